/**
 * A program's output as a source that ends well only if the program does.
 * @module
 */

import { inBackground } from "../../internal/async.ts";
import { checkInteger, describe } from "../../internal/checks.ts";
import { hasCode } from "../../internal/errors.ts";
import { readPipe } from "../../internal/io/pipe.ts";
import { CommandFailedError } from "../errors.ts";
import { type Ending, type Program, startProgram } from "./program.ts";

/** How long a program may take to stop when asked, before it is killed. */
const GRACE = 3000;
/** MySQL drops a client that takes no data for `net_write_timeout`, which is at least a second. */
const MYSQL_DUMP = /\b(mysql|mariadb-)dump\b/;

/** Lends `use` the output of a command, which starts at the first read and has ended when this has. */
export async function withCommandOutput<T>(
  command: readonly string[],
  allowExit: readonly number[],
  warn: (message: string) => void,
  use: (output: AsyncIterable<Uint8Array>) => Promise<T>,
): Promise<T> {
  const isValid = Array.isArray(command) && command[0] &&
    command.every((word) => typeof word === "string");
  if (!isValid) {
    throw new TypeError(
      'A command is an array of a program and its arguments, such as ["pg_dump", "shop"]',
    );
  }
  const allowed = [allowExit].flat().map((code) =>
    checkInteger("allowExit", code, 0, 255)
  );
  const [name, ...args] = command;
  let running: Program | undefined;
  let output: Program["output"] | undefined;

  async function* read(): AsyncGenerator<Uint8Array> {
    let longestPause = 0;
    try {
      running = startProgram(name, args);
    } catch (error) {
      throw startFailure(name, error as Error);
    }
    const ended = inBackground(
      running.ended.finally(() => {
        running = undefined;
      }),
    );
    output = running.output;
    for await (const block of output ? readPipe(output) : []) {
      const pausedAt = Date.now();
      yield block;
      longestPause = Math.max(longestPause, Date.now() - pausedAt);
    }
    const ending = await ended.catch((error) => {
      throw startFailure(name, error);
    });
    if (ending.code === 0) return;
    if (ending.signal || !allowed.includes(ending.code!)) {
      throw endFailure(name, ending, timeoutHint(command, longestPause));
    }
    warn(
      `${describe(name)} ended with exit code ${ending.code}, which is allowed`,
    );
  }

  try {
    return await use(read());
  } finally {
    if (running) await stop(running);
    // Programs that it has started in turn end at their next write.
    output?.destroy();
  }
}

async function stop(program: Program): Promise<void> {
  const timer = setTimeout(() => program.kill("SIGKILL"), GRACE);
  await Promise.allSettled([program.kill("SIGTERM"), program.ended]);
  clearTimeout(timer);
}

function timeoutHint(command: readonly string[], pause: number): string {
  if (pause < 1000 || !MYSQL_DUMP.test(command.join(" "))) return "";
  const seconds = Math.ceil(pause / 1000);
  return `. Its output had to wait ${seconds} s for the store: after an "Error 2013", raise the server's net_write_timeout`;
}

/** The arguments are left out, since they may hold a password. */
function failure(name: string, what: string): string {
  return `${describe(name)} ${what}, so nothing was packed`;
}

function endFailure(
  name: string,
  { code, signal }: Ending,
  hint: string,
): CommandFailedError {
  const what = signal
    ? `was ended by ${signal}`
    : `failed with exit code ${code}`;
  const message = failure(name, what) + hint;
  return new CommandFailedError(message, signal ? null : code, signal);
}

function startFailure(name: string, cause: Error): CommandFailedError {
  let what = `could not be run (${cause.message})`;
  if (hasCode(cause, "ENOENT")) {
    what = /\s/.test(name)
      ? "was not found (there is no shell: give each word as an argument)"
      : "was not found";
  }
  return new CommandFailedError(failure(name, what), null, null, { cause });
}
