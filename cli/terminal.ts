/**
 * What a command shows: data on stdout, and everything else on stderr.
 * @module
 */

import process from "node:process";
import { abortable } from "../internal/async.ts";
import type { Progress, TransferOptions } from "../internal/types.ts";
import type { Logger } from "../logger/mod.ts";
import { escapeInline, quote } from "../internal/terminal/escape.ts";
import { writeStdio } from "../internal/terminal/stdio.ts";
import type * as tasks from "../logger/tasks/mod.ts";
import { formatAmount, formatDuration } from "../internal/terminal/amounts.ts";
import { ClosedPipe, syncStdout, writeStdout } from "./streams.ts";

/** A name as it is, or as a JSON string if that is the only safe way to show it. */
export function showName(name: string): string {
  const quoted = quote(name);
  return quoted.length === name.length + 2 ? name : quoted;
}

export function showSize(bytes: number): string {
  return formatAmount(bytes, "bytes");
}

export function showTime(time: string): string {
  return showName(time.replace(/\.\d+Z$/, "Z"));
}

/** Rows in columns. Those whose numbers are in `rightAligned` line up at their end. */
export function showTable(
  rows: string[][],
  rightAligned: number[] = [],
): string[] {
  const widths = rows[0].map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column].length), 0)
  );
  const pad = (cell: string, column: number): string =>
    rightAligned.includes(column)
      ? cell.padStart(widths[column])
      : column < widths.length - 1
      ? cell.padEnd(widths[column])
      : cell;
  return rows.map((row) => row.map(pad).join("  "));
}

export function showEncryption(isEncrypted: boolean): string {
  return isEncrypted ? "encrypted" : "not encrypted";
}

export function showCount(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export interface OutputFlags {
  json?: boolean;
  quiet?: boolean;
  verbose?: boolean;
}

/** One command's output, shaped by `--json`, `--quiet` and `--verbose`. */
export class Terminal {
  /** The store that was opened last, which an error about a store then names. */
  store: string | undefined;
  /** Fires on Ctrl-C. */
  readonly signal: AbortSignal;
  /** Present with `--verbose`. */
  log: Logger | undefined;
  /** Whether {@linkcode fail} has been called. */
  hasFailed = false;
  readonly #flags: OutputFlags;
  /** Present if progress can be shown. */
  #tasks: typeof tasks | undefined;
  #display: tasks.LiveDisplay | undefined;
  #startedAt = performance.now();

  constructor(flags: OutputFlags, signal: AbortSignal) {
    this.#flags = flags;
    this.signal = signal;
  }

  /** Loads the logger and the live display if this run shows them, since they slow the start. */
  async prepare(): Promise<void> {
    if (this.#flags.verbose) {
      const { createLog, LogWriter } = await import("../logger/mod.ts");
      this.log = createLog({ level: "debug", writers: [LogWriter.stderr()] });
    }
    if (process.stderr.isTTY && !this.#flags.quiet) {
      this.#tasks = await import("../logger/tasks/mod.ts");
    }
  }

  /** The seconds since the task began. */
  get seconds(): number {
    return (performance.now() - this.#startedAt) / 1000;
  }

  /** Begins a task, and returns the options that let a library call show its progress. */
  task(title: string, { printsData = false } = {}): Required<TransferOptions> {
    this.#startedAt = performance.now();
    if (!this.#tasks || (printsData && process.stdout.isTTY)) {
      return { signal: this.signal, onProgress(): void {} };
    }
    const { createLiveDisplay, createLogger } = this.#tasks;
    const task = createLogger();
    const onProgress = ({ bytes, total }: Progress): void => {
      // Not sooner, so that it cannot draw over a passphrase prompt.
      if (!this.#display) {
        task.appender(
          this.#display = createLiveDisplay({ stream: process.stderr }),
        );
        task.start(title);
      }
      task.progress(bytes, total, "bytes");
    };
    return { signal: this.signal, onProgress };
  }

  /** Takes the progress off the screen. */
  endTask(): void {
    this.#display?.stop();
    this.#display = undefined;
  }

  /** The task's time and speed, for a summary. */
  speed(bytes: number): string {
    return `${formatDuration(this.seconds * 1000)}, ${
      showSize(bytes / this.seconds)
    }/s`;
  }

  /** Copies data to stdout, as fast as its reader takes it. */
  async send(data: AsyncIterable<Uint8Array>): Promise<void> {
    if (this.#flags.json) {
      this.warn("--json has no effect while the data goes to standard output");
    }
    for await (const part of data) {
      await abortable(writeStdout(part), this.signal);
    }
    syncStdout();
  }

  /** Prints the outcome: `json` with `--json`, and otherwise `data` on stdout and `note` on stderr. */
  async result(
    json: unknown,
    { data = [], note }: { data?: string[]; note?: string },
  ): Promise<void> {
    this.endTask();
    const lines = this.#flags.json
      ? [escapeInline(JSON.stringify(json))]
      : data;
    // The command goes on without a reader, since its exit code may still tell of a failure.
    await writeStdout(lines.map((line) => `${line}\n`).join("")).catch(
      (error) => {
        if (!(error instanceof ClosedPipe)) throw error;
      },
    );
    if (note) this.advise(note);
  }

  /** A remark on stderr, unless `--quiet`. */
  note(text: string): void {
    if (!this.#flags.quiet) writeStdio("stderr", `${escapeInline(text)}\n`);
  }

  /** Advice beside a result in words, which JSON has in its fields. */
  advise(text: string): void {
    if (!this.#flags.json) this.note(text);
  }

  /** Tells of what must not go unnoticed, also with `--quiet`. */
  announce(text: string): void {
    this.endTask();
    writeStdio("stderr", `stowage: ${escapeInline(text)}\n`);
  }

  /** Tells of something amiss, also with `--quiet`. */
  warn(text: string): void {
    this.announce(`warning: ${text}`);
  }

  /** Reports a failure, which makes the exit code 1. The command may go on. */
  fail(text: string, details: string[] = []): void {
    this.endTask();
    this.hasFailed = true;
    // A key typed where its file belongs would come back in the error.
    const safe = escapeInline(text).replace(
      /(AGE-SECRET-KEY-(PQ-)?1)\w+/gi,
      "$1…",
    );
    writeStdio("stderr", [`stowage: ${safe}`, ...details, ""].join("\n"));
  }
}
