/**
 * The time of a line, as text.
 * @module
 */

import * as system from "../runtime/system.ts";

let lastSecond = NaN;
let upToSeconds = "";

/** `toISOString`, which costs more than a whole line, once a second. */
export function isoTime(date: Date): string {
  if (!system.hasSystem) return date.toISOString();
  const second = Math.floor(date.getTime() / 1000);
  if (second !== lastSecond) {
    upToSeconds = date.toISOString().slice(0, -"000Z".length);
    lastSecond = second;
  }
  return `${upToSeconds}${
    `${date.getTime() - second * 1000}`.padStart(3, "0")
  }Z`;
}
