import { Buffer } from "node:buffer";
import { isatty } from "node:tty";
import {
  AuthenticationError,
  createDecryptStream,
  decryptFile,
  FileCrypto,
  InvalidKeyError,
  readGcmKey,
} from "../../crypto/mod.ts";
import { readIdentitiesLazily } from "../../crypto/age/key_files.ts";
import { MIB } from "../../internal/bytes.ts";
import { Lookahead } from "../../internal/io/lookahead.ts";
import { withSource } from "../../internal/io/source.ts";
import { type Command, defineCommand } from "../command.ts";
import { checkStdin } from "../key_files.ts";
import { type Secrets, secretsFrom, UNUSED_PASSPHRASE } from "../secrets.ts";
import { readPastedArmor, stdin } from "../streams.ts";
import type { Terminal } from "../terminal.ts";
import {
  CRYPT_OPTIONS,
  gcmPaths,
  type Paths,
  pathsOf,
  runAge,
} from "./crypt_options.ts";

async function decryptGcm(
  keyFile: string,
  paths: Paths,
  secrets: Secrets,
  terminal: Terminal,
): Promise<void> {
  const [input, output] = gcmPaths(paths);
  const options = terminal.task("Decrypting");
  const attempt = (key: string | Uint8Array): Promise<void> =>
    FileCrypto.createContext(key, { minKeyBytes: 0 }).newDecryptor(
      input,
      output,
    ).write(options);
  // Read once, since a pipe gives its content only once.
  const exact = await withSource(
    secrets.source(keyFile),
    { signal: terminal.signal },
    ({ blocks }) => new Lookahead(blocks).take(MIB + 1),
  );
  let key: string | Uint8Array | undefined;
  try {
    key = await readGcmKey(exact);
    await attempt(key);
  } catch (error) {
    const isAboutKey = error instanceof AuthenticationError ||
      error instanceof InvalidKeyError;
    const hasTriedExact = key !== undefined && exact.equals(Buffer.from(key));
    if (!isAboutKey || hasTriedExact) throw error;
    // A program may have used the file's exact bytes, line end and all.
    await attempt(exact).catch((next) => {
      throw next instanceof AuthenticationError ? error : next;
    });
  }
  await terminal.result({ output }, {});
}

export const decrypt: Command = defineCommand({
  name: "decrypt",
  summary: "Decrypt one file",
  operands: ["[FILE]"],
  options: {
    ...CRYPT_OPTIONS,
    passphrase: {
      short: "p",
      help: "Has no effect: a passphrase is asked for when needed",
    },
  },
  notes: "Without FILE it reads standard input. Armor is recognised.",
  examples: [
    "stowage decrypt -i backup.key -o report.pdf report.pdf.age",
    "stowage decrypt --gcm-key old.key -o data.bin data.enc",
  ],

  async run(call, terminal) {
    const paths = pathsOf(call);
    checkStdin(call, paths.input ?? "-");
    const secrets = secretsFrom(call.options, terminal.signal);
    const gcmKey = call.options["gcm-key"];
    if (gcmKey) return decryptGcm(gcmKey, paths, secrets, terminal);
    const identities = await secrets.identities(readIdentitiesLazily);
    const ready = identities.filter((key) => typeof key === "string");
    const locked = identities.filter((key) => typeof key !== "string");
    const keys = {
      identities: [...ready, ...locked],
      passphrase: () => secrets.passphrase("Passphrase: "),
    };
    await runAge(
      paths,
      terminal,
      "Decrypting",
      keys,
      decryptFile,
      createDecryptStream,
      (signal) => isatty(0) ? readPastedArmor(signal) : stdin(signal),
    ).catch(secrets.blameStraySpace);
    if (secrets.hasUnusedPassphrase && locked.length === 0) {
      terminal.warn(UNUSED_PASSPHRASE);
    }
  },
});
