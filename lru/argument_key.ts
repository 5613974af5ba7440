import { identityOf } from "./hash.ts";

/** Starts every composite key, so that none equals a lone string argument. */
export const COMPOSITE = "\0";

/** Another process numbers its objects alike, and must not match a key in a dump of ours. */
const PROCESS_TAG = Math.floor(Math.random() * 2 ** 40).toString(36);

/** A key that equals another only if all the arguments do, as `Map` keys. */
export function keyOfArguments(...args: unknown[]): unknown {
  const [first] = args;
  const ambiguous = typeof first === "string" && first.startsWith(COMPOSITE);
  if (args.length === 1 && !ambiguous) return first;
  return COMPOSITE + args.map(encode).join();
}

/** A text that equals another only if the values do, as `Map` keys. */
export function encode(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "symbol") {
    // A registered symbol cannot be held weakly, but its name identifies it.
    const name = Symbol.keyFor(value);
    if (name !== undefined) return `@${JSON.stringify(name)}`;
  } else if (Object(value) !== value) return String(value);
  return `#${identityOf(value as WeakKey)}-${PROCESS_TAG}`;
}
