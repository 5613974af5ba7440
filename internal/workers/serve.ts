/**
 * A worker's side of the pool.
 * @module
 */

import { Buffer } from "node:buffer";
import { parentPort } from "node:worker_threads";
import type { Job, JobReply, JobRequest } from "./job.ts";

/** Answers the pool's requests for these jobs, until the pool ends the thread. */
export function serve(jobs: Job<unknown>[]): void {
  const port = parentPort!;
  port.on("message", async ({ id, name, params, memory, size }: JobRequest) => {
    const reply: JobReply = { id, memory };
    try {
      const job = jobs.find((job) => job.name === name)!;
      const [[given], bytes] = [params, Buffer.from(memory, 0, size)];
      reply.result = new Set([await job.run(bytes, given)]);
    } catch (error) {
      const { message, code } = error as NodeJS.ErrnoException;
      reply.error = { message, code };
    }
    port.postMessage(reply, [memory]);
  });
  port.postMessage("ready" satisfies JobReply);
}
