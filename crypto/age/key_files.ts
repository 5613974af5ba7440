/**
 * Files of identities and of recipients, as people save them.
 * @module
 */

import { Buffer } from "node:buffer";
import { asBuffer } from "../../internal/bytes.ts";
import { checkOptions } from "../../internal/options.ts";
import { writeTarget } from "../../internal/io/target.ts";
import type { Source } from "../../internal/types.ts";
import { nameOf, readKeyFile, textOf } from "../key_file.ts";
import { InvalidKeyError } from "../errors.ts";
import {
  formatPrivateKey,
  isSshPrivateKey,
  openPrivateKey,
  parsePrivateKey,
} from "../ssh/private_key.ts";
import { isSshPublicKey } from "../ssh/public_key.ts";
import { formOf } from "./detect.ts";
import {
  checkIdentityLayout,
  checkRecipientLayout,
} from "./key_file_layout.ts";
import { decodeKey, type Role } from "./key_text.ts";
import { decryptBytes } from "./files.ts";
import { identityList, parseRecipient } from "./key_lists.ts";
import { askerFor } from "./keyring.ts";
import { checkIdentity, identityToRecipient } from "./keys.ts";
import type { Identity, Passphrase, Stanza } from "./options.ts";
import { SCRYPT } from "./passphrase.ts";
import { mayBeFor } from "./ssh.ts";
import { unwrapWithAny } from "./wrapping.ts";

/** Throws unless `key` is what the file should hold. `subject` is what to call it. */
type KeyCheck = (key: string, subject: string) => Promise<unknown>;

/** For a file that age shares with its plugins, whose keys need their programs. */
const PLUGIN_IDENTITY = /^AGE-PLUGIN-/;

async function parseKeys(
  role: Role,
  text: string,
  name: string,
  check: KeyCheck,
): Promise<string[]> {
  // Ctrl-Z is how some Windows tools end a file.
  const lines = text.replaceAll("\x1a", "").split(/\r\n?|\n/).map((line) =>
    // The options before an SSH key may hold a "#".
    (isSshPublicKey(line) ? line : line.replace(/#.*/s, "")).trim()
  );
  const hasOwnIdentity = role === "identity" &&
    lines.some((line) => line !== "" && !PLUGIN_IDENTITY.test(line));
  const keys: string[] = [];
  for (const [i, key] of lines.entries()) {
    if (key === "" || (hasOwnIdentity && PLUGIN_IDENTITY.test(key))) continue;
    await check(key, `Line ${i + 1} of ${name}`);
    keys.push(key);
  }
  if (keys.length > 0) return keys;
  throw new InvalidKeyError(`There is no ${role} in ${name}`);
}

async function readIdentityFile(source: Source): Promise<Buffer> {
  const bytes = await readKeyFile(source);
  checkIdentityLayout(bytes, nameOf(source));
  return bytes;
}

/** The text of a key file, which may itself be an age file. */
async function plainTextOf(
  bytes: Buffer,
  source: Source,
  passphrase: Passphrase | undefined,
): Promise<string> {
  if (formOf(bytes) === undefined) return textOf(bytes, source);
  if (passphrase === undefined) {
    throw new InvalidKeyError(
      `Cannot read ${nameOf(source)} without its passphrase: it is encrypted`,
    );
  }
  const decrypted = asBuffer(await decryptBytes(bytes, { passphrase }));
  checkIdentityLayout(decrypted, nameOf(source));
  return textOf(decrypted, source);
}

/** Options for {@linkcode readIdentities}. */
export interface ReadIdentitiesOptions {
  /** Used only if the file or its SSH key is encrypted. */
  passphrase?: Passphrase;
}

/**
 * The secret keys in a file: age keys, one a line with `#` comments, or one SSH
 * private key. An SSH key comes back without its passphrase.
 * @throws {InvalidKeyError} If there is none, or a line is something else.
 */
export async function readIdentities(
  source: Source,
  options: ReadIdentitiesOptions = {},
): Promise<string[]> {
  checkOptions(options, ["passphrase"]);
  return identitiesIn(
    await readIdentityFile(source),
    source,
    options.passphrase,
  );
}

async function identitiesIn(
  bytes: Buffer,
  source: Source,
  passphrase: Passphrase | undefined,
): Promise<string[]> {
  const text = await plainTextOf(bytes, source, passphrase);
  const name = nameOf(source);
  if (isSshPrivateKey(text)) {
    const stored = parsePrivateKey(text, `The key in ${name}`);
    const key = await openPrivateKey(stored, askerFor(passphrase));
    return [stored.hasPassphrase ? formatPrivateKey(key) : text.trim()];
  }
  return parseKeys(
    "identity",
    text,
    name,
    (key, subject) => decodeKey("identity", key, subject),
  );
}

/** For a key file with a passphrase, the test of whether a stanza may be for its keys. */
function stanzaTestIfLocked(
  bytes: Buffer,
  source: Source,
): ((stanza: Stanza) => boolean) | undefined {
  if (formOf(bytes)) return ({ args }) => args[0] !== SCRYPT;
  const text = textOf(bytes, source);
  if (!isSshPrivateKey(text)) return undefined;
  const stored = parsePrivateKey(text, `The key in ${nameOf(source)}`);
  if (!stored.hasPassphrase) return undefined;
  return (stanza) => mayBeFor(stored, stanza);
}

/**
 * {@linkcode readIdentities}, but a file with a passphrase becomes one identity,
 * which asks for it only when it is tried on a header that its keys may fit.
 */
export async function readIdentitiesLazily(
  source: Source,
  { passphrase }: ReadIdentitiesOptions,
): Promise<(string | Identity)[]> {
  const bytes = await readIdentityFile(source);
  const mayFit = stanzaTestIfLocked(bytes, source);
  if (!mayFit) return identitiesIn(bytes, source, undefined);
  const locked: Identity = {
    async unwrapFileKey(stanzas) {
      if (!stanzas.some(mayFit)) return null;
      const keys = await identitiesIn(bytes, source, passphrase);
      return unwrapWithAny(await identityList(keys, undefined)(), stanzas);
    },
  };
  return [locked];
}

/** {@linkcode readIdentities}, for a caller that decides which keys it takes. */
export async function readSecretKeys(
  source: Source,
  passphrase: Passphrase | undefined,
  check: KeyCheck,
): Promise<string[]> {
  const text = await plainTextOf(
    await readIdentityFile(source),
    source,
    passphrase,
  );
  return parseKeys("identity", text, nameOf(source), check);
}

/** The age and SSH public keys in a file, such as `authorized_keys`: one a line, with `#` comments. */
export async function readRecipients(source: Source): Promise<string[]> {
  const text = textOf(await readKeyFile(source), source);
  checkRecipientLayout(text, nameOf(source));
  return parseKeys(
    "recipient",
    text,
    nameOf(source),
    (key, subject) => parseRecipient(key, subject)(),
  );
}

/** An identity file's text, in the layout of `age-keygen`. */
export async function formatIdentity(identity: string): Promise<string> {
  const created = new Date().toISOString().replace(/\.\d+/, "");
  const recipient = await identityToRecipient(checkIdentity(identity));
  return `# created: ${created}\n# public key: ${recipient}\n${identity.trim()}\n`;
}

/**
 * Saves a secret key in a new file of mode 0600.
 * @throws {AlreadyExistsError} If the file exists: a key is never overwritten.
 */
export async function writeIdentity(
  path: string,
  identity: string,
): Promise<void> {
  const text = Buffer.from(await formatIdentity(identity));
  await writeTarget(path, [[text]], { mode: 0o600, overwrite: false });
}
