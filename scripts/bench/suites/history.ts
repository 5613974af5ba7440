/**
 * The memory that a long history takes.
 * @module
 */

import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { randomBytes, randomInt } from "node:crypto";
import fs from "node:fs";
import process from "node:process";
import { type Archive, openArchive } from "@stowage/kit/chunker";
import { type Measure, type Row, type Suite, US } from "../suite.ts";
import { inMemory, MIB, peakMemory, remove } from "./_files.ts";
import { inCheckout, makeKey, makeSystemTar, shell, TOOLS } from "./_tools.ts";
import { chunkOfYear } from "./_year.ts";

const ROW_SIZE = 200;

interface Year {
  name: string;
  chunks: number;
  size: number;
  changed: number;
}

/** By default 100 GB is cut into about 54,000 chunks, most of which aim for 2 MiB. */
const YEARS: Year[] = [
  { name: "The index of 100 GB", chunks: 54_000, size: 16_384, changed: 16 },
  {
    name: "The chunks of 100 GB",
    chunks: 64,
    size: 2.5 * MIB,
    changed: 200_000,
  },
];

/** Gives a hundredth of a file's rows new content. */
function editRows(file: string): void {
  const descriptor = fs.openSync(file, "r+");
  const rows = Math.floor(fs.fstatSync(descriptor).size / ROW_SIZE);
  for (let edit = 0; edit < rows / 100; edit++) {
    const row = Buffer.from(randomBytes(ROW_SIZE / 2).toString("hex"));
    fs.writeSync(descriptor, row, 0, ROW_SIZE, randomInt(rows) * ROW_SIZE);
  }
  fs.closeSync(descriptor);
}

/** Leaves the file of nights 2 and 20, each with the store as it was before. */
function makeTwentyNights(scratch: string): void {
  makeSystemTar(scratch);
  for (let night = 1; night <= 20; night++) {
    if (night === 2 || night === 20) {
      shell(
        scratch,
        `cp system.tar night-${night}; cp -al store before-${night}`,
      );
    }
    shell(scratch, `${TOOLS[US].backup("store", "")} < system.tar`);
    editRows(`${scratch}/system.tar`);
  }
}

function peakOnNight(night: number): Measure {
  return (scratch) => {
    const { backup, restore } = TOOLS[US];
    const peak = "/usr/bin/time -f %M -a -o peaks";
    shell(
      scratch,
      `cp -al before-${night} new; cat night-${night} | ${peak} ${
        backup("new", "")
      }; ${peak} ${restore("new", "")}`,
    );
    const peaks = shell(scratch, "cat peaks").trim().split("\n").map(Number);
    remove(`${scratch}/new`, `${scratch}/out`, `${scratch}/peaks`);
    return Math.max(...peaks) / 1024;
  };
}

function yearRows({ name, chunks, size }: Year): Row[] {
  function row(work: string, run: (archive: Archive) => Promise<unknown>): Row {
    const measure: Measure = async (scratch) => {
      shell(scratch, `rm -rf new; cp -al year-${chunks} new`);
      await run(await openArchive(`${scratch}/new`));
      return peakMemory();
    };
    return {
      name: `${name}, ${work}`,
      maxValue: 500,
      contenders: { [US]: measure },
    };
  }
  async function* nextNight(): AsyncGenerator<Buffer> {
    for (let i = 0; i < chunks; i++) yield chunkOfYear(i, size, 366);
  }
  return [
    row("packing", async (archive) => {
      const { deltaBytes } = await archive.pack(nextNight(), "db", {
        chunking: { size },
        versioned: true,
      });
      if (deltaBytes < chunks * size) throw new Error("It was not all deltas");
    }),
    row("restoring", async (archive) => {
      for await (const _ of archive.read("db"));
    }),
  ];
}

export const suite: Suite = {
  title: "Long histories",
  needsCurrentNode: true,
  prepare(scratch) {
    makeKey(scratch);
    if (!fs.existsSync(`${scratch}/night-20`)) makeTwentyNights(scratch);
    for (const { chunks, size, changed } of YEARS) {
      const folder = `${scratch}/year-${chunks}`;
      if (fs.existsSync(folder)) continue;
      const script = inCheckout("scripts/bench/year_store.ts");
      // Its many small files are written much sooner where nothing is synced.
      const unsynced = `${inMemory(scratch)}/year`;
      const args = [unsynced, chunks, size, changed].map(String);
      execFileSync(process.execPath, ["run", "-A", script, ...args]);
      shell(scratch, `mv ${unsynced} ${folder}`);
    }
  },
  tables: [{
    title: "Memory on a later night",
    method:
      "The larger peak resident size of the command's `pack` and `unpack`, by GNU `time`. The input is 1 GiB of system files, " +
      "in which a hundredth of the 200-byte rows get new content each night.",
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: [{
      name: "Night 20",
      contenders: { [US]: peakOnNight(20), "night 2": peakOnNight(2) },
    }],
  }, {
    title: "Memory after a year",
    method:
      "The process's peak resident size with a synthetic store, in which each chunk has 100 entries in the index and the newest " +
      "is 53 deltas deep. One store has as many chunks as 100 GB, but small ones. The other has a few chunks as large as those of 100 GB, " +
      "with deltas of 8% of their size.",
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: YEARS.flatMap(yearRows),
  }],
};
