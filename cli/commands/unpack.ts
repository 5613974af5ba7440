import { type Command, defineCommand } from "../command.ts";
import { openOperand, READ_OPTIONS } from "../store_options.ts";
import { showName, showSize } from "../terminal.ts";
import { failForGaps, KEEP_GOING, printFile } from "./cat.ts";

export const unpack: Command = defineCommand({
  name: "unpack",
  summary: "Get a file back, verified before it appears",
  operands: ["STORE", "NAME"],
  options: {
    // A name from a store is never used as a path.
    output: {
      short: "o",
      value: "FILE",
      required: true,
      help: "Write to this file (required)",
    },
    force: { short: "f", help: "Replace the file if it exists" },
    "keep-going": KEEP_GOING,
    reuse: { value: "FILE", help: "Take matching chunks from this older copy" },
    ...READ_OPTIONS,
  },
  notes:
    "NAME means the newest of that name, and NAME@2026-12-11 the newest of that day.",
  examples: [
    "stowage unpack /mnt/backups dump.sql -o restored.sql -i backup.key",
    "stowage unpack s3://backups/vm friday -o disk.img --reuse disk.img --force",
  ],

  async run(call, terminal) {
    const name = call.operands[1];
    const { output, reuse, force, concurrency } = call.options;
    const archive = await openOperand(call, terminal);
    if (output === "-") {
      if (reuse) terminal.warn("--reuse has no effect with -o -");
      return printFile(archive, name, call.options, terminal);
    }
    const file = await archive.unpack(name, output, {
      ...terminal.task(`Unpacking ${showName(name)}`),
      overwrite: force,
      keepGoing: call.options["keep-going"],
      reuse,
      concurrency,
    });
    await terminal.result({ ...file, seconds: terminal.seconds }, {
      note: `Unpacked ${showName(file.name)}: ${showSize(file.size)}, ${
        terminal.speed(file.size)
      }`,
    });
    if (file.damagedRanges?.length) failForGaps(terminal, file.damagedRanges);
  },
});
