/**
 * What steady retention does to a store over months and years, on a generated table.
 * @module
 */

import { Buffer } from "node:buffer";
import { createCipheriv } from "node:crypto";
import fs from "node:fs";
import {
  type Archive,
  type ChunkStore,
  DirectoryStore,
  MemoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { type Suite, US } from "../suite.ts";

const WEEK = 7;
const QUARTER = 13 * WEEK;
const YEAR = 52 * WEEK;
const RETENTION = { daily: 7, weekly: 4, monthly: 12 };

/** Dumps of a table like sysbench's, in which each night gives 1% of the rows new random digits. */
function* dumpsOf(rows: number): Generator<Buffer, never> {
  const noise = createCipheriv(
    "aes-128-ctr",
    Buffer.alloc(16),
    Buffer.alloc(16),
  );
  function randomRow(id: number): string {
    const digits = noise.update(Buffer.alloc(165)).map((byte) => byte % 10);
    return `${id}\t${digits.join("").replace(/\d{11}/g, "$&-")}\n`;
  }
  const table = Array.from({ length: rows }, (_, id) => randomRow(id));
  while (true) {
    yield Buffer.from(table.join(""));
    for (let edit = 0; edit < rows / 100; edit++) {
      const id = noise.update(Buffer.alloc(4)).readUInt32LE() % rows;
      table[id] = randomRow(id);
    }
  }
}

/** Packs every night. Each week it forgets, prunes, and yields the number of nights so far. */
async function* weeksOf(
  archive: Archive,
  rows: number,
  nights: number,
): AsyncGenerator<number> {
  const dumps = dumpsOf(rows);
  for (let night = 1; night <= nights; night++) {
    await archive.pack(dumps.next().value, "db", {
      versioned: true,
      created: new Date(Date.UTC(2021, 0, night, 12)),
    });
    if (night % WEEK > 0) continue;
    await archive.forget("db", RETENTION);
    await archive.prune();
    yield night;
  }
}

async function bytesIn(store: ChunkStore): Promise<number> {
  let bytes = 0;
  for (const folder of ["packfiles", "index", "chunk-lists", "manifests"]) {
    for await (const key of store.list(folder)) {
      bytes += (await store.get(key))!.length;
    }
  }
  return bytes;
}

async function secondYearAgainstFirst(rows: number): Promise<number> {
  const store = new MemoryStore();
  const archive = await openArchive(store, { parity: false });
  const peaks = [0, 0];
  for await (const night of weeksOf(archive, rows, 2 * YEAR)) {
    const year = night <= YEAR ? 0 : 1;
    peaks[year] = Math.max(peaks[year], await bytesIn(store));
  }
  return peaks[1] / peaks[0];
}

/** Counts the bytes that are read. */
class MeteredStore extends DirectoryStore {
  bytesRead = 0;

  override async get(
    ...args: Parameters<DirectoryStore["get"]>
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    const bytes = await super.get(...args);
    this.bytesRead += bytes?.length ?? 0;
    return bytes;
  }

  override async getRange(
    ...args: Parameters<DirectoryStore["getRange"]>
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    const bytes = await super.getRange(...args);
    this.bytesRead += bytes?.length ?? 0;
    return bytes;
  }
}

async function readAgainstStored(
  rows: number,
  scratch: string,
): Promise<number> {
  const folder = fs.mkdtempSync(`${scratch}/quarter-`);
  const archive = await openArchive(folder);
  await Array.fromAsync(weeksOf(archive, rows, QUARTER));
  const store = new MeteredStore(folder);
  await (await openArchive(store)).unpack("db", `${folder}.out`);
  return store.bytesRead / (await archive.storedBytes())!;
}

export const suite: Suite = {
  title: "Years of retention",
  tables: [{
    title: "Year 2 against year 1",
    method:
      "A generated table like sysbench's, of which 1% of the rows are rewritten each night, packed without parity. " +
      "Each week keeps 7 daily, 4 weekly and 12 monthly versions, and prunes. Each year counts with its largest size after a prune.",
    unit: "times the space",
    better: "lower",
    rounds: 1,
    denoOnly: true,
    rows: [{
      name: "0.75 MB",
      maxValue: 1.1,
      contenders: { [US]: () => secondYearAgainstFirst(4000) },
    }],
  }, {
    title: "Reading after a quarter",
    method:
      "The same, in a folder with parity: the bytes that a restore of night 91 reads, against the size of the store.",
    unit: "times the store",
    better: "lower",
    rounds: 1,
    denoOnly: true,
    rows: [{
      name: "19 MB",
      maxValue: 1.2,
      contenders: { [US]: (scratch) => readAgainstStored(100_000, scratch) },
    }],
  }],
};
