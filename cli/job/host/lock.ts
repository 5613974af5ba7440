/**
 * The lock that keeps two runs of a job apart.
 *
 * It is a folder with one entry: the holder's own folder, which has a FIFO that the holder
 * keeps open. The system closes the FIFO however the holder ends, so a stale lock is known
 * at once, without a clock or a process id.
 * @module
 */

import { createHash, randomUUID } from "node:crypto";
import { constants, existsSync } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { hasCode, ignoreMissing } from "../../../internal/errors.ts";
import { Host } from "./host.ts";

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
const FIFO = "alive";
const BUSY = "Another run of this job has not ended yet";

function remove(folder: string): Promise<void> {
  return fs.rm(folder, { recursive: true, force: true });
}

async function isAlive(holder: string): Promise<boolean> {
  try {
    const fifo = await fs.open(path.join(holder, FIFO), O_WRONLY | O_NONBLOCK);
    await fifo.close();
    return true;
  } catch (error) {
    if (hasCode(error, "ENXIO", "ENOENT")) return false;
    throw error;
  }
}

/** A rename replaces only an empty folder, and no holder's name is used twice. So two claims cannot both succeed. */
async function claim(candidate: string, lock: string): Promise<void> {
  while (true) {
    try {
      return await fs.rename(candidate, lock);
    } catch (error) {
      if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
    }
    for (const name of await fs.readdir(lock).catch(ignoreMissing) ?? []) {
      const holder = path.join(lock, name);
      if (await isAlive(holder)) throw new Error(BUSY);
      await remove(holder);
    }
  }
}

/** Removes the candidates of runs that were killed before they had the lock. */
async function removeCandidates(lock: string): Promise<void> {
  const { dir, base } = path.parse(lock);
  for (const name of await fs.readdir(dir)) {
    if (!name.startsWith(`${base}-`)) continue;
    // A run that is starting just now may be writing there, and then cleans up itself.
    await remove(path.join(dir, name)).catch(() => {});
  }
}

/** Lends `work` the path of a private folder to make. What a killed run left there is removed by the next one. */
export async function withLock(
  { file, cache }: { file: string; cache: string },
  signal: AbortSignal,
  work: (scratch: string) => Promise<void>,
): Promise<void> {
  const jobId = createHash("sha256").update(await fs.realpath(file));
  const lock = path.join(cache, `lock-${jobId.digest("hex").slice(0, 16)}`);
  const id = randomUUID();
  const candidate = `${lock}-${id}`;
  const fifoPath = path.join(candidate, id, FIFO);
  await fs.mkdir(path.dirname(fifoPath), { recursive: true, mode: 0o700 });
  let fifo: fs.FileHandle | undefined;
  try {
    try {
      await new Host({ folder: cache, signal }).probe("mkfifo", fifoPath);
      fifo = await fs.open(fifoPath, O_RDONLY | O_NONBLOCK);
      await claim(candidate, lock);
    } catch (error) {
      // Only the holder of the lock removes a candidate.
      throw existsSync(candidate) ? error : new Error(BUSY);
    }
    await removeCandidates(lock);
    await work(path.join(lock, id, "scratch"));
  } finally {
    await remove(candidate);
    await remove(path.join(lock, id));
    await fifo?.close();
    // These stay if another run, or the bases for deltas, are in them.
    for (const folder of [lock, cache]) await fs.rmdir(folder).catch(() => {});
  }
}
