/**
 * From arguments to an exit code.
 * @module
 */

import process from "node:process";
import { setImmediate } from "node:timers/promises";
import { findCommand, parseArguments } from "./arguments.ts";
import { explain, UsageError } from "./errors.ts";
import { commandHelp, generalHelp } from "./help.ts";
import { checkStdin, protectKeyFiles } from "./key_files.ts";
import { ClosedPipe, writeStdout } from "./streams.ts";
import { Terminal } from "./terminal.ts";
import { VERSION } from "./version.generated.ts";
import { COMMANDS } from "./commands/mod.ts";

/** With the exit codes that a shell reports for them. */
const SIGNALS = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const;

const NOT_UTF8 =
  'An argument is not UTF-8, so it has arrived altered; rename a file whose name is in Latin-1, or give it as "- < FILE"';

/**
 * Runs one command on this process's standard streams.
 * @param signal Stops it cleanly.
 * @returns The exit code: 0, 1 for a failure, or 2 for a usage error.
 */
export async function main(
  args: string[],
  signal: AbortSignal = new AbortController().signal,
): Promise<number> {
  let terminal = new Terminal({}, signal);
  let helpCommand = "stowage --help";
  try {
    const { command, rest } = findCommand(args, COMMANDS);
    if (command) helpCommand = `stowage ${command.name} --help`;
    const call = parseArguments(rest, command);
    terminal = new Terminal(call.options, signal);
    // The runtime has put this character for the bytes, which are lost to us.
    if (args.some((word) => word.includes("\ufffd"))) terminal.warn(NOT_UTF8);
    checkStdin(call);
    await protectKeyFiles(call);
    if (call.options.version) await writeStdout(`${VERSION}\n`);
    else if (call.options.help) {
      await writeStdout(command ? commandHelp(command) : generalHelp(COMMANDS));
    } else if (command) {
      await terminal.prepare();
      await command.run(call, terminal);
    } else throw new UsageError("Name a command");
  } catch (error) {
    if (error instanceof ClosedPipe) return 0;
    const isUsage = error instanceof UsageError;
    const line = isUsage
      ? `${error.message}; see "${helpCommand}"`
      : explain(error, terminal.store);
    terminal.fail(signal.aborted ? "Interrupted" : line);
    return isUsage ? 2 : 1;
  } finally {
    terminal.endTask();
  }
  return terminal.hasFailed ? 1 : 0;
}

/** Runs the process's command and exits. A first Ctrl-C cleans up, and a second does not wait. */
export function start(): void {
  const stop = new AbortController();
  let stoppedBy: keyof typeof SIGNALS | undefined;
  for (const name of Object.keys(SIGNALS) as (keyof typeof SIGNALS)[]) {
    if (name !== "SIGINT" && process.platform === "win32") continue;
    // Without a listener, a second signal ends even a process that is stuck. A closing terminal may send two.
    process[name === "SIGHUP" ? "on" : "once"](name, () => {
      stoppedBy = name;
      stop.abort();
    });
  }
  // Work that nothing will ever wake must not pass for done.
  process.exitCode = 1;
  process.once("beforeExit", () => {
    new Terminal({}, stop.signal).fail(
      "Stopped before the job was done: its input ended without a sign",
    );
  });
  // All output has been written by then, and an open stdin must not keep us.
  main(process.argv.slice(2), stop.signal).catch(() => 1).then(async (code) => {
    // The call that has just ended counts as running until the next turn.
    if (stoppedBy) await setImmediate();
    if (stoppedBy && isStuckInFileSystem()) {
      process.removeAllListeners(stoppedBy).kill(process.pid, stoppedBy);
    }
    process.exit(stoppedBy ? SIGNALS[stoppedBy] : code);
  });
}

/** Node's exit waits for a thread that opens or reads a FIFO, which may be for ever. */
function isStuckInFileSystem(): boolean {
  return !("deno" in process.versions) &&
    process.getActiveResourcesInfo().some((name) => name.startsWith("FSReq"));
}
