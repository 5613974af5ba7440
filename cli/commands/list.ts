import { goesBy } from "../../chunker/archive/name.ts";
import { UnknownNameError } from "../../chunker/mod.ts";
import { describe } from "../../internal/checks.ts";
import { type Command, defineCommand } from "../command.ts";
import { failForUnreadable, unreadableAsJson } from "../reports.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { openOperand } from "../store_options.ts";
import {
  showCount,
  showEncryption,
  showName,
  showSize,
  showTable,
  showTime,
} from "../terminal.ts";

export const list: Command = defineCommand({
  name: "list",
  summary: "List the packed files, and the space that they take",
  operands: ["STORE", "[NAME]"],
  options: KEY_OPTIONS,
  notes:
    "NAME lists only that file and its versions. --quiet leaves out the header and the total.",
  examples: [
    "stowage list /mnt/backups -i backup.key",
    "stowage list s3://backups/vm --json",
  ],

  async run(call, terminal) {
    const name = call.operands[1];
    const archive = await openOperand(call, terminal);
    const options = { signal: terminal.signal };
    const { files: all, unreadable } = await archive.list(options);
    const info = await archive.info(options);
    const storedBytes = await archive.storedBytes(options);
    const files = all.filter((file) => !name || goesBy(file.name, name));
    if (name && files.length + unreadable.length === 0) {
      throw new UnknownNameError(
        `The store has no file named ${describe(name)}`,
      );
    }
    const totalBytes = files.reduce((sum, { size }) => sum + size, 0);
    const [header, ...rows] = showTable([
      ["CREATED", "SIZE", "NAME"],
      ...files.map((
        { created, size, name },
      ) => [showTime(created), showSize(size), showName(name)]),
    ], [1]);
    const total = [
      showCount(files.length, "file"),
      `${showSize(totalBytes)} in all`,
      storedBytes !== undefined &&
      `${showSize(storedBytes)} ${name ? "in the whole store" : "stored"}`,
      showEncryption(info.encrypted),
    ].filter(Boolean).join(", ");
    const isBare = call.options.quiet ||
      (files.length === 0 && unreadable.length > 0);
    await terminal.result(
      {
        files,
        unreadable: unreadableAsJson(unreadable),
        totalBytes,
        storedBytes,
        ...info,
      },
      { data: isBare ? rows : [header, ...rows, total] },
    );
    failForUnreadable(terminal, unreadable);
  },
});
