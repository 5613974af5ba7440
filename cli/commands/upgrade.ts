import { upgradeArchive } from "../../chunker/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { openOperand } from "../store_options.ts";

export const upgrade: Command = defineCommand({
  name: "upgrade",
  summary: "Give a store of format 2 deltas and parity, in place",
  operands: ["STORE"],
  options: KEY_OPTIONS,
  notes:
    "A store's first change upgrades it too, unless the key is write-only. It rewrites no\n" +
    'data, and is safe to interrupt. A store of format 1 is upgraded with "stowage copy".',
  examples: ["stowage upgrade /mnt/backups -i backup.key"],

  async run(call, terminal) {
    const archive = await openOperand(call, terminal);
    const upgraded = await upgradeArchive(archive, { signal: terminal.signal });
    const { from, format, needsParity } = upgraded;
    const done = from === format
      ? `The store is of format ${format} already`
      : `Upgraded the store from format ${from} to ${format}`;
    await terminal.result(upgraded, {
      note: needsParity
        ? `${done}; "stowage repair" reads its older packfiles, and gives them parity`
        : done,
    });
  },
});
