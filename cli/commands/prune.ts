import { type Command, defineCommand } from "../command.ts";
import { openOperand, WRITE_OPTIONS } from "../store_options.ts";
import { pruneAndReport } from "../reports.ts";

export const prune: Command = defineCommand({
  name: "prune",
  summary: "Delete the chunks that no packed file needs",
  operands: ["STORE"],
  options: {
    "dry-run": { short: "n", help: "Only count them" },
    "allow-missing": {
      help: "Give up what the store has lost, and free unclaimed data at once",
    },
    ...WRITE_OPTIONS,
  },
  notes:
    "It deletes nothing while a pack is running, or if a manifest or data is lost.\nData that nobody removed, such as a failed pack's, stays for a week.",
  examples: ["stowage prune /mnt/backups --dry-run -i backup.key"],

  async run(call, terminal) {
    const dryRun = call.options["dry-run"];
    const archive = await openOperand(call, terminal);
    const { json, note } = await pruneAndReport(archive, {
      dryRun,
      allowMissing: call.options["allow-missing"],
      signal: terminal.signal,
    });
    await terminal.result({ ...json, dryRun }, { note });
  },
});
