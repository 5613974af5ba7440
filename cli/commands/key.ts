import { Buffer } from "node:buffer";
import type { ArchiveKeys, NewReader } from "../../chunker/mod.ts";
import { readIdentities } from "../../crypto/mod.ts";
import { writeTarget } from "../../internal/io/target.ts";
import type { Call, Command } from "../command.ts";
import { keepKeyFile, UsageError } from "../errors.ts";
import { shortId } from "../reports.ts";
import { KEY_OPTIONS, Secrets } from "../secrets.ts";
import { openArchive } from "../store.ts";
import { showName, showTable, showTime, type Terminal } from "../terminal.ts";

async function keysOf(call: Call, terminal: Terminal): Promise<ArchiveKeys> {
  return (await openArchive(call.operands[0], call, terminal)).keys;
}

async function newReader(call: Call, { signal }: Terminal): Promise<NewReader> {
  const { new: keyFile, "new-passphrase-file": passphraseFile } = call.values;
  const secrets = new Secrets({
    ...call,
    values: { "passphrase-file": passphraseFile },
  }, signal);
  if (!keyFile) {
    return { passphrase: await secrets.newPassphrase("New passphrase: ") };
  }
  const [identity, ...others] = await secrets.identities(readIdentities, [
    keyFile,
  ]);
  if (others.length > 0) {
    throw new UsageError("--new takes a file with one key");
  }
  if (secrets.hasUnusedPassphrase) {
    throw new UsageError("Add a key or a passphrase, one at a time");
  }
  return { identity };
}

export const keyAdd: Command = {
  name: "key add",
  summary: "Let another key or a passphrase read a store",
  operands: ["STORE"],
  options: {
    new: { value: "KEYFILE", help: "Add the secret key in this file" },
    "new-passphrase-file": {
      value: "FILE",
      help: "Add the passphrase in this file",
    },
    "new-passphrase": { help: "Add a passphrase, asked for on the terminal" },
    ...KEY_OPTIONS,
  },
  notes:
    "It takes the secret key, so that its holder can tell this store from a forged one.",
  examples: ["stowage key add /mnt/backups -i backup.key --new spare.key"],

  async run(call, terminal) {
    if (
      Boolean(call.values.new ?? call.values["new-passphrase-file"]) ===
        Boolean(call.flags["new-passphrase"])
    ) {
      throw new UsageError(
        "Give one of --new KEYFILE, --new-passphrase-file FILE and --new-passphrase",
      );
    }
    const keys = await keysOf(call, terminal);
    const added = await keys.add(await newReader(call, terminal), {
      signal: terminal.signal,
    });
    await terminal.result({ added }, {
      note: `Added the reader ${shortId(added.id)}`,
    });
  },
};

export const keyList: Command = {
  name: "key list",
  summary: "List the keys and passphrases that can read a store",
  operands: ["STORE"],
  options: KEY_OPTIONS,
  notes:
    "A * marks the one in use. Write-only keys are not listed, since a store has no record of them.",
  examples: ["stowage key list /mnt/backups -i backup.key"],

  async run(call, terminal) {
    const readers = await (await keysOf(call, terminal)).list({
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
};

export const keyRemove: Command = {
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
    const removed = await (await keysOf(call, terminal)).remove(
      call.operands[1],
      { signal: terminal.signal },
    );
    await terminal.result({ removed }, {
      note: `Removed the reader ${shortId(removed.id)}. ` +
        "If its holder has kept the store's inner keys, they can still read it, later backups too; " +
        'to shut them out, "stowage copy" into a new store',
    });
  },
};

export const keyWriteOnly: Command = {
  name: "key write-only",
  summary: "Make a key that can pack and list, but cannot read",
  operands: ["STORE"],
  options: {
    output: {
      short: "o",
      value: "KEYFILE",
      help: "Save the key in this new file (required)",
    },
    ...KEY_OPTIONS,
  },
  notes:
    "Give it to the machine that is backed up, as its -i. A store that does not exist yet is made.",
  examples: ["stowage key write-only /mnt/backups -i backup.key -o server.key"],

  async run(call, terminal) {
    const { output } = call.values;
    if (!output) throw new UsageError("Say where to save it with -o KEYFILE");
    const key = await (await keysOf(call, terminal)).writeOnly({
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
};
