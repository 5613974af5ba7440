/**
 * Backs up a week of a small changing database and restores the last night: `deno task demo [FILE]`.
 * With FILE, each night edits a copy of that file. Nothing is left behind.
 * @module
 */

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import {
  createLog,
  FileCrypto,
  generateIdentity,
  openArchive,
} from "@stowage/kit";
import { explain } from "../cli/errors.ts";
import { showSize } from "../cli/terminal.ts";
import { nightlyDumps, realLines } from "./bench/real_text.ts";

const NIGHTS = 7;
const log = createLog();
const stop = new AbortController();
const { signal } = stop;

type Night = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** The rows are lines of the system's headers and manuals, and of this checkout. */
function* dumps(): Generator<Night> {
  const lines = realLines([
    path.dirname(import.meta.dirname!),
    "/usr/include",
    "/usr/share",
  ], 20 * 2 ** 20);
  log.info(
    "Backing up a table of %d rows of real text, 1%% of which change each night",
    lines.length,
  );
  for (const dump of nightlyDumps(lines, NIGHTS)) yield [dump];
}

function* editedCopies(file: string): Generator<Night> {
  const { size } = fs.statSync(file);
  log.info("Backing up %s, with one more line inserted each night", file);
  async function* withEdits(edits: number): AsyncGenerator<Uint8Array> {
    let start = 0;
    for (let edit = 1; edit <= edits; edit++) {
      const end = Math.floor(size * edit / NIGHTS);
      if (end > start) {
        yield* fs.createReadStream(file, { start, end: end - 1 });
      }
      yield new TextEncoder().encode(`edit ${edit}\n`);
      start = end;
    }
    yield* fs.createReadStream(file, { start });
  }
  for (let night = 0; night < NIGHTS; night++) yield withEdits(night);
}

async function demo(file: string | undefined, folder: string): Promise<void> {
  const archive = await openArchive(path.join(folder, "store"), {
    identities: await generateIdentity(),
  });
  let [night, total, checksum] = [0, 0, ""];
  for (const source of file ? editedCopies(file) : dumps()) {
    const hash = createHash("sha256");
    const hashed = async function* (): AsyncGenerator<Uint8Array> {
      for await (const bytes of source) yield (hash.update(bytes), bytes);
    };
    const created = new Date(Date.now() - (NIGHTS - ++night) * 86_400_000);
    const { size, deltaBytes, storedBytes } = await archive.pack(
      hashed(),
      "shop",
      {
        versioned: true,
        created,
        signal,
      },
    );
    [total, checksum] = [total + size, hash.digest("hex")];
    log.info(
      "Night %d: read %s, stored %s%s",
      night,
      showSize(size),
      showSize(storedBytes),
      deltaBytes > 0
        ? ` (${showSize(deltaBytes)} of changed chunks as deltas)`
        : "",
    );
  }
  const stored = async (): Promise<string> =>
    showSize((await archive.storedBytes())!);
  log.info(
    "%s of backups take %s, compressed, encrypted and with parity",
    showSize(total),
    await stored(),
  );

  const { kept } = await archive.forget("shop", { last: 3 }, { signal });
  await archive.prune({ signal });
  log.info(
    "Kept the last %d nights, which take %s",
    kept.length,
    await stored(),
  );

  const restored = path.join(folder, "restored");
  const { name } = await archive.unpack("shop", restored, { signal });
  assert.equal(
    (await FileCrypto.calculateChecksum(restored, "sha256")).hex(),
    checksum,
    "The checksums differ",
  );
  log.info("Restored %s, and its SHA-256 matches: %s", name, checksum);
}

// `deno task` runs in the checkout, and tells where it was called.
const file = process.argv[2] &&
  path.resolve(process.env.INIT_CWD ?? ".", process.argv[2]);
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "stowage-demo-"));
process.once("SIGINT", () => stop.abort(new Error("Interrupted")));
try {
  await demo(file, folder);
} catch (error) {
  log.error("%s", explain(error));
  process.exitCode = 1;
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
