import { type Command, defineCommand } from "../command.ts";
import { JOB_OPTION } from "../job_options.ts";

export const setup: Command = defineCommand({
  name: "setup",
  summary: "Write a job for nightly backups, and make its key and its store",
  operands: ["[STORE]", "[SOURCE...]"],
  options: {
    ...JOB_OPTION,
    identity: {
      short: "i",
      value: "KEYFILE",
      isKeyFile: true,
      help: "Give a new job this key, instead of making one",
    },
  },
  notes:
    "A SOURCE is a postgresql:// or mysql:// URL, a SQLite database or a folder. Run again,\n" +
    "it adds what is missing and replaces nothing: alone, it makes the stores of the job file.",
  examples: [
    "stowage setup /mnt/backups postgresql://backup@localhost/shop app.db uploads/",
    "stowage setup rclone:offsite:shop",
  ],

  async run({ operands: [store, ...sources], options }, terminal) {
    const { jobPath, setUpJob } = await import("../job/mod.ts");
    await setUpJob(
      { file: jobPath(options.job), store, sources, keyFile: options.identity },
      terminal,
    );
  },
});
