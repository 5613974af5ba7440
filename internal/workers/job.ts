/**
 * What the pool and its workers agree on.
 * @module
 */

/**
 * A function that runs on a worker, or inline where there is none. Export it
 * from a file named `jobs.ts`, which `deno task generate` bundles into the worker.
 */
export interface Job<Params = never, Result = unknown> {
  /** Unique among all jobs. A function's own name would not survive minifying. */
  name: string;
  /** It may change `bytes`. The parameters and the result must survive a structured clone. */
  run(bytes: Uint8Array, params: Params): Result | Promise<Result>;
}

/** Deno searches every object and array of a message for ports, at great cost. So the data is in buffers and in sets of one. */
export interface JobRequest {
  id: number;
  name: string;
  params: Set<unknown>;
  memory: ArrayBuffer;
  size: number;
}

export type JobReply =
  | "ready"
  | {
    id: number;
    memory: ArrayBuffer;
    result?: Set<unknown>;
    error?: { message: string; code?: string };
  };
