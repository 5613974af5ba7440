/**
 * The calls that wait for their appenders.
 * @module
 */

import { exitHooks, isExiting } from "../../runtime/exit.ts";
import { shared } from "../../runtime/shared.ts";
import { nextTick } from "../../runtime/timers.ts";

/** A longer burst is worked off at once, to keep memory flat. */
const MAX_WAITING = 10_000;

/** The appenders that are called during the log call, to keep their order. */
export const immediateAppenders: WeakSet<object> = shared(
  "template.immediate",
  () => new WeakSet(),
);

const queue = shared("template.queue", () => ({
  calls: [] as (() => void)[],
  next: 0,
  ticks: 0,
}));

/** Runs `call`, which must not throw, in the next tick or before the process ends. */
export function defer(call: () => void): void {
  const waiting = queue.calls.push(call) - queue.next;
  if (waiting === 1) exitHooks.add(runDeferred);
  if (waiting >= MAX_WAITING || isExiting()) return runDeferred();
  // A tick for each call lets an appender see that call's async context.
  if (queue.ticks >= waiting) return;
  queue.ticks++;
  nextTick(onTick);
}

/** Runs every call that is waiting. */
export function runDeferred(): void {
  while (queue.next < queue.calls.length) runNext();
}

function onTick(): void {
  queue.ticks--;
  if (queue.next < queue.calls.length) runNext();
}

function runNext(): void {
  const call = queue.calls[queue.next++];
  if (queue.next * 2 >= queue.calls.length) {
    queue.calls.splice(0, queue.next);
    queue.next = 0;
  }
  call();
}
