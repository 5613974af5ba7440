/**
 * Converts one value as its token says, with sprintf-js's meanings.
 * @module
 */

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

function tryToConvert(token: Token, value: unknown): string | undefined {
  const { type, precision, showsSign } = token;
  if ("svO".includes(type)) return undefined;
  if (type === "t") return String(Boolean(value));
  if (type === "T") return typeName(value);
  const isText = typeof value === "string" && value.trim() !== "";
  const isNumeric = isText || typeof value === "number" ||
    typeof value === "bigint";
  if (!isNumeric || Number.isNaN(Number(value))) return undefined;
  const digits = FRACTIONAL.includes(type) && typeof value !== "bigint"
    ? fractionText(type, Number(value), precision)
    : integerText(type, value as string | number | bigint);
  const hasPlus = showsSign && SIGNED.includes(type) && Number(value) >= 0;
  return hasPlus && digits ? `+${digits}` : digits;
}

function fractionText(
  type: string,
  number: number,
  precision: number | undefined,
): string | undefined {
  const digits = precision && Math.min(precision, MAX_PRECISION);
  if (type === "e") return number.toExponential(digits);
  if (digits === undefined) return `${number}`;
  if (type === "f") return number.toFixed(digits);
  // No number has zero significant digits.
  return digits > 0 ? `${Number(number.toPrecision(digits))}` : undefined;
}

/** Exact at any size, where sprintf-js reads `5e-7` as 5 and cuts `%x` to 32 bits. */
function integerText(
  type: string,
  value: string | number | bigint,
): string | undefined {
  const number = Number(value);
  const isBig = typeof value === "bigint";
  if (!isBig && !Number.isFinite(number)) return undefined;
  if (type === "c" && !isBig && Number.isSafeInteger(Math.trunc(number))) {
    return String.fromCharCode(number);
  }
  // sprintf-js keeps the sign of a fraction that is written without an exponent.
  if (SIGNED.includes(type) && number > -1 && number <= -1e-6) return "-0";
  // As JavaScript prints it, without the digits that a float does not hold.
  if (
    SIGNED.includes(type) && typeof value === "number" && Math.abs(value) < 1e21
  ) {
    return `${Math.trunc(value)}`;
  }
  const isDigits = typeof value === "string" && /^-?\d+$/.test(value);
  let whole = BigInt(isBig || isDigits ? value : Math.trunc(number));
  const wraps = "ouxX".includes(type) && !isBig && whole < 0 &&
    whole >= -(2 ** 31);
  if (wraps) whole = BigInt.asUintN(32, whole);
  const digits = whole.toString(RADIXES[type]);
  return type === "X" ? digits.toUpperCase() : digits;
}

function typeName(value: unknown): string {
  try {
    return Object.prototype.toString.call(value).slice(8, -1).toLowerCase();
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
