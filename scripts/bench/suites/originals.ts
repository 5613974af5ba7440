/**
 * Small and middling files, against the packages that the chunker and `FileCrypto` replace.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import * as chunker from "@stowage/kit/chunker";
import * as crypto from "@stowage/kit/crypto";
import {
  type Measure,
  type Row,
  secondsFor,
  type Suite,
  type Table,
  US,
} from "../suite.ts";
import { inMemory, MIB, onDiskAndInMemory, remove } from "./_files.ts";

/** What both sides export under the same names. */
type Library =
  & Pick<typeof chunker, "FileChunker" | "FileJoiner">
  & Pick<typeof crypto, "FileCrypto">;

interface Workload {
  name: string;
  fileSize: number;
  chunkSizes: number[];
  /** The files that one process works through, one after the other. */
  count: number;
}

/** Does what must not be timed, and returns the call that is. */
type Task = (
  library: Library,
  files: { plain: string; encrypted: string; output: string },
) => () => Promise<unknown>;

const WORKLOADS: Workload[] = [
  { name: "10 KB", fileSize: 10_000, chunkSizes: [MIB, 4096], count: 500 },
  {
    name: "50 MB",
    fileSize: 50_000_000,
    chunkSizes: [MIB, 16 * MIB],
    count: 2,
  },
];
const KEY = Buffer.alloc(32, 1);

const ours: Library = { ...chunker, ...crypto };

async function originals(): Promise<Library> {
  return {
    ...await import("@nolawnchairs/file-chunker"),
    ...await import("@nolawnchairs/file-crypto"),
  } as unknown as Library;
}

async function drain(items: AsyncIterable<unknown>): Promise<void> {
  for await (const _ of items);
}

function sha256(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}

const split = (chunkSize: number): Task => ({ FileChunker }, { plain }) => () =>
  drain(new FileChunker(plain, { chunkSize }).chunk());

const join = (chunkSize: number): Task => ({ FileJoiner }, { plain }) => {
  const whole = fs.readFileSync(plain);
  const chunks: chunker.LazyFileChunk[] = [];
  for (let at = 0; at < whole.length; at += chunkSize) {
    const bytes = whole.subarray(at, at + chunkSize);
    chunks.push({
      index: chunks.length,
      checksum: sha256(bytes),
      getBuffer: () => Promise.resolve(bytes),
    });
  }
  const finalChecksum = sha256(whole);
  return () => drain(new FileJoiner({ finalChecksum, chunks }).join());
};

const checksumOfPath: Task = ({ FileCrypto }, { plain }) => () =>
  FileCrypto.calculateChecksum(plain, "sha256");

const checksumOfStream: Task = ({ FileCrypto }, { plain }) => () =>
  FileCrypto.calculateChecksum(fs.createReadStream(plain), "sha256");

const encrypt: Task = ({ FileCrypto }, { plain, output }) => () =>
  FileCrypto.createContext(KEY).newEncryptor(plain, output).write();

const decrypt: Task = ({ FileCrypto }, { encrypted, output }) => () =>
  FileCrypto.createContext(KEY).newDecryptor(encrypted, output).write();

function filesOf(
  scratch: string,
  { fileSize }: Workload,
  index: number,
): Parameters<Task>[1] {
  const stem = `${scratch}/${fileSize}-${index}`;
  return { plain: stem, encrypted: `${stem}.gcm`, output: `${stem}.out` };
}

function timing(
  task: Task,
  workload: Workload,
  load: () => Library | Promise<Library>,
): Measure {
  return async (scratch) => {
    const { count } = workload;
    const library = await load();
    const files = Array.from(
      { length: count },
      (_, index) => filesOf(scratch, workload, index),
    );
    const calls = files.map((paths) => task(library, paths));
    const seconds = await secondsFor(async () => {
      for (const call of calls) await call();
    });
    remove(...files.map(({ output }) => output));
    return 1000 * seconds / count;
  };
}

function tableOf(workload: Workload): Table {
  const row = (name: string, task: Task): Row => ({
    name,
    minRatio: 1,
    contenders: {
      [US]: timing(task, workload, () => ours),
      "the original": timing(task, workload, originals),
    },
  });
  return {
    title: `Files of ${workload.name}`,
    method:
      `The mean over ${workload.count} files in the page cache, one after the other in a fresh ` +
      "process, against @nolawnchairs/file-chunker and file-crypto. Stowage syncs " +
      "each output and its folder to disk, and the original does not. Rows in memory keep their files in `/dev/shm`.",
    unit: "Milliseconds a file",
    better: "lower",
    rounds: 3,
    rows: [
      ...workload.chunkSizes.flatMap((size) => {
        const chunks = `${(size / 1024).toLocaleString("en-US")} KiB chunks`;
        return [
          row(`\`FileChunker\`, ${chunks}`, split(size)),
          row(`\`FileJoiner\`, ${chunks}`, join(size)),
        ];
      }),
      row("SHA-256 of a path", checksumOfPath),
      row("SHA-256 of a stream", checksumOfStream),
      ...onDiskAndInMemory([
        row("AES-GCM, encrypt", encrypt),
        row("AES-GCM, decrypt", decrypt),
      ]),
    ],
  };
}

export const suite: Suite = {
  title: "Small and middling files",
  needsCurrentNode: true,
  async prepare(onDisk) {
    for (const scratch of [onDisk, inMemory(onDisk)]) {
      for (const workload of WORKLOADS) {
        for (let index = 0; index < workload.count; index++) {
          const { plain, encrypted } = filesOf(scratch, workload, index);
          fs.writeFileSync(plain, randomBytes(workload.fileSize), {
            flush: true,
          });
          const context = ours.FileCrypto.createContext(KEY);
          await context.newEncryptor(plain, encrypted).write();
        }
      }
    }
  },
  tables: WORKLOADS.map(tableOf),
};
