/**
 * Importing a folder of gzipped dumps, against packing them one at a time.
 * @module
 */

import fs from "node:fs";
import { makeNights } from "../nights.ts";
import {
  type Measure,
  type Row,
  secondsFor,
  type Suite,
  US,
} from "../suite.ts";
import { remove } from "./_files.ts";
import { makeKey, shell, sizeOf, STOWAGE, TOOLS } from "./_tools.ts";

const NIGHTS = 90;
const BY_NIGHT = "packed night by night";
const { init, backup } = TOOLS[US];
const PACK_TONIGHT = `${backup("store", "")} < nights/${NIGHTS}`;
const PACK_EACH = `for file in old/*; do gzip -dc $file | ${
  backup("store", "")
}; done`;

function importLine(files = "old"): string {
  return `${STOWAGE} import store ${files} --name db -i key -q`;
}

function startStore(scratch: string): void {
  remove(`${scratch}/store`);
  shell(scratch, init("store"));
}

function spaceOf(line: string): Measure {
  return (scratch) => {
    startStore(scratch);
    shell(scratch, line);
    return sizeOf("store", scratch);
  };
}

function spaceRow(name: string, line: string): Row {
  return {
    name,
    minRatio: 1 / 1.1,
    contenders: {
      [US]: spaceOf(line),
      [BY_NIGHT]: spaceOf(`${PACK_EACH}; ${PACK_TONIGHT}`),
    },
  };
}

function memoryRow(name: string, files: string): Row {
  const measure: Measure = (scratch) => {
    startStore(scratch);
    shell(scratch, `/usr/bin/time -f %M -o peak ${importLine(files)}`);
    return Number(fs.readFileSync(`${scratch}/peak`, "utf8")) / 1024;
  };
  return { name, maxValue: 256, contenders: { [US]: measure } };
}

function timeOf(line: string): Measure {
  return (scratch) => {
    startStore(scratch);
    return secondsFor(() => shell(scratch, line));
  };
}

export const suite: Suite = {
  title: "Importing old dumps",
  prepare(scratch) {
    makeKey(scratch);
    if (fs.existsSync(`${scratch}/old`)) return;
    makeNights("small sysbench", NIGHTS + 1, `${scratch}/nights`);
    shell(
      scratch,
      `mkdir gzipped
      for night in $(seq 0 ${NIGHTS - 1}); do
        gzip < nights/$night > gzipped/db-$(date -d "2025-01-01 +$night days" +%F).sql.gz
        rm nights/$night
      done
      mv gzipped old`,
    );
  },
  tables: [{
    title: "Space",
    method:
      "Ninety gzipped nights of sysbench on 40,000 rows, and the night after them, in an encrypted folder.",
    unit: "MiB stored",
    better: "lower",
    rounds: 1,
    denoOnly: true,
    rows: [
      spaceRow("Into an empty store", `${importLine()}; ${PACK_TONIGHT}`),
      spaceRow("Behind a newer backup", `${PACK_TONIGHT}; ${importLine()}`),
    ],
  }, {
    title: "Memory",
    method: "The peak resident size of `stowage import`.",
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: [
      memoryRow("31 nights", "old/db-2025-01-*"),
      memoryRow("90 nights", "old"),
    ],
  }, {
    title: "Time",
    method:
      "One `stowage import`, against a loop of `gzip -dc FILE | stowage pack`.",
    unit: "s",
    better: "lower",
    rounds: 1,
    rows: [{
      name: "90 nights",
      minRatio: 1,
      contenders: { [US]: timeOf(importLine()), [BY_NIGHT]: timeOf(PACK_EACH) },
    }],
  }],
};
