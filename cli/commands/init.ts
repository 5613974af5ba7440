import { initArchive } from "../../chunker/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { openStore } from "../store.ts";
import { ALLOW_PLAIN, settingsOf } from "../store_options.ts";
import { showEncryption, showName } from "../terminal.ts";

export const init: Command = defineCommand({
  name: "init",
  summary: "Make an empty store",
  operands: ["STORE"],
  options: {
    "allow-plain": ALLOW_PLAIN,
    "no-parity": { help: "Leave out the parity that mends a bad sector" },
    ...KEY_OPTIONS,
  },
  notes:
    "Every key of -i can read the store, or else the passphrase. An existing store stays\n" +
    "as it is. A folder's parent must exist.",
  examples: ["stowage init /mnt/backups -i backup.key -i spare.key"],

  async run({ operands: [store], options }, terminal) {
    const { signal } = terminal;
    const archive = await openStore({
      ...settingsOf(store, options, signal),
      creation: {
        allowPlain: options["allow-plain"],
        parity: !options["no-parity"],
      },
      isTarget: true,
    }, terminal);
    const made = await initArchive(archive, { signal });
    if (made.isNew) return terminal.result(made, {});
    const existing = `${
      showName(store)
    } is a store already, of format ${made.format}, ${
      showEncryption(made.encrypted)
    }`;
    if (options["no-parity"]) {
      throw new Error(`${existing}; --no-parity is only for a new one`);
    }
    await terminal.result(made, { note: existing });
  },
});
