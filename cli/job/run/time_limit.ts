/**
 * The time limit of a run's steps. Without one, a step that hangs would hold the job's lock for ever.
 * @module
 */

import { abortable, onAbort } from "../../../internal/async.ts";
import { formatTimeLeft } from "../../../internal/terminal/amounts.ts";

/** How long a step may take to clean up. A call to a hung mount heeds no signal, so the run then goes on without it. */
const GRACE = 10_000;
/** A longer timer would fire at once. */
const MAX_LIMIT = 2 ** 31 - 1 - GRACE;

/** Gives `step` a signal that fires after `limit` milliseconds, or with `interruption`. */
export async function withTimeLimit<T>(
  limit: number,
  interruption: AbortSignal,
  step: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const stop = new AbortController();
  const giveUp = new AbortController();
  const error = new Error(
    `It timed out after ${formatTimeLeft(limit / 1000)}, and was stopped`,
  );
  const delay = Math.min(limit, MAX_LIMIT);
  const timers = [
    setTimeout(() => stop.abort(error), delay),
    setTimeout(() => giveUp.abort(error), delay + GRACE),
  ];
  const ignoreInterruption = onAbort(interruption, () => stop.abort());
  try {
    return await abortable(step(stop.signal), giveUp.signal);
  } finally {
    for (const timer of timers) clearTimeout(timer);
    ignoreInterruption();
  }
}
