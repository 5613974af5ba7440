import { Buffer } from "node:buffer";
import type { NewReader } from "../../chunker/mod.ts";
import { readIdentities } from "../../crypto/mod.ts";
import { writeTarget } from "../../internal/io/target.ts";
import { type Command, defineCommand } from "../command.ts";
import { keepKeyFile, UsageError } from "../errors.ts";
import { shortId } from "../reports.ts";
import { KEY_OPTIONS, Secrets } from "../secrets.ts";
import { openOperand } from "../store_options.ts";
import { showName, showTable, showTime } from "../terminal.ts";

async function newReader(
  keyFile: string | undefined,
  passphraseFile: string | undefined,
  signal: AbortSignal,
): Promise<NewReader> {
  const secrets = new Secrets({
    keyFiles: keyFile ? [keyFile] : [],
    passphraseFile,
  }, signal);
  if (!keyFile) {
    return { passphrase: await secrets.newPassphrase("New passphrase: ") };
  }
  const [identity, ...others] = await secrets.identities(readIdentities);
  if (others.length > 0) {
    throw new UsageError("--new takes a file with one key");
  }
  if (secrets.hasUnusedPassphrase) {
    throw new UsageError("Add a key or a passphrase, one at a time");
  }
  return { identity };
}

export const keyAdd: Command = defineCommand({
  name: "key add",
  summary: "Let another key or a passphrase read a store",
  operands: ["STORE"],
  options: {
    new: {
      value: "KEYFILE",
      isKeyFile: true,
      help: "Add the secret key in this file",
    },
    "new-passphrase-file": {
      value: "FILE",
      isKeyFile: true,
      help: "Add the passphrase in this file",
    },
    "new-passphrase": {
      conflicts: ["new", "new-passphrase-file"],
      help: "Add a passphrase, asked for on the terminal",
    },
    ...KEY_OPTIONS,
  },
  notes:
    "It takes the secret key, so that its holder can tell this store from a forged one.",
  examples: ["stowage key add /mnt/backups -i backup.key --new spare.key"],

  async run(call, terminal) {
    const { new: keyFile, "new-passphrase-file": passphraseFile } =
      call.options;
    if (!keyFile && !passphraseFile && !call.options["new-passphrase"]) {
      throw new UsageError(
        "Give one of --new KEYFILE, --new-passphrase-file FILE and --new-passphrase",
      );
    }
    const { signal } = terminal;
    const { keys } = await openOperand(call, terminal);
    const added = await keys.add(
      await newReader(keyFile, passphraseFile, signal),
      { signal },
    );
    await terminal.result({ added }, {
      note: `Added the reader ${shortId(added.id)}`,
    });
  },
});

export const keyList: Command = defineCommand({
  name: "key list",
  summary: "List the keys and passphrases that can read a store",
  operands: ["STORE"],
  options: KEY_OPTIONS,
  notes:
    "A * marks the one in use. Write-only keys are not listed, since a store has no record of them.",
  examples: ["stowage key list /mnt/backups -i backup.key"],

  async run(call, terminal) {
    const { keys } = await openOperand(call, terminal);
    const readers = await keys.list({
      signal: terminal.signal,
    });
    const rows = readers.map((reader) => [
      `${reader.current ? "*" : " "} ${shortId(reader.id)}`,
      reader.created ? showTime(reader.created) : "unknown",
      showName(reader.type === "key" ? reader.recipient ?? "key" : reader.type),
    ]);
    await terminal.result({ readers }, {
      data: showTable([["  ID", "ADDED", "READER"], ...rows]),
    });
  },
});

export const keyRemove: Command = defineCommand({
  name: "key remove",
  summary: "Stop a key or passphrase from opening a store",
  operands: ["STORE", "READER"],
  options: KEY_OPTIONS,
  notes:
    'READER is an id from "stowage key list", or a public key. The last reader stays.\n' +
    "Whoever has opened the store before may have kept its inner keys. To shut them out,\n" +
    'use "stowage copy" into a new store, under a new key.',
  examples: ["stowage key remove /mnt/backups 4f0c9a1e -i backup.key"],

  async run(call, terminal) {
    const { keys } = await openOperand(call, terminal);
    const removed = await keys.remove(
      call.operands[1],
      { signal: terminal.signal },
    );
    await terminal.result({ removed }, {
      note: `Removed the reader ${shortId(removed.id)}. ` +
        "If its holder has kept the store's inner keys, they can still read it, later backups too; " +
        'to shut them out, "stowage copy" into a new store',
    });
  },
});

export const keyWriteOnly: Command = defineCommand({
  name: "key write-only",
  summary: "Make a key that can pack and list, but cannot read",
  operands: ["STORE"],
  options: {
    output: {
      short: "o",
      value: "KEYFILE",
      required: true,
      help: "Save the key in this new file (required)",
    },
    ...KEY_OPTIONS,
  },
  notes: "Give it to the machine that is backed up, as its -i.",
  examples: ["stowage key write-only /mnt/backups -i backup.key -o server.key"],

  async run(call, terminal) {
    const { output } = call.options;
    const { keys } = await openOperand(call, terminal);
    const key = await keys.writeOnly({
      signal: terminal.signal,
    });
    const text =
      `# A write-only key: it packs into one Stowage store and lists it, but reads no backup.\n${key}`;
    if (output === "-") return terminal.result({ key }, { data: [text] });
    await writeTarget(output, [[Buffer.from(`${text}\n`)]], {
      mode: 0o600,
      overwrite: false,
    }).catch(keepKeyFile);
    await terminal.result({ output }, {
      note: `Saved the write-only key in ${output}`,
    });
  },
});
