import { type Command, defineCommand } from "../command.ts";
import { ORIGIN_OPTIONS } from "../job_options.ts";

export const restore: Command = defineCommand({
  name: "restore",
  summary: "Put a backup into a database, a folder or a file, verified first",
  operands: ["NAME"],
  options: {
    into: {
      value: "TARGET",
      required: true,
      help: "Restore into this database's URL, or this path (required)",
    },
    only: {
      value: "TABLE|PATH",
      repeats: true,
      help: "Restore only this table, or this path of a folder",
    },
    replace: { help: "Replace the target, once all of the backup has loaded" },
    ...ORIGIN_OPTIONS,
  },
  notes:
    "If it fails, the target stays as it was. A dump that goes into a path stays a file.\n" +
    "Without --from, it takes the first of the job's stores that can give the backup.",
  examples: [
    "stowage restore shop --at 2026-12-11 --into postgresql://localhost/shop_friday",
    "stowage restore uploads --only invoices/42.pdf --into found",
    "stowage restore app --from /mnt/backups -i backup.key --into app.db --replace",
  ],

  async run({ operands: [name], options }, terminal) {
    const { originOf, restoreName } = await import("../job/mod.ts");
    const { into, only, replace } = options;
    await restoreName(
      { name, before: options.at?.end, into, only, replace },
      await originOf(options, terminal),
      terminal,
    );
  },
});
