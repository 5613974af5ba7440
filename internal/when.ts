/**
 * An ISO day or time, as the span that it covers.
 * @module
 */

import { describe } from "./checks.ts";

/** Milliseconds since 1970, from `start` up to but not including `end`. */
export interface Span {
  start: number;
  end: number;
  /** Whether it is a whole day, written without a time. */
  isDay: boolean;
}

// A day takes no offset: "2026-12-11-03" is more likely three o'clock.
const DAY = /^(\d{4}-\d\d-\d\d)(Z?)$/;
const TIME =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d{1,9}))?)?(?:(Z)|([+-]\d\d)(?::?(\d\d))?)?$/;

/** `Date.parse` takes February 30 for a day in March. */
function exists(day: string, time: string): boolean {
  const text = `${day}T${time}`;
  return new Date(`${text}Z`).toJSON()?.startsWith(text) ?? false;
}

function spanOfDay(text: string): Span | undefined {
  const [, day, zone] = DAY.exec(text) ?? [];
  if (!exists(day, "00:00")) return undefined;
  // A local day may have 23 or 25 hours.
  const start = Date.parse(`${day}T00:00${zone}`);
  return { start, end: Date.parse(`${day}T24:00${zone}`), isDay: true };
}

function spanOfTime(text: string): Span | undefined {
  const [, day, minute, second, fraction, utc = "", hours, minutes = "00"] =
    TIME.exec(text) ?? [];
  const time = minute + (second ?? ":00");
  const milliseconds = (fraction ?? "").padEnd(3, "0").slice(0, 3);
  const zone = hours ? `${hours}:${minutes}` : utc;
  const start = Date.parse(`${day}T${time}.${milliseconds}${zone}`);
  if (!exists(day, time) || Number.isNaN(start)) return undefined;
  const length = fraction ? 1 : second ? 1000 : 60_000;
  return { start, end: start + length, isDay: false };
}

/**
 * The day, minute, second or millisecond that `text` names, or `undefined` if it names none.
 * Without a zone it is local, as the periods of retention are.
 */
export function spanOf(text: string): Span | undefined {
  return spanOfDay(text) ?? spanOfTime(text);
}

/** As {@linkcode spanOf}, but throws for what is no day or time. */
export function checkWhen(name: string, text: string): Span {
  const span = spanOf(text);
  if (span) return span;
  throw new RangeError(
    `${name} must be a day or a time that exists, such as 2026-12-11, 2026-12-11T03:00 or 2026-12-11T03:00:00Z, got ${
      describe(text)
    }`,
  );
}

/**
 * The time to record for a day or a time. East of Greenwich a day gets midnight UTC, once
 * that has passed: so it lies in the local day, and a version's name shows the same date.
 */
export function checkTime(name: string, text: string): Date {
  const { start, isDay } = checkWhen(name, text);
  const midnight = isDay ? Date.parse(text.slice(0, 10)) : start;
  return new Date(midnight > start && midnight < Date.now() ? midnight : start);
}
