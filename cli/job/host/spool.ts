/**
 * Keeping a dump flowing while the store takes nothing.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs/promises";
import { inBackground } from "../../../internal/async.ts";
import { MIB } from "../../../internal/bytes.ts";
import { blame } from "../../../internal/errors.ts";
import { readFully, writeFully } from "../../../internal/io/files.ts";

/**
 * Yields `blocks`, and reads the next one after `patience` milliseconds even if nobody asks.
 * Such a block waits in a file, so the disk is used only while the reader is slow.
 */
export async function* spooled(
  blocks: AsyncIterator<Uint8Array>,
  patience: number,
  path: string,
): AsyncGenerator<Uint8Array> {
  const file = await fs.open(path, "w+", 0o600);
  // Without a name, the file goes with the process.
  await fs.unlink(path);
  let [start, end] = [0, 0];
  let lastReadAt = Date.now();
  let queue: Promise<unknown> = Promise.resolve();

  /** One step runs at a time, and a failure fails all later ones. */
  function inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = queue.then(step);
    queue = inBackground(result);
    return result;
  }
  async function read(): Promise<Uint8Array | undefined> {
    lastReadAt = Infinity;
    const { done, value } = await blocks.next();
    lastReadAt = done ? Infinity : Date.now();
    return done ? undefined : value;
  }
  async function setAside(): Promise<void> {
    const block = await read();
    if (!block) return;
    await writeFully(file, block, end).catch(blame(path));
    end += block.length;
  }
  async function take(): Promise<Uint8Array | undefined> {
    if (start === end) {
      [start, end] = [0, 0];
      const block = await read();
      // The next read reuses the block's memory.
      return block && Buffer.from(block);
    }
    const size = Math.min(end - start, MIB);
    const block = await readFully(file, Buffer.allocUnsafe(size), start);
    start += block.length;
    return block;
  }

  const timer = setInterval(() => {
    if (Date.now() - lastReadAt < patience) return;
    lastReadAt = Infinity;
    inTurn(setAside);
  }, patience / 2);
  try {
    for (let block; (block = await inTurn(take));) yield block;
  } finally {
    clearInterval(timer);
    await file.close();
  }
}
