/**
 * The built-in rules: which names hold credentials. A name's last words decide,
 * so `DB_PASSWORD` and `x-api-key` do, and `passwordLength` does not.
 * @module
 */

import { isObject, isPair } from "../../core/values.ts";

/** Says whether the value under some name is a secret. */
export type SecretTest = (value: unknown) => boolean;

/** What stands where a secret is missing, and SQL's placeholders. */
const PLACEHOLDER = /^(|true|false|null|undefined|\?|\$\d\d?)$/;
/** A setting, as in `credentials: "same-origin"`. */
const SETTING = /^([a-z-]{1,12}|oauth[12])$/i;
const OPAQUE_WORD = /^\S{16}/;
/** A long word with a digit, which is no path and no public SSH key. */
const RANDOM_WORD = /^(?![~.]?\/|ecdsa-)(?=.*\d)\S{16}/;
/** A private key in PEM, or the API key of a well-known service. */
const KEY_MATERIAL =
  /^\s*-----BEGIN [A-Z ]*PRIVATE|^(sk[-_]|rk_|AIza|SG\.)\S{16}/;

function isGiven(value: unknown): boolean {
  if (typeof value === "string") return !PLACEHOLDER.test(value);
  return value !== undefined && value !== null && typeof value !== "boolean";
}

function isText(value: unknown): value is string {
  return typeof value === "string" && isGiven(value);
}

function isCount(value: unknown): boolean {
  return typeof value === "number" || isText(value) && /^\d{1,9}$/.test(value);
}

function isOpaque(value: unknown): boolean {
  return isText(value) && OPAQUE_WORD.test(value);
}

/** `tokens` may as well be a count, or a parser's words. */
function hasOpaqueMember(value: unknown): boolean {
  if (!isObject(value)) return isOpaque(value);
  if (ArrayBuffer.isView(value)) return false;
  const members = Array.isArray(value) ? value : Object.values(value);
  return members.slice(0, 100).some(isOpaque);
}

/** Text that is no setting, alone or as in `[user, password]`. */
function isLogin(value: unknown): boolean {
  // A user's name has no colon, where a scope such as `read:user` has.
  const text = isPair(value) && !value[0].includes(":") ? value[1] : value;
  return isText(text) && !SETTING.test(text);
}

function isKeyMaterial(value: unknown): boolean {
  return isText(value) && KEY_MATERIAL.test(value);
}

const CREDENTIAL = "(pass ?(word|phrase|code)|passwd|secret|cookie|" +
  "(api|secret|private|access|signing|encryption|master|auth|client|account|" +
  "license|subscription|session|hmac|jwt|shared|service role|x functions) ?key)";

/** The first pattern that matches a name's words gives its test. */
const RULES: [words: RegExp, test: SecretTest | undefined][] = [
  // Cursors, a language model's units, and rounds of work.
  [
    /((?<!home ?|(facebook|fb|messenger) )page|next|continuation|pagination|cancel|cancellation|idempotency|\b(sync|resume|first|per|max|num|eos|bos|stop)) ?token$|\b(first|second|last|render) pass$/,
    undefined,
  ],
  [
    RegExp(
      `(${CREDENTIAL}|token|authorization|bearer|jwt|(jwt|client) assertion|\\bt?otp)$`,
    ),
    isGiven,
  ],
  // Node and AWS repeat a request's headers here, where no name can match.
  [/^(raw (header|trailer)s|canonical request( bytes)?)$/, isGiven],
  [
    RegExp(`${CREDENTIAL}s$|(access|refresh|api|auth) ?tokens$`),
    (value) => isGiven(value) && !isCount(value),
  ],
  [/tokens$/, hasOpaqueMember],
  // `pass=12` counts tests.
  [/^pass$/, (value) => isText(value) && !/^\d{1,3},?$/.test(value)],
  [/\b(db|ssh|smtp)?(pass|pw)$/, isText],
  // The shell's `PWD` is a folder.
  [/\b(user)?pwd$/, (value) => isText(value) && !value.startsWith("/")],
  // An object under these names is read key by key.
  [/\b(auth|authentication|credentials?|creds)$/, isLogin],
  [/^(sig|x (amz|goog) signature)$/, isOpaque],
  // These may as well hold a name or a path.
  [
    /\b((app|ssh) key|pat)$/,
    (value) => isKeyMaterial(value) || isText(value) && RANDOM_WORD.test(value),
  ],
  [/\bkey$/, isKeyMaterial],
];

/** Last words that say only what form a credential has or where it is used, as in `passwordHash`. */
const FORM =
  /( (confirm|confirmation|repeat|again|old|new|hash|plain|plaintext|raw|value|string|header|base|hex|pem|prod|production|staging|dev|live))+$/;

/** The test for the values under `key`, if that name may hold a credential. */
export function credentialTest(key: string): SecretTest | undefined {
  if (/^\d*$/.test(key)) return undefined;
  // Node keeps a request's whole head under this key.
  if (key === "_header") return isGiven;
  const words = key.slice(-100)
    .replace(/(b64|v\d+)(?![a-z\d])/gi, "")
    .replace(/(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z])/g, " ")
    .toLowerCase()
    .replace(/[^a-z]+/g, " ")
    .trim()
    .replace(FORM, "");
  return RULES.find(([pattern]) => pattern.test(words))?.[1];
}
