/**
 * The uncompressed data of an old dump, which ends well only if the dump is whole.
 *
 * The system's own programs decompress it. They run beside the pack, on another core,
 * and notice all damage: `node:zlib` passes over a second member that is spoiled.
 * @module
 */

import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Writable } from "node:stream";
import { checkNotLiveDatabase } from "../../chunker/sqlite.ts";
import { inBackground } from "../../internal/async.ts";
import { asBuffer } from "../../internal/bytes.ts";
import { compressionOf } from "../../internal/compression.ts";
import { hasCode } from "../../internal/errors.ts";
import { readPipe } from "../../internal/io/pipe.ts";
import { openSource } from "../../internal/io/source.ts";
import { explain } from "../errors.ts";

/** A failure that concerns one file, so that the others can still be imported. */
export class DumpError extends Error {}

/** Each block is borrowed. */
type Blocks = AsyncGenerator<Uint8Array, void>;

const DECODERS: Record<string, string[]> = {
  gzip: ["gzip", "-dc"],
  zstd: ["zstd", "-dcq", "--long=31"],
  xz: ["xz", "-dc"],
  bzip2: ["bzip2", "-dc"],
  // No tool writes the custom format again without compression, so it becomes SQL.
  pg_dump: ["pg_restore", "--file=-"],
};

/** How a kind of dump starts, and how it then ends. A dump that failed half way is often in a sound gzip file. */
const ENDINGS = [
  [/^PGDMP/, /\0{5}$/],
  [/^[^]{257}ustar/, /\0{1024}$/],
  // Warnings from stderr may stand before these.
  [/^-- PostgreSQL database cluster dump$/m, /cluster dump complete/],
  [/^-- PostgreSQL database dump$/m, /database dump complete/],
  [/^-- (MySQL|MariaDB) dump 10\.\d+.*, for /m, /-- Dump completed/],
  [/^\/\*!40101 SET @OLD_SQL_MODE=/m, /SQL_MODE=(IFNULL\()?@OLD_SQL_MODE/],
];
const MAX_LAYERS = 4;
const EDGE_SIZE = 4096;
/** That of bzip2. */
const LONGEST_MAGIC = 10;
/** Of ASCII, and other than white space. */
const CONTROL_CHARACTER = /[^ -~\s\x80-\xff]/;

async function feed(blocks: Blocks, stdin: Writable): Promise<void> {
  // A program that has stopped reading tells why by its exit code.
  stdin.on("error", () => {});
  try {
    for await (const block of blocks) {
      await new Promise((resolve) => stdin.write(block, resolve));
    }
  } finally {
    stdin.end();
  }
}

async function* through([program, ...args]: string[], blocks: Blocks): Blocks {
  const child = spawn(program, args);
  const closed = inBackground(once(child, "close"));
  await once(child, "spawn").catch((error) => {
    if (!hasCode(error, "ENOENT")) throw error;
    throw new Error(`It needs ${program}; install that, or put it on PATH`);
  });
  let complaint = "";
  child.stderr.on(
    "data",
    (text) => complaint = (complaint + text).slice(0, EDGE_SIZE),
  );
  const fed = inBackground(feed(blocks, child.stdin));
  try {
    yield* readPipe(child.stdout);
    const [code] = await closed;
    await fed;
    // bzip2 exits with 0 where it has passed over a spoiled stream.
    if (code === 0 && !complaint.includes("trailing garbage")) return;
    const reason = complaint.trim().split("\n")[0] || `${program} was killed`;
    throw new Error(
      reason.includes("unsupported version")
        ? `It needs a newer ${program} on PATH (${reason})`
        : `It is cut off or damaged (${reason})`,
    );
  } finally {
    child.kill();
  }
}

async function* startingWith(head: Uint8Array, rest: Blocks): Blocks {
  yield head;
  yield* rest;
}

/** Takes off each layer of compression, and adds its format to `formats`. */
async function* decompressed(blocks: Blocks, formats: string[]): Blocks {
  try {
    const { value: head } = await blocks.next();
    if (!head) throw new Error("It is empty");
    const format = compressionOf(asBuffer(head));
    const all = startingWith(head, blocks);
    if (!format) return yield* all;
    // A file can be made to unpack to itself.
    if (!DECODERS[format] || formats.length === MAX_LAYERS) {
      throw new Error(`It is compressed by ${format}; unpack it first`);
    }
    formats.push(format);
    yield* decompressed(through(DECODERS[format], all), formats);
  } finally {
    await blocks.return();
  }
}

async function* checkingEnd(blocks: Blocks): Blocks {
  let head: string | undefined;
  let tail = Buffer.alloc(0);
  for await (const block of blocks) {
    head ??= asBuffer(block).toString("latin1", 0, EDGE_SIZE);
    tail = Buffer.concat([
      tail.subarray(-EDGE_SIZE),
      block.subarray(-EDGE_SIZE),
    ]);
    yield block;
  }
  const [, ending] = ENDINGS.find(([start]) => start.test(head!)) ?? [];
  if (!ending || ending.test(tail.toString("latin1"))) return;
  throw new Error(
    'It is cut off, since the end that such a dump has is missing; to keep it all the same, give it uncompressed to "stowage pack --versioned --time WHEN"',
  );
}

/** Under the name of a compressed file, a dump or text has been unpacked by a browser. Anything else has a spoiled start. */
async function* checkingStart(blocks: Blocks): Blocks {
  const { value: block } = await blocks.next();
  if (!block) return;
  const head = asBuffer(block).toString("latin1", 0, EDGE_SIZE);
  const isText = head.length >= LONGEST_MAGIC && !CONTROL_CHARACTER.test(head);
  const isDump = ENDINGS.some(([start]) => start.test(head));
  if (!isText && !isDump && !compressionOf(asBuffer(block))) {
    throw new Error("It is damaged, since it does not start as its name says");
  }
  yield* startingWith(block, blocks);
}

/**
 * @param formats Gets the formats by which the file was compressed.
 * @throws {DumpError} For whatever is wrong with the file.
 */
export async function* contentOf(
  file: string,
  formats: string[],
  signal: AbortSignal,
): Blocks {
  let input;
  try {
    await checkNotLiveDatabase(file);
    input = await openSource(file, { signal });
    const blocks = /\.(gz|zst|xz|bz2)$/.test(file)
      ? checkingStart(input.blocks)
      : input.blocks;
    yield* checkingEnd(decompressed(blocks, formats));
  } catch (error) {
    signal.throwIfAborted();
    throw new DumpError(explain(error));
  } finally {
    await input?.close();
  }
}
