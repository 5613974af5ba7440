import { goesBy } from "../../chunker/archive/name.ts";
import {
  type Archive,
  type ArchiveInfo,
  type Listing,
  UnknownNameError,
} from "../../chunker/mod.ts";
import { describe } from "../../internal/checks.ts";
import { spanOf } from "../../internal/when.ts";
import { type Command, defineCommand } from "../command.ts";
import { JOB_OPTION, jobUnlessStore } from "../job_options.ts";
import {
  failForUnreadable,
  showByStore,
  unreadableAsJson,
} from "../reports.ts";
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

interface Contents extends Listing, ArchiveInfo {
  totalBytes: number;
  storedBytes: number | undefined;
}

async function contentsOf(
  archive: Archive,
  isWanted: (name: string) => boolean,
  signal: AbortSignal,
): Promise<Contents> {
  const { files: all, unreadable } = await archive.list({ signal });
  const files = all.filter((file) => isWanted(file.name));
  return {
    files,
    unreadable,
    totalBytes: files.reduce((sum, { size }) => sum + size, 0),
    storedBytes: await archive.storedBytes({ signal }),
    ...await archive.info({ signal }),
  };
}

function linesOf(
  { files, unreadable, totalBytes, storedBytes, encrypted }: Contents,
  { quiet, isPart }: { quiet: boolean; isPart: boolean },
): string[] {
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
    `${showSize(storedBytes)} ${isPart ? "in the whole store" : "stored"}`,
    showEncryption(encrypted),
  ].filter(Boolean).join(", ");
  const isBare = quiet || (files.length === 0 && unreadable.length > 0);
  return isBare ? rows : [header, ...rows, total];
}

function asJson(contents: Contents): object {
  return { ...contents, unreadable: unreadableAsJson(contents.unreadable) };
}

export const list: Command = defineCommand({
  name: "list",
  summary: "List the packed files, and the space that they take",
  operands: ["[STORE]", "[NAME]"],
  options: { ...JOB_OPTION, ...KEY_OPTIONS },
  notes:
    "NAME lists only that file and its versions. --quiet leaves out the header and the total.\n" +
    "Without a STORE, it lists the job's versions in each of the job's stores.",
  examples: [
    "stowage list",
    "stowage list /mnt/backups -i backup.key",
    "stowage list s3://backups/vm --json",
  ],

  async run(call, terminal) {
    const { quiet } = call.options;
    const { signal } = terminal;
    const job = await jobUnlessStore(call, terminal);
    if (job) {
      const stores = await job.map((archive) =>
        contentsOf(archive, (name) => job.owns(name), signal)
      );
      await terminal.result({ stores: stores.map(asJson) }, {
        data: showByStore(
          stores,
          (each) => linesOf(each, { quiet, isPart: true }),
        ),
      });
      return failForUnreadable(
        terminal,
        stores.flatMap((each) => each.unreadable),
      );
    }

    const name = call.operands[1];
    const archive = await openOperand(call, terminal);
    const isDated = name && spanOf(name.split("@").at(-1)!);
    const meant = isDated
      ? (await archive.versions(name, { signal })).files
      : [];
    const contents = await contentsOf(
      archive,
      (each) => !name || goesBy(each, name) || each === meant[0]?.name,
      signal,
    );
    if (name && contents.files.length + contents.unreadable.length === 0) {
      throw new UnknownNameError(
        `The store has no file named ${describe(name)}`,
      );
    }
    await terminal.result(asJson(contents), {
      data: linesOf(contents, { quiet, isPart: Boolean(name) }),
    });
    failForUnreadable(terminal, contents.unreadable);
  },
});
