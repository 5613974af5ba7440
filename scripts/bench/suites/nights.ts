/**
 * Nightly backups of real databases, against restic and borg.
 * @module
 */

import fs from "node:fs";
import { openArchive, readKeys } from "@stowage/kit/chunker";
import { drawSpaceChart } from "../chart.ts";
import { makeNights, type WorkloadName } from "../nights.ts";
import { type Row, type Suite, type Table, US } from "../suite.ts";
import { MIB, throughput } from "./_files.ts";
import {
  fill,
  forEachTool,
  inCheckout,
  makeKey,
  nameFor,
  shell,
  sizeOf,
  TOOLS,
} from "./_tools.ts";

const [WEEK, MONTH, YEAR] = [7, 30, 365];
/** The most that a month may take, as a share of restic's space. */
const MONTHLY = { sysbench: 0.07, text: 0.1, pgbench: 0.45 };
const WEEKLY: WorkloadName[] = [
  "mysqldump",
  "SQLite",
  "ext4 image",
  "tar",
  "pg_dump -Fc",
];
const CHARTED_NIGHTS = [1, 5, 10, 15, 20, 25, 30];
const RETENTION = { daily: 7, weekly: 4, monthly: 12 };

function folderOf(workload: WorkloadName): string {
  return workload.replace(/\W+/g, "-");
}

function filesOf(workload: WorkloadName, count: number): string[] {
  return Array.from(
    { length: count },
    (_, night) => `${folderOf(workload)}/${night}`,
  );
}

function spaceRow(
  name: string,
  workload: WorkloadName,
  count: number,
  share?: number,
): Row {
  return {
    name,
    minRatio: share && 1 / share,
    contenders: forEachTool((tool, toolName, scratch) =>
      fill(
        tool,
        `${folderOf(workload)}-${toolName}`,
        filesOf(workload, count),
        scratch,
      )
    ),
  };
}

function spaceTable(title: string, method: string, rows: Row[]): Table {
  return {
    title,
    method,
    unit: "MiB stored",
    better: "lower",
    against: "restic",
    rounds: 1,
    denoOnly: true,
    rows,
  };
}

/** Packs, forgets and prunes each night of a year, and gives the files of the versions that are left. */
async function keptAfterYear(scratch: string): Promise<string[]> {
  const files = filesOf("small sysbench", YEAR);
  const isDone = fs.existsSync(`${scratch}/year-${US}`);
  const archive = await openArchive(`${scratch}/year-${US}`, {
    identities: await readKeys(`${scratch}/key`),
  });
  const dateOf = (night: number): Date =>
    new Date(Date.UTC(2025, 0, 1 + night, 12));
  for (const [night, file] of isDone ? [] : files.entries()) {
    await archive.pack(`${scratch}/${file}`, "db", {
      versioned: true,
      created: dateOf(night),
    });
    await archive.forget("db", RETENTION);
    await archive.prune();
  }
  const kept = (await archive.list()).files.map(({ created }) => created);
  return files.filter((_, night) => kept.includes(dateOf(night).toISOString()));
}

/** The others are given only the versions that are kept, which is the least that their own pruning could leave. */
async function yearStore(
  toolName: string,
  scratch: string,
): Promise<{ store: string; last: string }> {
  const [store, kept] = [`year-${toolName}`, await keptAfterYear(scratch)];
  if (toolName !== US) fill(TOOLS[toolName], store, kept, scratch);
  return { store, last: kept.at(-1)! };
}

function timed(line: string, file: string, scratch: string): Promise<number> {
  shell(scratch, "sync");
  const size = fs.statSync(`${scratch}/${file}`).size / MIB;
  return throughput(
    size,
    () => shell(scratch, line),
    `${scratch}/out`,
    `${scratch}/copy`,
  );
}

function speedRows(workload: WorkloadName, nights: number): Row[] {
  const files = filesOf(workload, nights + 1);
  const [last, next] = files.slice(-2);
  const storeOf = (toolName: string, scratch: string): string => {
    const store = `${folderOf(workload)}-${toolName}`;
    fill(TOOLS[toolName], store, files.slice(0, nights), scratch);
    return store;
  };
  return [{
    name: `${workload}, restoring night ${nights}`,
    minRatio: 1,
    contenders: forEachTool((tool, toolName, scratch) =>
      timed(
        tool.restore(storeOf(toolName, scratch), nameFor(last)),
        last,
        scratch,
      )
    ),
  }, {
    name: `${workload}, packing night ${nights + 1}`,
    minRatio: 1.2,
    contenders: forEachTool((tool, toolName, scratch) => {
      const store = storeOf(toolName, scratch);
      // The store and the tool's cache of it are put back afterwards. Only borg changes its files in place.
      shell(
        scratch,
        `cp -a${
          toolName === "borg" ? "" : "l"
        } ${store} before; cp -a caches caches-before`,
      );
      return timed(`cat ${next} | ${tool.backup(store, "next")}`, next, scratch)
        .finally(() =>
          shell(
            scratch,
            `rm -r ${store} caches; mv before ${store}; mv caches-before caches`,
          )
        );
    }),
  }];
}

export const suite: Suite = {
  title: "Nightly backups",
  needsCurrentNode: true,
  prepare(scratch) {
    makeKey(scratch);
    const counts = [
      ...Object.keys(MONTHLY).map((name) => [name, MONTH + 1]),
      ...WEEKLY.map((name) => [name, WEEK]),
      ["small sysbench", YEAR],
      ["large sysbench", WEEK + 1],
    ] as [WorkloadName, number][];
    for (const [workload, count] of counts) {
      const folder = `${scratch}/${folderOf(workload)}`;
      if (!fs.existsSync(`${folder}/${count - 1}`)) {
        makeNights(workload, count, folder);
      }
      console.log(
        `${workload}: ${
          Math.round(fs.statSync(`${folder}/0`).size / MIB)
        } MiB a night`,
      );
    }
  },
  tables: [
    spaceTable(
      "A month of PostgreSQL",
      "Thirty nightly `pg_dump`s, between which about 1% of the rows change: sysbench's `oltp_write_only` on 400,000 rows, " +
        "lines of real text from `/usr`, and pgbench at scale 10. Every tool encrypts and reads a pipe: Stowage with " +
        "parity, restic 0.18 with its defaults, and `borg create -C zstd`.",
      Object.entries(MONTHLY).map(([name, share]) =>
        spaceRow(name, name as WorkloadName, MONTH, share)
      ),
    ),
    {
      ...spaceTable(
        "Night by night",
        "The same sysbench dumps.",
        CHARTED_NIGHTS.map((night) =>
          spaceRow(`After night ${night}`, "sysbench", night)
        ),
      ),
      onPublish: (sizes) =>
        fs.writeFileSync(
          inCheckout("docs/space.svg"),
          drawSpaceChart(CHARTED_NIGHTS, sizes),
        ),
    },
    spaceTable(
      "A week of other data",
      "Seven nights each: sysbench on MariaDB, the text in SQLite by `VACUUM INTO`, the text as files of which 1% are " +
        "edited, and a dump that is compressed already.",
      WEEKLY.map((name) => spaceRow(name, name, WEEK)),
    ),
    spaceTable(
      "A year under retention",
      "365 nights of sysbench on 40,000 rows, keeping 7 daily, 4 weekly and 12 monthly versions. Stowage forgets " +
        "and prunes each night; the others are given only the versions that are left.",
      [{
        name: "After night 365",
        minRatio: 1 / 0.35,
        contenders: forEachTool(async (_, toolName, scratch) =>
          sizeOf((await yearStore(toolName, scratch)).store, scratch)
        ),
      }],
    ),
    {
      title: "Speed of a night",
      method:
        "Into and out of those stores, in a folder, start-up included. The large sysbench has 3,600,000 rows, and dumps of 700 MB. " +
        "Only Stowage syncs the restored file.",
      unit: "MiB/s",
      better: "higher",
      against: "restic",
      sharesPeers: true,
      rounds: 3,
      rows: [
        ...Object.keys(MONTHLY).flatMap((name) =>
          speedRows(name as WorkloadName, MONTH)
        ),
        ...speedRows("large sysbench", WEEK),
        {
          name: "40,000 rows, restoring night 365",
          minRatio: 0.7,
          contenders: forEachTool(async (tool, toolName, scratch) => {
            const { store, last } = await yearStore(toolName, scratch);
            return timed(tool.restore(store, nameFor(last)), last, scratch);
          }),
        },
      ],
    },
  ],
};
