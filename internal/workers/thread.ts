/**
 * One worker thread, as the pool sees it.
 * @module
 */

import { Worker } from "node:worker_threads";
import type { JobReply, JobRequest } from "./job.ts";

interface Outcome {
  memory: ArrayBuffer;
  result: unknown;
}

interface Waiter {
  resolve(outcome: Outcome): void;
  reject(error: Error): void;
}

/** A thread that keeps the process alive only while it has jobs. */
export class WorkerThread {
  /** False until the thread has started, and again once it has died. */
  isReady = false;
  readonly #worker: Worker;
  readonly #waiters = new Map<number, Waiter>();
  #nextId = 0;
  #isClosing = false;
  #death: Error | undefined;
  readonly #onStart: ((isReady: boolean) => void)[] = [];

  /** @param source A CommonJS script. A file of its own would not survive bundling. */
  constructor(source: string) {
    this.#worker = new Worker(source, {
      eval: true,
      env: {},
      execArgv: [],
      // Jobs keep next to nothing. Under a lower limit for old objects, their passing buffers would set off a full collection every few jobs.
      resourceLimits: {
        maxYoungGenerationSizeMb: 4,
        maxOldGenerationSizeMb: 4096,
      },
    })
      .on("message", (reply: JobReply) => this.#receive(reply))
      .on("error", (error: Error) => this.#fail(error.message))
      .on("exit", (code: number) => this.#fail(`exit code ${code}`));
    this.#worker.unref();
  }

  /** The jobs that it has not finished. */
  get load(): number {
    return this.#waiters.size;
  }

  get isDead(): boolean {
    return this.#death !== undefined;
  }

  /** Resolves to false if the thread dies instead of starting. */
  started(): Promise<boolean> {
    if (this.isReady || this.isDead) return Promise.resolve(this.isReady);
    this.#worker.ref();
    return new Promise((resolve) => this.#onStart.push(resolve));
  }

  /** The memory moves to the thread, and comes back with the result. */
  run(
    name: string,
    memory: ArrayBuffer,
    size: number,
    params: unknown,
  ): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      if (this.#death) return reject(this.#death);
      const id = this.#nextId++;
      const request = { id, name, memory, size, params: new Set([params]) };
      this.#worker.postMessage(request satisfies JobRequest, [memory]);
      this.#waiters.set(id, { resolve, reject });
      this.#worker.ref();
    });
  }

  /** Ends the thread once its jobs are done. */
  close(): void {
    this.#isClosing = true;
    this.#restIfIdle();
  }

  #receive(reply: JobReply): void {
    if (reply === "ready") {
      this.#setReady(true);
      return this.#restIfIdle();
    }
    const waiter = this.#waiters.get(reply.id);
    this.#waiters.delete(reply.id);
    if (reply.error) waiter?.reject(Object.assign(new Error(), reply.error));
    else waiter?.resolve({ ...reply, result: [...reply.result!][0] });
    this.#restIfIdle();
  }

  #setReady(isReady: boolean): void {
    this.isReady = isReady;
    for (const resolve of this.#onStart.splice(0)) resolve(isReady);
  }

  #fail(reason: string): void {
    this.#death ??= new Error(
      `A worker thread died during its job (${reason})`,
    );
    this.#setReady(false);
    for (const { reject } of this.#waiters.values()) reject(this.#death);
    this.#waiters.clear();
  }

  #restIfIdle(): void {
    if (this.load > 0) return;
    if (this.#isClosing) this.#worker.terminate();
    else this.#worker.unref();
  }
}
