/**
 * An rclone that serves a remote on its standard streams. It opens no port, and
 * ends when its input does, so also when this process is killed.
 * @module
 */

import type { ChildProcessWithoutNullStreams } from "node:child_process";
import type { Socket } from "node:net";
import { type Rclone, type RcloneProcess, startRclone } from "./process.ts";

/** So that a program that never closes its store does not collect processes. */
const MAX_IDLE_TIME = 60_000;
const MAX_LOG_LENGTH = 10_000;

export class Daemon {
  readonly child: ChildProcessWithoutNullStreams;
  readonly ended: Promise<unknown>;
  readonly #requests = new Set<{ log: string }>();
  #isOpen = true;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  static async start(rclone: Rclone, args: string[]): Promise<Daemon> {
    return new Daemon(await startRclone(rclone, args));
  }

  private constructor({ child, ended }: RcloneProcess) {
    this.child = child;
    this.ended = ended;
    ended.then(() => this.close());
    child.stderr.setEncoding("utf8").on("data", (text) => {
      for (const request of this.#requests) {
        request.log = (request.log + text).slice(-MAX_LOG_LENGTH);
      }
    });
    this.#goIdle();
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** Runs a request, which can ask for rclone's log since its start. */
  async use<T>(run: (logSoFar: () => string) => Promise<T>): Promise<T> {
    const request = { log: "" };
    this.#requests.add(request);
    clearTimeout(this.#idleTimer);
    this.#holdProcess(true);
    try {
      return await run(() => request.log);
    } finally {
      this.#requests.delete(request);
      if (this.#requests.size === 0 && this.#isOpen) this.#goIdle();
    }
  }

  async close(): Promise<void> {
    this.#isOpen = false;
    clearTimeout(this.#idleTimer);
    this.#holdProcess(true);
    // rclone does not read its input while it is still connecting.
    this.child.kill();
    await this.ended;
  }

  #goIdle(): void {
    this.#holdProcess(false);
    this.#idleTimer = setTimeout(() => this.close(), MAX_IDLE_TIME);
    Object(this.#idleTimer).unref?.();
  }

  /** An idle rclone must not keep this process from ending. */
  #holdProcess(holds: boolean): void {
    const { child } = this;
    for (const handle of [child, child.stdin, child.stdout, child.stderr]) {
      (handle as Socket)[holds ? "ref" : "unref"]?.();
    }
  }
}

/** Starts a server when it is needed, and again after it has ended. */
export class OnDemand<Server extends { daemon: Daemon }> {
  readonly #start: () => Promise<Server>;
  #server: Promise<Server> | undefined;

  constructor(start: () => Promise<Server>) {
    this.#start = start;
  }

  async get(): Promise<Server> {
    const known = this.#server;
    const server = await known?.catch(() => undefined);
    if (server?.daemon.isOpen) return server;
    // Another caller may have started the next server meanwhile.
    if (this.#server === known) this.#server = this.#start();
    return this.#server!;
  }

  async close(): Promise<void> {
    const server = await this.#server?.catch(() => undefined);
    await server?.daemon.close();
  }
}
