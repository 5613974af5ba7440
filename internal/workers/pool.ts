/**
 * The worker pool, which runs while any large operation does.
 *
 * Each core gets a worker, unless the main thread has work for one itself. A job
 * runs inline before the workers have started, on a single core, and where
 * threads are not allowed.
 *
 * A job's buffer moves to the worker and back without a copy. Shared memory
 * would be slower, since V8 copies into it a word or even a byte at a time.
 * @module
 */

import { Buffer } from "node:buffer";
import os from "node:os";
import { setImmediate } from "node:timers/promises";
import { dropFreedMemory, keepFreedMemory } from "../buffers.ts";
import { MIB } from "../bytes.ts";
import type { Job } from "./job.ts";
import { WORKER_SOURCE } from "./source.generated.ts";
import { WorkerThread } from "./thread.ts";

/** Starting takes about as long as working through this many bytes. */
export const WORTHWHILE_FROM = 32 * MIB;
/** A smaller job does not repay its messages. */
const SMALLEST_JOB = 128 * 1024;
/** The main thread reads, chunks and writes, and cannot feed more. */
const MAX_THREADS = 4;
/** A worker with this many jobs is not keeping up. */
const BACKLOG = 6;
/** So many operations at once, as in a server, keep the main thread busy. */
const CROWD = 4;

let threads: WorkerThread[] = [];
let users = 0;
/** The bytes of all operations that are running, as far as they are known. */
let workload = 0;
let operations = 0;
let cores: number | undefined;

function poolSize(): number {
  // Deno's `os` needs a permission, and Node 20 has no `navigator`.
  cores ??= globalThis.navigator?.hardwareConcurrency ??
    os.availableParallelism();
  return cores > 1 ? Math.min(cores, MAX_THREADS) : 0;
}

function startThreads(count: number): void {
  try {
    while (threads.length < count) {
      threads.push(new WorkerThread(WORKER_SOURCE));
    }
  } catch {
    // Node's permission model may forbid threads.
  }
}

/** How many jobs one operation should have in flight to keep the workers busy. */
export function jobsInFlight(): number {
  return 3 * poolSize() + 2;
}

/** Whether a job on this many bytes may run on a worker now. */
export function hasWorkerFor(size: number): boolean {
  return size >= SMALLEST_JOB && threads.some(({ isReady }) => isReady);
}

/**
 * Runs a job, and gives its result and the bytes as it left them.
 * @param bytes The start of memory that nothing else uses. From now on, use the returned `bytes` in its place.
 */
export async function runJob<Params, Result, Memory extends ArrayBufferLike>(
  job: Job<Params, Result>,
  bytes: Buffer<Memory>,
  params: Params,
): Promise<{ bytes: Buffer<Memory | ArrayBuffer>; result: Result }> {
  const size = bytes.length;
  // A worker that is starting can say so only in a turn of the event loop.
  if (users > 0 && size >= SMALLEST_JOB && !hasWorkerFor(size)) {
    await setImmediate();
  }
  const thread = hasWorkerFor(size) &&
    leastLoaded(threads.filter(({ isReady }) => isReady));
  // Until every core has a worker, this thread stands in for the last.
  const isNeededHere = threads.length < poolSize() && thread &&
    thread.load >= BACKLOG;
  return thread && !isNeededHere
    ? runOn(thread, job, bytes, params)
    : { bytes, result: await job.run(bytes, params) };
}

function leastLoaded(candidates: WorkerThread[]): WorkerThread {
  return candidates.toSorted((a, b) => a.load - b.load)[0];
}

async function runOn<Params, Result>(
  thread: WorkerThread,
  { name }: Job<Params, Result>,
  { buffer, length }: Buffer,
  params: Params,
): Promise<{ bytes: Buffer<ArrayBuffer>; result: Result }> {
  const { memory, result } = await thread.run(
    name,
    buffer as ArrayBuffer,
    length,
    params,
  );
  return { bytes: Buffer.from(memory, 0, length), result: result as Result };
}

/** One worker, for jobs that build on each other. They run in the order of the calls. */
export interface ReservedWorker {
  run<Params, Result>(
    job: Job<Params, Result>,
    bytes: Buffer,
    params: Params,
  ): Promise<{ bytes: Buffer; result: Result }>;
  /** Lets the pool end. Call it once. */
  release(): void;
}

/** Starts the pool and waits for a worker, or gives `undefined` where there can be none. */
export async function reserveWorker(): Promise<ReservedWorker | undefined> {
  acquire();
  startThreads(Math.min(poolSize(), 1));
  const thread = leastLoaded(threads.filter(({ isDead }) => !isDead));
  if (!await thread?.started()) return void release();
  return { run: (...job) => runOn(thread, ...job), release };
}

function acquire(): void {
  if (users++ === 0) keepFreedMemory();
}

function release(): void {
  if (--users > 0) return;
  for (const thread of threads) thread.close();
  threads = [];
  dropFreedMemory();
}

/**
 * Passes `items` on, and keeps the pool running from the moment that they are known to be large,
 * alone or together with those of other calls.
 * The last worker starts only once enough items have left this thread little to do.
 * @param total Their bytes, where that is known or expected.
 * @param keepsThisThreadBusy Without it, no item does.
 */
export async function* withWorkers<T>(
  items: AsyncIterable<T>,
  total = 0,
  bytesOf: (item: T) => number = () => 0,
  keepsThisThreadBusy?: (item: T) => boolean,
): AsyncGenerator<T, void> {
  let [started, seen, idleLead] = [-1, 0, 0];
  workload += total;
  operations++;
  function startIfLarge(): void {
    if (workload < WORTHWHILE_FROM) return;
    const isBusyHere = idleLead < WORTHWHILE_FROM || operations >= CROWD;
    const count = Math.max(poolSize() - Number(isBusyHere), 0);
    if (started < 0) acquire();
    if (count > started) startThreads(started = count);
  }
  try {
    startIfLarge();
    for await (const item of items) {
      const size = bytesOf(item);
      workload += Math.max(seen + size, total) - Math.max(seen, total);
      seen += size;
      idleLead = Math.max(
        idleLead + (keepsThisThreadBusy?.(item) ? -size : size),
        0,
      );
      startIfLarge();
      yield item;
    }
  } finally {
    workload -= Math.max(seen, total);
    operations--;
    if (started >= 0) release();
  }
}
