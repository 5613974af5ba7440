/**
 * The worker jobs of the chunker.
 * @module
 */

import { createHash, type Hash } from "node:crypto";
import type { Job } from "../internal/workers/job.ts";

/** Gives the checksum of each chunk at the end of the buffer, given their sizes. */
export const hashChunks: Job<number[], string[]> = {
  name: "hashChunks",
  run(bytes, sizes) {
    let at = sizes.reduce((at, size) => at - size, bytes.length);
    return sizes.map((size) =>
      createHash("sha256").update(bytes.subarray(at, at += size)).digest("hex")
    );
  },
};

const unfinished = new Map<number, Hash>();

/** Hashes a stream's next bytes, and with its last ones gives its checksum. All of a stream goes to one thread, in order. */
export const hashStream: Job<{ stream: number; isLast: boolean }, string> = {
  name: "hashStream",
  run(bytes, { stream, isLast }) {
    const hash = (unfinished.get(stream) ?? createHash("sha256")).update(bytes);
    if (isLast) unfinished.delete(stream);
    else unfinished.set(stream, hash);
    return isLast ? hash.digest("hex") : "";
  },
};

/** Both of those for the chunks at the end of the buffer, which spares the stream a copy of its own. */
export const hashChunksOfStream: Job<
  { stream: number; sizes: number[] },
  string[]
> = {
  name: "hashChunksOfStream",
  run(bytes, { stream, sizes }) {
    const start = sizes.reduce((at, size) => at - size, bytes.length);
    hashStream.run(bytes.subarray(start), { stream, isLast: false });
    return hashChunks.run(bytes, sizes);
  },
};
