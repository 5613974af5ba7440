/**
 * The names of versions, such as `shop@2026-12-20T05:00:00Z`.
 * @module
 */

import { type Span, spanOf } from "../internal/when.ts";

const VERSION = /^(.+)@(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{3})?Z)$/s;

/** The name that `name` is a version of, and its time; or `undefined` if it is no version. */
export function parseVersion(
  name: string,
): { base: string; time: number } | undefined {
  const [, base, text] = VERSION.exec(name) ?? [];
  const time = Date.parse(text);
  return Number.isNaN(time) ? undefined : { base, time };
}

/** For a name such as `shop@2026-12-11`: what stands before the day or time, and the span of that. */
export function parseDated(
  name: string,
): { base: string; span: Span } | undefined {
  const at = name.lastIndexOf("@");
  const span = at > 0 && spanOf(name.slice(at + 1));
  return span ? { base: name.slice(0, at), span } : undefined;
}

/** The name without a version's time. */
export function baseOf(name: string): string {
  return parseVersion(name)?.base ?? name;
}

/** The name of a version. A second one within the same second needs the `precise` form. */
export function versionName(
  base: string,
  created: string,
  isPrecise: boolean,
): string {
  return `${base}@${isPrecise ? created : created.replace(/\.\d+/, "")}`;
}

interface Dated {
  name: string;
  created: string;
}

/** A version's time is the one in its name, to which `created` may add the milliseconds. */
export function timeOf({ name, created }: Dated): number {
  const made = Date.parse(created) || 0;
  const named = parseVersion(name)?.time;
  if (named === undefined) return made;
  const endOfSecond = named - named % 1000 + 1000;
  return made >= named && made < endOfSecond ? made : named;
}

/** Orders by name, with the versions of a name after it and oldest first. */
export function byNameAndTime(a: Dated, b: Dated): number {
  const left = baseOf(a.name);
  const right = baseOf(b.name);
  if (left !== right) return left < right ? -1 : 1;
  if (a.name === left) return -1;
  if (b.name === right) return 1;
  return timeOf(a) - timeOf(b) || (a.name < b.name ? -1 : 1);
}
