/**
 * What a run has done and what went wrong: shown at once, and kept for the notifiers.
 * @module
 */

import type { PackResult } from "../../../chunker/mod.ts";
import { escapeInline } from "../../../internal/terminal/escape.ts";
import { showCount, type Terminal } from "../../terminal.ts";
import type { Drill } from "../drill/drill.ts";
import type { Outcome } from "../notify.ts";
import { explainInJob } from "../stores.ts";
import { withTimeLimit } from "./time_limit.ts";

/** What a run did in one store. */
export interface StoreReport {
  store: string;
  copied: string[];
  verified: boolean;
  removed: string[];
  freedBytes: number;
}

export class Report {
  readonly packed: PackResult[] = [];
  /** The names that a dry run would pack. */
  readonly planned: string[] = [];
  readonly stores: StoreReport[] = [];
  readonly drills: Drill[] = [];
  readonly problems: string[] = [];
  readonly #lines: string[] = [];

  constructor(private readonly terminal: Terminal) {}

  note(text: string): void {
    this.#lines.push(text);
    this.terminal.endTask();
    this.terminal.advise(text);
  }

  warn(text: string): void {
    this.#lines.push(`Warning: ${text}`);
    this.terminal.warn(text);
  }

  fail(text: string): void {
    this.problems.push(text);
    this.terminal.fail(text);
  }

  /** Runs one step, whose failure costs only itself. Only an interruption ends the whole run. */
  async attempt<T>(
    subject: string,
    step: () => Promise<T>,
  ): Promise<T | undefined> {
    try {
      return await step();
    } catch (error) {
      this.terminal.signal.throwIfAborted();
      this.fail(`${subject}: ${explainInJob(error)}`);
    }
  }

  /** As `attempt`, for a step that may take `limit` milliseconds. */
  attemptWithin<T>(
    limit: number,
    subject: string,
    step: (signal: AbortSignal) => Promise<T>,
  ): Promise<T | undefined> {
    return this.attempt(
      subject,
      () => withTimeLimit(limit, this.terminal.signal, step),
    );
  }

  outcome(jobFile: string): Outcome {
    return outcomeOf(jobFile, this.problems, this.packed, this.#lines);
  }
}

export function outcomeOf(
  jobFile: string,
  problems: string[],
  packed: PackResult[] = [],
  notes: string[] = [],
): Outcome {
  const ok = problems.length === 0;
  const title = ok
    ? `Backup done, with ${showCount(packed.length, "new version")}`
    : `Backup failed: ${escapeInline(problems[0])}`;
  const heading = `The job ${jobFile} ${ok ? "is done" : "has failed"}.`;
  const lines = [heading, ...problems, "", ...notes];
  return { ok, title, text: `${lines.map(escapeInline).join("\n")}\n` };
}
