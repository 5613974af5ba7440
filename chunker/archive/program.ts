/**
 * Starting a program, and learning how it really ended.
 * @module
 */

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import os from "node:os";
import process from "node:process";
import type { Readable } from "node:stream";
import { hasCode } from "../../internal/errors.ts";

/** How a program ended. */
export interface Ending {
  code: number | null;
  signal: string | null;
}

export interface Program {
  /** Absent if the program could not be started. */
  output: Readable | null;
  /** Rejects if the program could not be started. */
  ended: Promise<Ending>;
  kill(signal: "SIGTERM" | "SIGKILL"): Promise<void>;
}

/** Starts a program that shares this process's stdin and stderr. */
export function startProgram(name: string, args: string[]): Program {
  const needsWitness = process.platform === "linux" &&
    !("deno" in process.versions) && existsSync("/bin/sh");
  return needsWitness ? startWitnessed(name, args) : startDirectly(name, args);
}

async function endingOf(child: ChildProcess): Promise<Ending> {
  const [code, signal] = await once(child, "exit");
  return { code, signal };
}

function startDirectly(name: string, args: string[]): Program {
  const child = spawn(name, args, { stdio: ["inherit", "pipe", "inherit"] });
  return {
    output: child.pid === undefined ? null : child.stdout,
    ended: endingOf(child),
    kill(signal) {
      // Deno sends no second signal to a child that it thinks is killed.
      Object.assign(child, { killed: false }).kill(signal);
      return Promise.resolve();
    },
  };
}

/** Tells its process id on descriptor 3 if the program exists, and then becomes that program. */
const BECOME_PROGRAM =
  'command -v -- "$1" >/dev/null && echo $$ >&3 && exec "$@" 2>&4 3>&- 4>&-';
/** Outlasts a Ctrl-C, keeps its own remarks to itself, and exits as its child did. */
const WITNESS = "trap : INT HUP TERM; exec 4>&2 2>/dev/null; " +
  `/bin/sh -c '${BECOME_PROGRAM}' sh "$@"; exit $?`;

/**
 * Node reports exit code 0 for a program that a real-time signal has killed.
 * So a shell waits for the program, which gets its arguments untouched.
 */
function startWitnessed(name: string, args: string[]): Program {
  const shell = spawn("/bin/sh", ["-c", WITNESS, "sh", name, ...args], {
    stdio: ["inherit", "pipe", "inherit", "pipe"],
  });
  const pid = new Promise<number | undefined>((resolve) => {
    shell.stdio[3]!.on("data", (line) => resolve(parseInt(line)))
      .on("close", () => resolve(undefined));
  });
  return {
    output: shell.stdout,
    ended: endingOf(shell).then(async (ending) => {
      if (await pid) return withSignal(ending);
      throw Object.assign(new Error(`spawn ${name} ENOENT`), {
        code: "ENOENT",
      });
    }),
    async kill(signal) {
      const started = await pid;
      try {
        if (started) process.kill(started, signal);
      } catch (error) {
        if (!hasCode(error, "ESRCH", "EPERM")) throw error;
      }
    },
  };
}

/** A shell reports a signal as 128 plus its number. */
function withSignal(ending: Ending): Ending {
  const number = (ending.code ?? 0) - 128;
  if (number < 1 || number > 64) return ending;
  const named = Object.entries(os.constants.signals)
    .find(([, each]) => each === number);
  return { ...ending, signal: named?.[0] ?? `signal ${number}` };
}
