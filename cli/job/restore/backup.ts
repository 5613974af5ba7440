/**
 * Choosing a version, and lending it to an engine.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import {
  type Archive,
  archiveStatus,
  type PackedFile,
  UnknownNameError,
} from "../../../chunker/mod.ts";
import { describe } from "../../../internal/checks.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { explain } from "../../errors.ts";
import { showName, type Terminal } from "../../terminal.ts";
import type { Job } from "../file/job.ts";
import { Host } from "../host/host.ts";
import { withScratch } from "../host/scratch.ts";
import { sourceOfName } from "../sources/source.ts";
import type { Backup, Engine, Work } from "./engine.ts";
import { engineOf } from "./engines.ts";

const HEAD_SIZE = 65_536;

export interface Reading {
  archive: Archive;
  job: Job | undefined;
  terminal: Terminal;
  signal: AbortSignal;
  /** Whether another store can be tried. */
  hasNext?: boolean;
  /** Told of each error in reading the store, whatever an engine makes of it. */
  onStoreError?(error: unknown): void;
}

/** The version that a name means, or its newest one before the time `before`. */
export async function chooseVersion(
  name: string,
  before: number | undefined,
  { archive, signal }: Reading,
): Promise<PackedFile> {
  if (before === undefined) {
    const file = await archive.stat(name, { signal });
    if (file) return file;
    throw new UnknownNameError(
      `The store has no file named ${describe(name)}`,
      { fileName: name },
    );
  }
  const { files } = await archive.versions(name, { signal });
  const unversioned = files.length === 0 &&
    await archive.stat(name, { signal });
  if (unversioned) files.push(unversioned);
  const file = files.findLast(({ created }) => Date.parse(created) < before);
  // Only the status knows of a manifest that is lost.
  const { unreadable } = await archiveStatus(archive, {
    names: [name],
    signal,
  });
  if (unreadable.length > 0) {
    const instead = file
      ? `; the nearest readable one is ${describe(file.name)}`
      : "";
    throw new Error(
      `A version of ${
        describe(name)
      } is lost or unreadable, and may be the one of that time${instead}`,
    );
  }
  if (file) return file;
  const oldest = files[0] ? `; the oldest is ${describe(files[0].name)}` : "";
  throw new Error(
    `The store has no version of ${describe(name)} up to then${oldest}`,
  );
}

async function openBackup(
  file: PackedFile,
  scratch: string,
  { archive, job, terminal, signal, onStoreError }: Reading,
): Promise<Backup> {
  const { name } = file;
  const options = { signal, concurrency: job?.settings.concurrency };
  const progress = (): object => terminal.task(`Reading ${showName(name)}`);
  function blameStore(error: unknown): never {
    if (!isDiskFull(error)) onStoreError?.(error);
    throw error;
  }
  const opened = await archive.open(name, options).catch(blameStore);
  const head = await opened.read(0, HEAD_SIZE).catch(blameStore)
    .finally(() => opened.close());
  return {
    ...file,
    head: Buffer.from(head),
    async *read() {
      try {
        yield* archive.read(name, { ...progress(), ...options });
      } catch (error) {
        blameStore(error);
      }
    },
    async unpack(target = path.join(scratch, randomUUID())) {
      await archive.unpack(name, target, { ...progress(), ...options })
        .catch(blameStore);
      return target;
    },
  };
}

/** A run packs a server's accounts just before its databases. The database matters more, so it goes without if it must. */
async function accountsFor(
  { name, created }: PackedFile,
  suffix: string,
  scratch: string,
  reading: Reading,
): Promise<Backup | undefined> {
  const { archive, signal, terminal, hasNext } = reading;
  const onStoreError = hasNext ? reading.onStoreError : undefined;
  const [sourceName] = name.split(/[/@]/);
  try {
    const { files } = await archive.versions(`${sourceName}:${suffix}`, {
      signal,
    });
    const file = files.findLast((each) => each.created <= created);
    return file &&
      await openBackup(file, scratch, { ...reading, onStoreError });
  } catch (error) {
    onStoreError?.(error);
    if (signal.aborted || hasNext) throw error;
    terminal.warn(`The ${suffix} cannot be read: ${explain(error)}`);
  }
}

/** Lends `use` all that an engine needs. A backup without an engine is a plain file. */
export function withWork<T>(
  file: PackedFile,
  reading: Reading,
  use: (work: Work, engine: Engine | undefined) => Promise<T>,
): Promise<T> {
  const { job, terminal, signal } = reading;
  const warn = (text: string): void => terminal.warn(text);
  function note(text: string): void {
    terminal.endTask();
    terminal.advise(text);
  }
  return withScratch(os.tmpdir(), async (scratch) => {
    const backup = await openBackup(file, scratch, reading);
    const engine = engineOf(backup);
    const accounts = engine?.accounts
      ? await accountsFor(file, engine.accounts, scratch, reading)
      : undefined;
    const source = job && sourceOfName(job.sources, file.name);
    const folder = job?.folder ?? process.cwd();
    const host = new Host({ folder, signal, onRemark: note });
    const work = { backup, accounts, source, host, scratch, note, warn };
    return await use(work, engine).finally(() => host.stop());
  });
}
