/**
 * Converts one value as its token says. sprintf-js does the converting, but it
 * keeps every format for ever, so it is only shown a fixed set: widths and
 * string lengths are applied here.
 * @module
 */

// @ts-types="@types/sprintf-js"
import { sprintf } from "sprintf-js";
import type { Token } from "./parse.ts";

const SIGNED = "diefg";
const FRACTIONAL = "efg";
const CUT_BY_PRECISION = "stTv";
/** The most that `toFixed` and its kin accept. */
const MAX_PRECISION = 100;
const RADIXES: Record<string, number> = { b: 2, o: 8, x: 16, X: 16 };

/** A value that does not suit the token is printed as it is. */
export function convert(token: Token, value: unknown): string {
  const { type, precision } = token;
  const text = tryToConvert(token, value) ?? String(value);
  return pad(
    token,
    CUT_BY_PRECISION.includes(type) ? text.slice(0, precision) : text,
  );
}

/** In `console.log` and pino, `%d` keeps a fraction and `%o` shows any value. */
export function convertAsConsole(token: Token, value: unknown): string {
  const isIntegerText = typeof value === "string" &&
    Number.isInteger(Number(value));
  if (token.type === "d" && !isIntegerText) return String(value);
  if (token.type !== "o" && token.type !== "O") return convert(token, value);
  return typeof value === "string" ? `'${value}'` : String(value);
}

function tryToConvert(token: Token, given: unknown): string | undefined {
  const { type, showsSign } = token;
  if ("svO".includes(type)) return undefined;
  if (type === "t") return String(Boolean(given));
  if (type === "T") return typeName(given);
  const value = numberFor(type, given);
  if (value === undefined) return undefined;
  if (typeof value === "bigint") {
    const digits = value.toString(RADIXES[type]);
    const sign = showsSign && SIGNED.includes(type) && value >= 0 ? "+" : "";
    return sign + (type === "X" ? digits.toUpperCase() : digits);
  }
  const precision = FRACTIONAL.includes(type) ? token.precision : undefined;
  const digits = precision === undefined
    ? ""
    : `.${Math.min(precision, MAX_PRECISION)}`;
  // No number has zero significant digits.
  if (type === "g" && precision === 0) return undefined;
  return sprintf(`%${showsSign ? "+" : ""}${digits}${type}`, value);
}

/**
 * The number that a numeric token is to show, if `value` is one. sprintf-js
 * would read `5e-7` as 5 and a word as 0, and cut `%x` to 32 bits.
 */
function numberFor(type: string, value: unknown): number | bigint | undefined {
  if (typeof value === "bigint") return value;
  const isText = typeof value === "string" && value.trim() !== "";
  if (typeof value !== "number" && !isText) return undefined;
  const number = Number(value);
  if (Number.isNaN(number)) return undefined;
  if (FRACTIONAL.includes(type)) return number;
  if (!Number.isFinite(number)) return undefined;
  const whole = Math.trunc(number);
  if (isText && !Number.isSafeInteger(whole) && /^-?\d+$/.test(value)) {
    return BigInt(value);
  }
  // It keeps the sign of a fraction that is written without an exponent.
  if (whole === 0 && Math.abs(number) >= 1e-6) return number;
  const fits = "ouxX".includes(type)
    ? whole >= -(2 ** 31) && whole < 2 ** 32
    : Math.abs(whole) < 1e21;
  return fits ? whole : BigInt(whole);
}

function typeName(value: unknown): string {
  try {
    return sprintf("%T", value);
  } catch {
    return typeof value; // A revoked proxy.
  }
}

function pad(token: Token, text: string): string {
  const { width, padding } = token;
  if (text.length >= width) return text;
  if (token.alignsLeft) return text.padEnd(width, padding);
  const signGoesFirst = padding === "0" && SIGNED.includes(token.type) &&
    (text[0] === "-" || text[0] === "+");
  return signGoesFirst
    ? text[0] + text.slice(1).padStart(width - 1, padding)
    : text.padStart(width, padding);
}
