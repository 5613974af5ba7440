/**
 * A whole night's job on a live PostgreSQL, against the same steps scripted with restic, and against borgmatic.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { openArchive, readKeys } from "@stowage/kit/chunker";
import { START_POSTGRES, WORKLOADS } from "../nights.ts";
import {
  type Measure,
  type Row,
  secondsFor,
  type Suite,
  US,
} from "../suite.ts";
import { remove } from "./_files.ts";
import { makeKey, shell, shellIn, STOWAGE } from "./_tools.ts";

const WORKLOAD = WORKLOADS["large sysbench"];
const EARLIER_NIGHTS = 7;
const DUMP = "pg_dump -Fc -Z0";
const DUMP_ROLES = "pg_dumpall --globals-only";
const BOTH = ["first", "second"];

interface Contender {
  /** Makes the stores. */
  init?: string;
  /** Puts the files `../shop` and `../roles` into the first store, as of that time. */
  addNight?(time: Date, scratch: string): void | Promise<void>;
  /** Brings the second store up to date. */
  copy?: string;
  /** Gives tonight's job as lines of shell, having written its settings in `folder`. */
  job(stores: string[], folder: string): string;
}

const RESTIC_COPY = "restic -q -r second copy --from-repo first";
const RESTIC_FROM = 'export RESTIC_FROM_PASSWORD="$RESTIC_PASSWORD"';

const CONTENDERS: Record<string, Contender> = {
  [US]: {
    init: BOTH.map((store) => `${STOWAGE} init ${store} -i ../key 2>&1`).join(
      "\n",
    ),
    async addNight(created, scratch) {
      const archive = await openArchive(`${scratch}/${US}/first`, {
        identities: await readKeys(`${scratch}/key`),
      });
      const options = { versioned: true, created };
      await archive.pack(`${scratch}/roles`, "shop:roles", options);
      await archive.pack(`${scratch}/shop`, "shop", options);
    },
    copy: `${STOWAGE} copy first second -i ../key -q`,
    job(stores, folder) {
      fs.writeFileSync(
        `${folder}/stowage.toml`,
        `key = "../key"
        stores = ${JSON.stringify(stores)}
        keep = { daily = ${EARLIER_NIGHTS} }
        sources.shop.postgres = "postgresql:///postgres"`,
      );
      return `${STOWAGE} run -q --job stowage.toml`;
    },
  },
  restic: {
    init: `${RESTIC_FROM}; restic -q -r first init
      restic -q -r second init --from-repo first --copy-chunker-params`,
    addNight(time, scratch) {
      const when = time.toISOString().slice(0, 19).replace("T", " ");
      const lines = ["roles", "shop"].map((name) =>
        `restic -q -r first backup --time '${when}' --stdin --stdin-filename ${name} < ../${name}`
      );
      shellIn(scratch, "restic", lines.join("\n"));
    },
    copy: `${RESTIC_FROM}; ${RESTIC_COPY}`,
    job: (stores) =>
      [
        RESTIC_FROM,
        ...Object.entries({ roles: DUMP_ROLES, shop: DUMP }).flatMap((
          [name, dump],
        ) => [
          `restic -q -r first backup --stdin-filename ${name} --stdin-from-command -- ${dump}`,
          `restic -q -r first dump --path /${name} latest ${name} > /dev/null`,
        ]),
        ...stores.length > 1 ? [RESTIC_COPY] : [],
        ...stores.flatMap((store) => [
          `restic -q -r ${store} check --read-data-subset 10%`,
          `restic -q -r ${store} forget --keep-daily ${EARLIER_NIGHTS} --prune`,
        ]),
      ].join("\n"),
  },
  borgmatic: {
    init: BOTH.map((store) => `borg init -e repokey ${store} 2>&1`).join("\n"),
    // borg cannot copy between stores, so each gets the dump.
    addNight(time, scratch) {
      const when = time.toISOString().slice(0, 19);
      const [first, second] = BOTH.map((store) =>
        `borg create -C zstd --timestamp ${when} '${store}::{hostname}-${when}' - < ../shop`
      );
      shellIn(scratch, "borgmatic", `${first} & ${second}; wait $!`);
    },
    job(repositories, folder) {
      const database = { name: "postgres", options: "-Z0" };
      fs.writeFileSync(
        `${folder}/config.yaml`,
        JSON.stringify({
          location: { source_directories: [], repositories },
          storage: { compression: "zstd" },
          retention: { keep_daily: EARLIER_NIGHTS },
          consistency: { checks: [{ name: "extract", frequency: "always" }] },
          hooks: { postgresql_databases: [database] },
        }),
      );
      return "borgmatic -c config.yaml create prune compact check";
    },
  },
  "the dump alone": { job: () => `${DUMP} | cat` },
};

/** Leaves the database as it is on the eighth night, and each tool's stores as they are before it. */
async function makeNights(scratch: string): Promise<void> {
  const contenders = Object.entries(CONTENDERS);
  remove(
    ...["server", ...Object.keys(CONTENDERS)].map((name) =>
      `${scratch}/${name}`
    ),
  );
  for (const [name, { init = ":" }] of contenders) shellIn(scratch, name, init);
  shellIn(scratch, "server", WORKLOAD.start);
  try {
    shellIn(scratch, "server", `night=0; ${WORKLOAD.load}`);
    for (let night = 1; night <= EARLIER_NIGHTS; night++) {
      shellIn(scratch, ".", `${DUMP} > shop; ${DUMP_ROLES} > roles`);
      const daysAgo = EARLIER_NIGHTS + 1 - night;
      const time = new Date(Date.now() - daysAgo * 86_400_000);
      for (const [, { addNight }] of contenders) {
        await addNight?.(time, scratch);
      }
      shellIn(scratch, "server", `night=${night}; ${WORKLOAD.day}`);
    }
    // Or the first dump to be timed would pay for tidying up the day's changes.
    shellIn(scratch, "server", "psql -c vacuum -c checkpoint");
  } finally {
    shellIn(scratch, "server", WORKLOAD.stop);
  }
  for (const [name, { copy = ":" }] of contenders) shellIn(scratch, name, copy);
  shell(
    scratch,
    `mkdir saved; mv ${
      contenders.map(([name]) => `'${name}'`).join(" ")
    } saved`,
  );
}

/** Where a run leaves its peak memory, so that the second table needs no runs of its own. */
function peakFile(scratch: string, name: string, stores: string[]): string {
  const runtime = name === US
    ? path.basename(process.execPath) + process.version
    : "";
  return `${scratch}/peaks/${name} ${stores.length} ${runtime}`;
}

function timeOf(name: string, stores: string[]): Measure {
  return async (scratch) => {
    const folder = `${scratch}/${name}`;
    remove(folder);
    // Only borg changes its files in place.
    shell(scratch, `cp -a${name === "borgmatic" ? "" : "l"} 'saved/${name}' .`);
    fs.writeFileSync(`${folder}/job.sh`, CONTENDERS[name].job(stores, folder));
    shellIn(scratch, "server", `${START_POSTGRES}; ${DUMP}; sync`);
    const peak = `/usr/bin/time -f %M -o '${peakFile(scratch, name, stores)}'`;
    try {
      return await secondsFor(() =>
        shellIn(scratch, name, `${peak} sh -e job.sh`)
      );
    } finally {
      shellIn(scratch, "server", WORKLOAD.stop);
      remove(folder);
    }
  };
}

function memoryOf(name: string, stores: string[]): Measure {
  return async (scratch) => {
    const file = peakFile(scratch, name, stores);
    if (!fs.existsSync(file)) await timeOf(name, stores)(scratch);
    return Number(fs.readFileSync(file, "utf8")) / 1024;
  };
}

function rowsOf(measureOf: typeof timeOf, target: Partial<Row>): Row[] {
  const cases = { "One store": ["first"], "Two stores": BOTH };
  return Object.entries(cases).map(([name, stores]) => ({
    ...target,
    name,
    contenders: Object.fromEntries(
      Object.keys(CONTENDERS).map((each) => [each, measureOf(each, stores)]),
    ),
  }));
}

export const suite: Suite = {
  title: "Jobs",
  needsCurrentNode: true,
  async prepare(scratch) {
    // The server runs as a user of its own.
    fs.chmodSync(scratch, 0o711);
    makeKey(scratch);
    if (!fs.existsSync(`${scratch}/saved`)) await makeNights(scratch);
    shell(scratch, "rm -rf peaks; mkdir peaks");
    console.log(
      shell(scratch, "du -m shop; restic version; borgmatic --version"),
    );
  },
  tables: [
    {
      title: "The eighth night's job",
      method:
        "sysbench's 3,600,000 rows in a live PostgreSQL, whose `pg_dump -Fc -Z0` has 700 MB, into folders. `stowage run` and " +
        "a script for restic 0.18 each dump the roles and the database, read both back, copy to the second store if there is one, " +
        "verify a tenth of each store, remove the oldest night and prune. Debian's borgmatic, with zstd, dumps the database " +
        "once for each store, reads it back, prunes and compacts; it has no roles and no sample.",
      unit: "s",
      better: "lower",
      against: "restic",
      rounds: 1,
      sharesPeers: true,
      rows: rowsOf(timeOf, { minRatio: 1.5 }),
    },
    {
      title: "Memory of a job",
      method:
        "The peak resident size of the largest process in those runs, by GNU `time`.",
      unit: "MiB",
      better: "lower",
      against: "restic",
      rounds: 1,
      sharesPeers: true,
      rows: rowsOf(memoryOf, { maxValue: 300 }),
    },
  ],
};
