/**
 * Finds the credentials in a URL or a connection string. People type passwords
 * unescaped, where the `URL` parser would take them for a path or refuse the
 * text. So where there are two readings, the one that hides more wins.
 * @module
 */

export const REDACTED = "[REDACTED]";

/** Says whether the value at a path of names is a secret. */
export type IsSecret = (path: string[], value: string) => boolean;

/** How much of a value decides that. Finding every value's end first could be quadratic. */
export const SAMPLE_LENGTH = 64;

/** The parser skips any number of slashes and tabs after these schemes. */
const START = /^\s*(?:https?|wss?|ftp):[/\\\s]*|^[^/?#@]*\/\/+/i;
const NOT_WEB = /^(?!.*(?:http|ws)s?:).*:/is;
/** The colons of an IPv6 address start no password. */
const USERNAME =
  /^[^:/?#[]*(?:\[(?:[\da-f:.]{2,45}\](?![^/?#]{0,256}@))?[^:/?#[]*){0,99}/i;
/** In these, an `@` ends no password. */
const WITHOUT_PASSWORD = [
  // file:///C:/node_modules/@scope, sip:ada@example.com
  /^(?:(?:mailto|file|npm|jsr|acct):|sips?:[^:]*$)/i,
  // oci://registry:5000/app@sha256:…
  /^[^@]*@sha256:[^@]*$/,
  // ssh://git@host:22/a/b@v1, postgres://db:5432/app?user=ada@corp
  /^[\w+]+:\/\/(?:git@[\w.-]+:\d+\/|[\w.-]+:\d{2,5}\/[\w-]*\?\w+=)/,
];
/** A user name this long, with no password, is a token, as GitHub and Sentry take one. */
const TOKEN_AS_NAME = /^[\w-]{20,}(?::(?:x-oauth-basic)?)?$/;
const PORT = /^:\d+[/?]/;
/** The password of a URL further on, as in a list or in `?next=https://ada:abc@b`. */
const INNER_PASSWORD = /(:\/\/[^:/?#[]*:)([^/?#]+)@(?!sha256:)/g;
/** In a query, in a fragment, or as in `host=a password=b` and `Host=a;Password=b`. */
const PARAMETER = /(^|[?&#;\s])([^=?&#;\s]+) ?=/g;

type Span = [start: number, end: number];

/** Hides the `username`, the `password` and the parameters that are secrets. */
export function censorUrl(url: string, isSecret: IsSecret): string {
  if (!/[@=]/.test(url)) return url;
  const start = START.exec(url)?.[0] ?? "";
  const isWeb = !NOT_WEB.test(start);
  const spans = [
    ...userInfoSpans(url, start.length, isWeb, isSecret),
    ...parameterSpans(url, isWeb, isSecret),
  ].sort(([a], [b]) => a - b);
  let censored = "";
  let copied = 0;
  for (const [from, to] of spans) {
    if (from > copied) {
      censored += url.slice(copied, from) + REDACTED;
    }
    copied = Math.max(copied, to);
  }
  censored += url.slice(copied);
  return censored.replace(
    INNER_PASSWORD,
    (all, start, password) =>
      isSecret(["password"], password) ? `${start}${REDACTED}@` : all,
  );
}

/** The index of the quote that closes the one at the start, or else the text's length. */
export function endOfQuoted(text: string): number {
  const closer = text[0] === "{" ? "}" : text[0];
  let index = 1;
  while (index < text.length && text[index] !== closer) {
    index += text[index] === "\\" ? 2 : 1;
  }
  return Math.min(index, text.length);
}

function* userInfoSpans(
  url: string,
  start: number,
  isWeb: boolean,
  isSecret: IsSecret,
): Generator<Span> {
  const lastAt = url.lastIndexOf("@");
  if (lastAt < 0 || WITHOUT_PASSWORD.some((form) => form.test(url))) return;
  const end = start + USERNAME.exec(url.slice(start))![0].length;
  // In `http://host:3000/@ada`, the colon starts a port.
  const hasPassword = url[end] === ":" && lastAt > end &&
    !(isWeb && PORT.test(url.slice(end)));
  if (hasPassword && isSecret(["password"], url.slice(end + 1, lastAt))) {
    yield [end + 1, lastAt];
  }
  const nameEnd = hasPassword ? end : url.lastIndexOf("@", end);
  if (start === 0 || nameEnd < start) return;
  const isToken = TOKEN_AS_NAME.test(
    url.slice(start, hasPassword ? lastAt : nameEnd),
  );
  const name = url.slice(start, nameEnd);
  if (isSecret(["username"], name) || isToken && isSecret(["token"], name)) {
    yield [start, nameEnd];
  }
}

function* parameterSpans(
  url: string,
  isWeb: boolean,
  isSecret: IsSecret,
): Generator<Span> {
  const inQuery = isWeb ? /[&#]|$/ : /&|$/;
  const elsewhere = url.includes(";") ? /;|$/ : /\s|$/;
  // By kind, since the two kinds of value end at different marks.
  const hiddenTo = [0, 0];
  for (const match of url.matchAll(PARAMETER)) {
    const [whole, separator, name] = match;
    const isInQuery = /[?&#]/.test(separator);
    const kind = Number(isInQuery);
    if (match.index < hiddenTo[kind]) continue;
    const start = match.index + whole.length;
    const valueIn = (text: string): string =>
      text.slice(
        0,
        isInQuery ? text.search(inQuery) : endOfSetting(text, elsewhere),
      );
    const sample = valueIn(url.slice(start, start + SAMPLE_LENGTH));
    if (!isSecretParameter(name, sample, isSecret)) continue;
    hiddenTo[kind] = start + valueIn(url.slice(start)).length;
    yield [start, hiddenTo[kind]];
  }
}

/** In a connection string, a value may follow a space, and may be quoted. */
function endOfSetting(text: string, terminator: RegExp): number {
  let end = text[0] === " " ? 1 : 0;
  if (/['"{]/.test(text.charAt(end))) end += endOfQuoted(text.slice(end));
  return end + text.slice(end).search(terminator);
}

/** A client chooses the name, and each step costs more than the one before. */
const MAX_STEPS = 16;

/** `user[password]` and `user.password` name a value inside another. */
export function isSecretParameter(
  name: string,
  value: string,
  isSecret: IsSecret,
): boolean {
  if (/[%+]/.test(name)) [name] = new URLSearchParams(name).keys();
  if (isSecret([name], value) || isSecret(["searchParams", name], value)) {
    return true;
  }
  if (!/[[.]/.test(name)) return false;
  const steps = name.match(/[^[\].]+/g) ?? [];
  return isSecret(steps.slice(-MAX_STEPS), value);
}
