/**
 * The day or time in the name of an old dump. Only forms with the year first are read,
 * since 11-12-2026 and 261211 mean different days to different people.
 * @module
 */

import { spanOf } from "../../internal/when.ts";
import { DAY } from "../values.ts";

const DATE =
  /(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?=(?:\d\d){0,3}(?!\d))/g;
/** What may follow a date: `_0300`, `T03:00:00Z`, `_03h00m`, ` at 03.00.00`. */
const TIME =
  /^(?:[-_. T]|[-_ ]at[-_ ]|_-_|--|__)?(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d)(?:[-.]\d{3}(?=Z))?)?(?!\d)[ms]?(.*)/s;
/** Only the ISO form has a negative offset: elsewhere, `-1100` is as likely a process's id. */
const ZONE = /^(?:[-_ ]?(?:Z|UTC|GMT)(?![a-z\d+])|([+-]\d\d:?\d\d)(?!\d))/i;
/** Seconds or milliseconds, from 2001 to 2033. */
const UNIX_TIME = /(?<!\d)(1\d{9})(?:\d{3})?(?![\da-f])/i;

function withTime(day: string, rest: string): string {
  const [, hour, minute, second = "00", end = ""] = TIME.exec(rest) ?? [];
  const [zone, offset] = ZONE.exec(end) ?? [];
  const isOffset = offset?.startsWith("+") || rest.startsWith("T");
  const suffix = offset ? (isOffset ? offset : "") : zone ? "Z" : "";
  const time = `${day}T${hour}:${minute}:${second}${suffix}`;
  const hasTwelveHours = /^[-_ ]?[ap]m(?![a-z])/i.test(end);
  return spanOf(time) && !hasTwelveHours ? time : day;
}

/** As an ISO day or time; `undefined` if the name has no date, or several. */
export function dateInName(name: string): string | undefined {
  const dates = [...name.matchAll(DATE)].flatMap((match) => {
    const [text, year, , month, day] = match;
    const iso = `${year}-${month}-${day}`;
    const rest = name.slice(match.index + text.length);
    return spanOf(iso) ? withTime(iso, rest) : [];
  });
  if (new Set(dates).size > 1) return undefined;
  const [date] = dates;
  const unixTime = Number(UNIX_TIME.exec(name)?.[1]) * 1000;
  // GitLab writes both, and then its version, which looks like a time.
  const isPlausible = date
    ? Math.abs(unixTime - Date.parse(date)) < 2 * DAY
    : unixTime < Date.now();
  return isPlausible
    ? new Date(unixTime).toISOString().replace(".000", "")
    : date;
}
