/**
 * A program in a process group of its own, which ends when Stowage does.
 * @module
 */

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import type { Readable } from "node:stream";
import { abortable, inBackground } from "../../../internal/async.ts";
import { hasCode } from "../../../internal/errors.ts";

/** How long a program may take to stop when asked, before it is killed. */
const GRACE = 3000;
const MAX_STDERR = 8192;

/** Ends the group once descriptor 3 closes, as it does when Stowage is killed. */
const WATCHDOG =
  `(trap '' TERM; read -r _ <&3; kill -TERM -$$; sleep 1; kill -KILL -$$) >/dev/null 2>&1 &`;

/** The shell waits for the program, since Node would report a real-time signal as exit code 0. */
const SUPERVISOR = `
command -v "$1" >/dev/null || { printf '%s is not installed, or not on PATH' "$1" >&2; exit 127; }
trap : TERM
(exec "$@" 3<&-)
exit $?`;

/** Waits for `promise` to settle, but not for long. */
async function withinGrace(promise: Promise<unknown>): Promise<void> {
  await abortable(promise, AbortSignal.timeout(GRACE)).catch(() => {});
}

/** Where and as whom a program runs. */
export interface Place {
  /** The working folder. */
  folder: string;
  /** Defaults to this process's. */
  user?: { uid: number; gid: number };
  /** All of the program's variables. Defaults to this process's. */
  env?: Record<string, string | undefined>;
  /** Lets the program run to its end if Stowage is killed: for a short step that must not stop halfway. */
  outlives?: boolean;
}

export class ProcessGroup {
  /** The exit code, or the name of the signal that ended the whole group. */
  readonly ended: Promise<number | string>;
  /** The end of what the program has written to stderr. It is complete after `stop`. */
  stderr = "";
  readonly #child: ChildProcess;
  readonly #stderrEnded: Promise<unknown>;
  #stopped: Promise<void> | undefined;

  /** The words reach the program as they are: no shell reads them. */
  constructor(words: string[], { folder, user, env, outlives }: Place) {
    const script = outlives ? SUPERVISOR : WATCHDOG + SUPERVISOR;
    const child = spawn("/bin/sh", ["-c", script, "sh", ...words], {
      cwd: folder,
      env,
      ...user,
      detached: true,
      stdio: ["pipe", "pipe", "pipe", "pipe"],
    });
    this.#child = child;
    this.ended = inBackground(
      once(child, "exit").then(([code, signal]) => code ?? signal),
    );
    // A program may rightly end without reading its input.
    child.stdin!.on("error", () => {});
    child.stderr!.setEncoding("utf8").on("data", (text) => {
      this.stderr = (this.stderr + text).slice(-MAX_STDERR);
    });
    this.#stderrEnded = inBackground(once(child.stderr!, "end"));
  }

  get stdout(): Readable {
    return this.#child.stdout!;
  }

  /**
   * Writes to the program's stdin, and closes it. If `blocks` fails, stdin stays
   * open, so that the program cannot take a part for the whole.
   */
  async feed(
    text: string,
    blocks: AsyncIterable<Uint8Array | string> | [] = [],
  ): Promise<void> {
    const stdin = this.#child.stdin!;
    const write = (block: Uint8Array | string): Promise<unknown> =>
      new Promise((resolve) => stdin.write(block, resolve));
    if (text) stdin.write(text);
    for await (const block of blocks) {
      const error = await write(block);
      if (error || stdin.destroyed) return;
    }
    stdin.end();
  }

  /** Ends the program, and all that it has started. */
  stop(): Promise<void> {
    return this.#stopped ??= this.#stop();
  }

  async #stop(): Promise<void> {
    this.#signal("SIGTERM");
    // A program that no signal reaches, as in a container, ends at its next write.
    this.stdout.destroy();
    await withinGrace(this.ended);
    this.#signal("SIGKILL");
    await withinGrace(this.#stderrEnded);
    for (const stream of this.#child.stdio) stream?.destroy();
  }

  #signal(signal: "SIGTERM" | "SIGKILL"): void {
    const { pid } = this.#child;
    try {
      if (pid) process.kill(-pid, signal);
    } catch (error) {
      if (!hasCode(error, "ESRCH", "EPERM")) throw error;
    }
  }
}
