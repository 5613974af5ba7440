import type { VerifiedFile } from "../../chunker/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { MEND_DATA } from "../errors.ts";
import { failForUnreadable, showRanges, unreadableAsJson } from "../reports.ts";
import { openOperand, READ_OPTIONS } from "../store_options.ts";
import { showCount, showName, showSize } from "../terminal.ts";
import { parseShare } from "../values.ts";

const MAX_SHOWN = 20;

function damageLines(file: VerifiedFile): string[] {
  const problems = (["missing", "corrupt"] as const).filter((kind) =>
    file[kind].length > 0
  )
    .map((kind) =>
      `${kind} chunks: ${file[kind].slice(0, MAX_SHOWN).join(", ")}${
        file[kind].length > MAX_SHOWN ? ", …" : ""
      }`
    );
  const more = file.damagedRanges.length - MAX_SHOWN;
  return [
    `DAMAGED  ${showName(file.name)} (${problems.join("; ")})`,
    ...showRanges(file.damagedRanges.slice(0, MAX_SHOWN)),
    ...more > 0
      ? [`  and ${showCount(more, "more range")}, which --json lists`]
      : [],
  ];
}

export const verify: Command = defineCommand({
  name: "verify",
  summary: "Read back and check one packed file, or all",
  operands: ["STORE", "[NAME]"],
  options: {
    sample: {
      value: "PERCENT",
      parse: parseShare,
      help: "Read only this random share of the data, and look for the rest",
    },
    ...READ_OPTIONS,
  },
  examples: [
    "stowage verify /mnt/backups -i backup.key",
    "stowage verify s3://backups/vm --sample 5%",
  ],

  async run(call, terminal) {
    const name = call.operands[1];
    const { concurrency, sample } = call.options;
    const archive = await openOperand(call, terminal);
    const { files, unreadable } = await archive.verify(name, {
      ...terminal.task("Verifying"),
      concurrency,
      sample,
    });
    const damaged = files.filter(({ damagedRanges }) =>
      damagedRanges.length > 0
    );
    const data = files.flatMap((file) =>
      damaged.includes(file)
        ? damageLines(file)
        : call.options.quiet
        ? []
        : `ok       ${showName(file.name)}`
    );
    const [checked, size] = (["checkedBytes", "size"] as const).map((field) =>
      showSize(files.reduce((sum, file) => sum + file[field], 0))
    );
    const note = `Checked ${showCount(files.length, "file")}: ${
      sample ? `a sample of ${checked} from ` : ""
    }${size}`;
    await terminal.result({ files, unreadable: unreadableAsJson(unreadable) }, {
      data,
      note: files.length > 0 || unreadable.length === 0 ? note : undefined,
    });
    failForUnreadable(terminal, unreadable);
    if (
      damaged.length === 0 && unreadable.length > 0 &&
      unreadable.every((each) => each.repairable)
    ) {
      terminal.announce("No data is lost");
    }
    if (damaged.length > 0) {
      terminal.fail(
        `Data is lost in ${showCount(damaged.length, "file")}; ${MEND_DATA}`,
      );
    }
  },
});
