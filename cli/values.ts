/**
 * Parsers for the values of options.
 * @module
 */

import { checkInteger, describe } from "../internal/checks.ts";
import { checkTime, checkWhen, type Span } from "../internal/when.ts";
import { asUsage, UsageError } from "./errors.ts";

/** The bytes in a size such as `4096`, `4M`, `4 MiB` (powers of 1,024) or `4MB` (of 1,000). */
export function parseSize(text: string, flag: string): number {
  const [, number, prefix = "", suffix] =
    /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?b?)|b)?$/i.exec(text.trim()) ?? [];
  const base = suffix?.toLowerCase() === "b" ? 1000 : 1024;
  const exact = Number(number) * base ** " kmgt".indexOf(prefix.toLowerCase());
  const bytes = prefix ? Math.round(exact) : exact;
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new UsageError(
    `${flag} needs a size such as 4096, 4M or "4 MiB", got ${describe(text)}`,
  );
}

/** Bytes a second. */
export function parseRate(text: string, flag: string): number {
  // Not "Mb/s", which would be bits.
  const rate = parseSize(text.replace(/(?<!b)\/s$/, ""), flag);
  if (rate >= 1000) return rate;
  // restic's and rclone's bare numbers are KiB.
  throw new UsageError(
    `${flag} counts bytes a second, and is at least 1KB: write 500K or 2M, or leave it out for no limit`,
  );
}

export function parseConcurrency(text: string, flag: string): number {
  const value = /^\d+$/.test(text) ? Number(text) : text;
  return asUsage(() => checkInteger(flag, value, 1, 1024));
}

export function parseCompression(text: string, flag: string): number {
  if (/^(off|none)$/.test(text)) return 0;
  if (/^1?\d$/.test(text)) return Number(text);
  throw new UsageError(`${flag} is a level from 1 to 19, or off`);
}

export function parseShare(text: string, flag: string): number {
  const percent = Number(/^([\d.]+) ?%$/.exec(text)?.[1]);
  if (percent > 0 && percent <= 100) return percent / 100;
  throw new UsageError(
    `${flag} is a share such as 10%, with the percent sign`,
  );
}

export function parseCount(text: string, flag: string): number {
  if (text === "unlimited") return Infinity;
  if (/^\d+$/.test(text)) return Number(text);
  throw new UsageError(`${flag} is a number, or "unlimited"`);
}

/** The span of an ISO day or time. "Up to then" is before its `end`. */
export function parseWhen(text: string, flag: string): Span {
  return asUsage(() => checkWhen(flag, text));
}

/** The time of a backup. One in the future would pass for the newest. */
export function parsePastTime(text: string, flag: string): Date {
  const time = asUsage(() => checkTime(flag, text));
  // A day is more than a wrong time zone makes.
  if (time.getTime() < Date.now() + DAY) return time;
  throw new UsageError(`${flag} is in the future: ${text}`);
}

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
const UNITS: Record<string, number> = {
  s: 1000,
  m: 60_000,
  h: HOUR,
  d: DAY,
  w: 7 * DAY,
};

/** The milliseconds in a time such as `26h` or `1d12h`. */
export function parseDuration(text: string, flag: string): number {
  const parts = /^(\d{1,6}(\.\d+)?[smhdw])+$/.test(text)
    ? text.match(/[\d.]+./g)!
    : [];
  const total = parts.reduce(
    (sum, part) => sum + parseFloat(part) * UNITS[part.at(-1)!],
    0,
  );
  if (total > 0) return Math.ceil(total);
  throw new UsageError(
    `${flag} is a time such as 26h, 90m or 1d12h, in s, m (minutes), h, d or w`,
  );
}
