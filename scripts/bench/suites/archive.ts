/**
 * How an archive's costs grow with its chunks, its versions and its names.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { type Archive, archiveStatus, openArchive } from "@stowage/kit/chunker";
import { generateIdentity } from "@stowage/kit/crypto";
import {
  type Measure,
  type Row,
  secondsFor,
  type Suite,
  US,
} from "../suite.ts";
import { crowdedRow, makeCrowdedStores } from "./_crowded.ts";
import { distantRow, makeVersions } from "./_distant.ts";
import { inMemory, peakMemory } from "./_files.ts";

const CHUNK_COUNTS = [250_000, 1_000_000];
const HISTORIES = [[250, 10], [1000, 10], [1000, 1000]];
const chunking = { size: 8 };
const count = (value: number): string => value.toLocaleString("en-US");

function open(scratch: string, store: unknown): Promise<Archive> {
  return openArchive(`${inMemory(scratch)}/${store}`, {
    identities: fs.readFileSync(`${scratch}/key`, "utf8"),
  });
}

function distinctChunks(chunks: number): Buffer {
  return Buffer.from(Float64Array.from({ length: chunks }, (_, i) => i).buffer);
}

async function drain(archive: Archive, name: string): Promise<void> {
  for await (const _ of archive.read(name));
}

function sizeRows(
  name: string,
  work: (archive: Archive) => Promise<unknown>,
  report: (seconds: number) => number = peakMemory,
): Row[] {
  return CHUNK_COUNTS.map((chunks) => {
    const measure: Measure = async (scratch) =>
      report(await secondsFor(async () => work(await open(scratch, chunks))));
    return {
      name: `${name}, ${count(chunks)} chunks`,
      contenders: { [US]: measure },
    };
  });
}

function historyRows(
  name: string,
  work: (archive: Archive) => Promise<unknown>,
): Row[] {
  return HISTORIES.map((history) => {
    const measure: Measure = async (scratch) => {
      const copy = `${inMemory(scratch)}/copy`;
      fs.rmSync(copy, { recursive: true, force: true });
      fs.cpSync(`${inMemory(scratch)}/${history}`, copy, { recursive: true });
      return await secondsFor(async () => work(await open(scratch, "copy")));
    };
    return {
      name: `${name}, ${count(history[0])} versions of ${
        count(history[1])
      } chunks`,
      contenders: { [US]: measure },
    };
  });
}

export const suite: Suite = {
  title: "Large archives",
  needsCurrentNode: true,
  async prepare(scratch) {
    fs.writeFileSync(`${scratch}/key`, await generateIdentity());
    await makeVersions(scratch);
    await makeCrowdedStores(scratch);
    for (const chunks of CHUNK_COUNTS) {
      const archive = await open(scratch, chunks);
      await archive.pack(distinctChunks(chunks), "large", {
        chunking,
        compression: 0,
      });
      await archive.pack(Buffer.from("rows"), "small");
    }
    for (const history of HISTORIES) {
      const [archive, content] = [
        await open(scratch, history),
        distinctChunks(history[1]),
      ];
      for (let day = 0; day < history[0]; day++) {
        await archive.pack(content, "shop", {
          chunking,
          versioned: true,
          created: new Date(day * 86_400_000),
        });
      }
    }
  },
  tables: [{
    title: "Opening a store",
    method:
      "Opening an encrypted store in `/dev/shm` and reading one small file, which loads the whole index.",
    unit: "Seconds",
    better: "lower",
    rounds: 3,
    rows: sizeRows(
      "open",
      (archive) => drain(archive, "small"),
      (seconds) => seconds,
    ),
  }, {
    title: "Memory of an open store",
    method:
      "The process's peak resident size over the same work, and while it reads or verifies all the chunks.",
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: [
      ...sizeRows("open", (archive) => drain(archive, "small")),
      ...sizeRows("read", (archive) => drain(archive, "large")),
      ...sizeRows("verify", (archive) => archive.verify()),
    ],
  }, {
    title: "Many versions",
    method:
      "Opening such a store, and listing it or forgetting all but its last seven versions.",
    unit: "Seconds",
    better: "lower",
    rounds: 1,
    rows: [
      ...historyRows(
        "list",
        async (archive) => [await archive.list(), await archive.storedBytes()],
      ),
      ...historyRows(
        "forget",
        (archive) => archive.forget("shop", { last: 7 }),
      ),
    ],
  }, {
    title: "A distant store",
    method:
      "200 versions of 200 KB, each with one byte changed, in an encrypted store where every request takes 150 ms.",
    unit: "Seconds",
    better: "lower",
    rounds: 1,
    rows: [
      {
        ...distantRow(
          "forget all but 7",
          (archive) => archive.forget("shop", { last: 7 }),
        ),
        maxValue: 15,
      },
      {
        ...distantRow(
          "forget none",
          (archive) => archive.forget("shop", { last: 200 }),
        ),
        maxValue: 15,
      },
      distantRow("status", (archive) => archiveStatus(archive)),
      distantRow("verify", (archive) => archive.verify()),
    ],
  }, {
    title: "Many names",
    method:
      "One call through an open archive, in an encrypted folder on disk with 5,000 names, against the same call with 100. All files have the same four bytes.",
    unit: "Times as long",
    better: "lower",
    rounds: 3,
    rows: [
      {
        ...crowdedRow(
          "pack a new name",
          (archive, content) => archive.pack(content, "new"),
        ),
        maxValue: 1.5,
      },
      crowdedRow(
        "pack a version",
        (archive, content) =>
          archive.pack(content, "shop", { versioned: true }),
      ),
      crowdedRow("replace a file", async (archive, content) => {
        await archive.pack(content, "file-1", { overwrite: true });
      }),
      crowdedRow("read a file", (archive) => drain(archive, "file-1")),
    ],
  }],
};
