import { type Command, defineCommand } from "../command.ts";
import { JOB_OPTION } from "../job_options.ts";

export const run: Command = defineCommand({
  name: "run",
  summary: "Run the job: dump, read back, copy, verify and remove old versions",
  operands: ["[NAME...]"],
  options: {
    ...JOB_OPTION,
    "dry-run": {
      short: "n",
      help: "Only reach each source and store, and show what would be packed",
    },
    "accept-shrink": {
      help: "Take tonight's versions for sound, however much they have shrunk",
    },
  },
  notes:
    "NAME runs only that source. One that fails costs only itself, and the exit code is 0\n" +
    "only if all went well. With --quiet, a run that succeeds prints nothing.",
  examples: ["stowage run", "stowage run shop --job /etc/stowage.toml -q"],

  async run({ operands: names, options }, terminal) {
    const { runJob } = await import("../job/mod.ts");
    await runJob(options.job, {
      names,
      dryRun: options["dry-run"],
      acceptShrink: options["accept-shrink"],
    }, terminal);
  },
});
