import fs from "node:fs";
import process from "node:process";
import {
  formatIdentity,
  generateIdentity,
  identityToRecipient,
  writeIdentity,
} from "../../crypto/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { keepKeyFile } from "../errors.ts";

const STDOUT = 1;

/** The shell makes the file of `keygen > KEYFILE` by the umask, which usually lets everyone read it. */
function makeStdoutPrivate(): void {
  const stats = fs.fstatSync(STDOUT);
  const isShared = process.platform !== "win32" && (stats.mode & 0o077) !== 0;
  if (stats.isFile() && isShared) fs.fchmodSync(STDOUT, stats.mode & 0o700);
}

export const keygen: Command = defineCommand({
  name: "keygen",
  summary: "Make a secret key",
  operands: [],
  options: {
    output: {
      short: "o",
      value: "KEYFILE",
      help: "Save the key in this new file, and print its public key",
    },
    pq: { help: "Make a post-quantum key" },
  },
  notes:
    "Keep a copy somewhere else: without the key, nothing can be decrypted.",
  examples: ["stowage keygen -o backup.key"],

  async run({ options: { pq, output = "-" } }, terminal) {
    const identity = await generateIdentity({ postQuantum: pq });
    const recipient = await identityToRecipient(identity);
    if (output === "-") {
      makeStdoutPrivate();
      const text = await formatIdentity(identity);
      return terminal.result({ identity, recipient }, {
        data: [text.trimEnd()],
      });
    }
    await writeIdentity(output, identity).catch(keepKeyFile);
    await terminal.result({ recipient }, {
      data: [recipient],
      note: `Saved the secret key in ${output}. Keep a copy somewhere else.`,
    });
  },
});
