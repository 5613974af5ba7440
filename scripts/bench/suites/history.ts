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
import { inMemory, peakMemory, remove } from "./_files.ts";
import { inCheckout, makeKey, makeSystemTar, shell, TOOLS } from "./_tools.ts";
import { chunkOfYear, YEAR } from "./_year.ts";

const ROW_SIZE = 200;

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
      `rm -rf new; cp -al before-${night} new; cat night-${night} | ${peak} ${
        backup("new", "")
      }; ${peak} ${restore("new", "")}`,
    );
    const peaks = shell(scratch, "cat peaks").trim().split("\n").map(Number);
    remove(`${scratch}/new`, `${scratch}/out`, `${scratch}/peaks`);
    return Math.max(...peaks) / 1024;
  };
}

function yearRow(
  name: string,
  work: (archive: Archive, scratch: string) => Promise<void>,
): Row {
  const measure: Measure = async (scratch) => {
    shell(scratch, "rm -rf new; cp -al year new");
    await work(await openArchive(`${scratch}/new`), scratch);
    return peakMemory();
  };
  return { name, maxValue: 500, contenders: { [US]: measure } };
}

async function packNextNight(archive: Archive): Promise<void> {
  async function* content(): AsyncGenerator<Buffer> {
    // One buffer, since the input's own garbage is not what we measure.
    const chunk = Buffer.alloc(YEAR.size);
    for (let i = 0; i < YEAR.chunks; i++) yield chunkOfYear(i, 366, chunk);
  }
  const { size, deltaBytes } = await archive.pack(content(), "db", {
    chunking: { size: YEAR.size },
    versioned: true,
  });
  if (deltaBytes < size) throw new Error("It was not all deltas");
}

async function restore(archive: Archive, scratch: string): Promise<void> {
  await archive.unpack("db", `${scratch}/out`);
  remove(`${scratch}/out`);
}

export const suite: Suite = {
  title: "Long histories",
  needsCurrentNode: true,
  prepare(scratch) {
    makeKey(scratch);
    if (!fs.existsSync(`${scratch}/night-20`)) makeTwentyNights(scratch);
    if (fs.existsSync(`${scratch}/year`)) return;
    // Its many small files are written much sooner where nothing is synced.
    const unsynced = `${inMemory(scratch)}/year`;
    const script = inCheckout("scripts/bench/year_store.ts");
    execFileSync(process.execPath, ["run", "-A", script, unsynced]);
    shell(scratch, `mv ${unsynced} year`);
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
      "The process's peak resident size with a synthetic store. It has the index of 100 GB after a year: 54,000 chunks with 100 entries each. " +
      "The file is 96 of those chunks, from all over the index. Each has 2.5 MiB, and rests on 53 deltas of 8% of that size.",
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: [
      yearRow("Packing 100 GB", packNextNight),
      yearRow("Restoring 100 GB", restore),
    ],
  }],
};
