import { type Command, defineCommand } from "../command.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { openOperand } from "../store_options.ts";
import { showName } from "../terminal.ts";

export const remove: Command = defineCommand({
  name: "remove",
  summary: "Remove one packed file, by its exact name",
  operands: ["STORE", "NAME"],
  options: KEY_OPTIONS,
  notes: "An unreadable manifest goes by the path that verify shows.",
  examples: ["stowage remove /mnt/backups monday -i backup.key"],

  async run(call, terminal) {
    const name = call.operands[1];
    const archive = await openOperand(call, terminal);
    await archive.remove(name, { signal: terminal.signal });
    await terminal.result({ removed: name }, {
      note: `Removed ${showName(name)}; "stowage prune" frees its space`,
    });
  },
});
