import process from "node:process";
import {
  createEncryptStream,
  encryptFile,
  type EncryptOptions,
  FileCrypto,
  identityToRecipient,
  readGcmKey,
  readIdentities,
  readRecipients,
} from "../../crypto/mod.ts";
import { checkRecipient } from "../../crypto/age/keys.ts";
import {
  type Command,
  defineCommand,
  type Options,
  type Values,
} from "../command.ts";
import { asUsage, UsageError } from "../errors.ts";
import { checkStdin } from "../key_files.ts";
import { type Secrets, secretsFrom, UNUSED_PASSPHRASE } from "../secrets.ts";
import type { Terminal } from "../terminal.ts";
import { CRYPT_OPTIONS, gcmPaths, pathsOf, runAge } from "./crypt_options.ts";

const OPTIONS = {
  recipient: {
    short: "r",
    value: "KEY",
    parse: (key: string) =>
      asUsage(() => checkRecipient(key, "The key after -r")),
    repeats: true,
    help: "Encrypt for this age or SSH public key",
  },
  "recipients-file": {
    short: "R",
    value: "FILE",
    isKeyFile: true,
    repeats: true,
    help: "Encrypt for the public keys in this file",
  },
  passphrase: {
    short: "p",
    help: "Encrypt with a passphrase, asked for on the terminal",
  },
  armor: { short: "a", help: "Write ASCII text" },
  ...CRYPT_OPTIONS,
  identity: {
    ...CRYPT_OPTIONS.identity,
    // The variable never adds a reader to a file whose readers are named.
    variable: {
      ...CRYPT_OPTIONS.identity.variable,
      unless: [
        "recipient",
        "recipients-file",
        "passphrase",
        "passphrase-file",
        "passphrase-command",
        "gcm-key",
      ],
    },
  },
} as const satisfies Options;

async function keysOf(
  options: Values<typeof OPTIONS>,
  secrets: Secrets,
  terminal: Terminal,
): Promise<EncryptOptions> {
  const { recipient, "recipients-file": recipientFiles, identity } = options;
  const hasKeys =
    recipient.length + recipientFiles.length + identity.length > 0;
  // Beside -i, a passphrase file is for the key file.
  const hasPassphrase = options.passphrase ||
    (secrets.hasPassphrase && identity.length === 0);
  if (hasKeys && hasPassphrase) {
    throw new UsageError("A passphrase does not go with -r, -R or -i");
  }
  if (!hasKeys) {
    if (!hasPassphrase) {
      throw new UsageError("Say for whom with -r, -R, -i or -p");
    }
    return {
      passphrase: () => secrets.newPassphrase("Passphrase: "),
    };
  }
  const recipients = [
    recipient,
    await Promise.all(
      recipientFiles.map((file) => secrets.read(file, readRecipients)),
    ),
    await Promise.all(
      (await secrets.identities(readIdentities)).map(identityToRecipient),
    ),
  ].flat(2);
  if (secrets.hasUnusedPassphrase) throw new UsageError(UNUSED_PASSPHRASE);
  if (new Set(recipients.map((key) => key.startsWith("age1pq1"))).size > 1) {
    terminal.warn(
      "With a classic recipient among them, the file is not post-quantum",
    );
  }
  return { recipients };
}

export const encrypt: Command = defineCommand({
  name: "encrypt",
  summary: "Encrypt one file in the age format",
  operands: ["[FILE]"],
  options: OPTIONS,
  notes: "Without FILE it reads standard input. -r, -R and -i may be repeated.",
  examples: [
    "stowage encrypt -R team.txt -o report.pdf.age report.pdf",
    "stowage encrypt -R ~/.ssh/id_ed25519.pub -o notes.age notes.txt",
    "tar c photos | stowage encrypt -p > photos.tar.age",
  ],

  async run(call, terminal) {
    const { armor, "gcm-key": gcmKey } = call.options;
    const paths = pathsOf(call);
    checkStdin(call, paths.input ?? "-");
    const secrets = secretsFrom(call.options, terminal.signal);
    if (gcmKey) {
      const [input, output] = gcmPaths(paths);
      const key = await secrets.read(gcmKey, readGcmKey);
      if (typeof key === "string" && key !== key.trim()) {
        throw new Error(
          "The key starts or ends with a space or tab, so it would change if an editor trimmed it; remove the space",
        );
      }
      const context = FileCrypto.createContext(key);
      await context.newEncryptor(input, output).write(
        terminal.task("Encrypting"),
      );
      return terminal.result({ output }, {});
    }
    if (!paths.output && !armor && process.stdout.isTTY) {
      throw new UsageError(
        "Ciphertext would garble the terminal: add -o FILE or -a, or redirect it",
      );
    }
    const keys = { ...await keysOf(call.options, secrets, terminal), armor };
    await runAge(
      paths,
      terminal,
      "Encrypting",
      keys,
      encryptFile,
      createEncryptStream,
    );
  },
});
