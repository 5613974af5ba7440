import { type Command, defineCommand } from "../command.ts";
import { ORIGIN_OPTIONS } from "../job_options.ts";

export const drill: Command = defineCommand({
  name: "drill",
  summary: "Prove that backups load, in a throw-away server",
  operands: ["[NAME...]"],
  options: ORIGIN_OPTIONS,
  notes:
    "Without a NAME, it drills every database and folder. It works in $TMPDIR, and touches\n" +
    'no live system. The result is kept in the store, where "stowage status" finds it.',
  examples: [
    "stowage drill",
    "stowage drill shop --at 2026-12-11 --from /mnt/backups -i backup.key",
  ],

  async run({ operands: names, options }, terminal) {
    const { drillNames, originOf } = await import("../job/mod.ts");
    const origin = await originOf(options, terminal);
    await drillNames(names, options.at?.end, origin, terminal);
  },
});
