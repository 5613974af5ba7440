/**
 * Starting the user's rclone.
 * @module
 */

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import process from "node:process";
import { onAbort } from "../../../internal/async.ts";
import { hasCode } from "../../../internal/errors.ts";
import { RcloneError } from "./error.ts";

/** These outrank the flags in the user's `command`. */
const OWN_FLAGS = [
  // It must not ask questions on our pipe, print progress into it, or keep its reasons from us.
  ...["--ask-password=false", "--interactive=false"],
  ...["--progress=false", "--log-file="],
  // Filters would hide our files. "!" clears the rules so far.
  ...["--filter=!", "--min-age=off", "--max-age=off"],
  ...["--min-size=off", "--max-size=off"],
];

const running = new Set<ChildProcessWithoutNullStreams>();

function killAll(): void {
  for (const child of running) child.kill();
}

/** How to start rclone. */
export interface Rclone {
  command: readonly string[];
  env: Record<string, string | undefined>;
}

/** A running rclone. */
export interface RcloneProcess {
  child: ChildProcessWithoutNullStreams;
  /** Gives the exit code, once all output has been read. */
  ended: Promise<number | null>;
}

export async function startRclone(
  { command, env }: Rclone,
  args: string[],
): Promise<RcloneProcess> {
  const [program, ...flags] = command;
  try {
    const child = spawn(program, [...flags, ...OWN_FLAGS, ...args], {
      env,
      // Ctrl-C must reach us alone: we need rclone to release our lease.
      detached: process.platform !== "win32",
    });
    await new Promise((resolve, reject) =>
      child.once("spawn", resolve).on("error", reject)
    );
    // If rclone stops reading, its exit code and log tell why.
    child.stdin.on("error", () => {});
    if (running.size === 0) process.on("exit", killAll);
    running.add(child);
    const ended = new Promise<number | null>((resolve) =>
      child.once("close", (code) => {
        running.delete(child);
        if (running.size === 0) process.off("exit", killAll);
        resolve(code);
      })
    );
    return { child, ended };
  } catch (cause) {
    throw new RcloneError(
      hasCode(cause, "ENOENT")
        ? `This store needs the program "${program}", which was not found: install it from rclone.org, or add its folder to PATH`
        : `Cannot run "${program}": ${(cause as Error).message}`,
      false,
      { cause },
    );
  }
}

/** Runs one command to its end. */
export async function runRclone(
  rclone: Rclone,
  args: string[],
  signal: AbortSignal | undefined,
): Promise<{ code: number | null; output: string; log: string }> {
  signal?.throwIfAborted();
  const { child, ended } = await startRclone(rclone, args);
  let output = "";
  let log = "";
  child.stdin.end();
  child.stdout.setEncoding("utf8").on("data", (text) => output += text);
  child.stderr.setEncoding("utf8").on("data", (text) => log += text);
  const code = await ended.finally(onAbort(signal, () => child.kill()));
  if (code !== 0) signal?.throwIfAborted();
  return { code, output, log };
}
