/**
 * From a store to a new PostgreSQL database, against restic piped into `pg_restore`.
 * @module
 */

import fs from "node:fs";
import { START_POSTGRES, WORKLOADS } from "../nights.ts";
import { type Measure, secondsFor, type Suite, US } from "../suite.ts";
import { remove } from "./_files.ts";
import { makeKey, shellIn, STOWAGE, TOOLS } from "./_tools.ts";

const WORKLOAD = WORKLOADS["large sysbench"];

const RESTORES = {
  [US]:
    `${STOWAGE} restore db --from ${US} -i key -q --into postgresql:///copy`,
  restic: `createdb -T template0 copy
    restic -q -r restic dump latest stdin | pg_restore --exit-on-error -d copy`,
};

function countRows(database: string): string {
  return `psql -Atc 'select count(*) from sbtest1' ${database}`;
}

function fillStores(scratch: string): void {
  const names = Object.keys(RESTORES);
  remove(...["server", ...names].map((name) => `${scratch}/${name}`));
  shellIn(scratch, "server", WORKLOAD.start);
  try {
    shellIn(scratch, "server", `night=0; ${WORKLOAD.load}`);
    for (const name of names) {
      const { init, backup } = TOOLS[name];
      const dump = `pg_dump -Fc -Z0 | ${backup(name, "db")}`;
      shellIn(scratch, ".", `${init(name)}; ${dump}`);
    }
    shellIn(scratch, ".", `${countRows("postgres")} > rows`);
    shellIn(scratch, ".", "psql -c 'drop table sbtest1' -c checkpoint");
  } finally {
    shellIn(scratch, "server", WORKLOAD.stop);
  }
}

function timeOf(line: string): Measure {
  return async (scratch) => {
    shellIn(scratch, "server", `${START_POSTGRES}; sync`);
    try {
      const seconds = await secondsFor(() => shellIn(scratch, ".", line));
      shellIn(scratch, ".", `${countRows("copy")} | cmp - rows`);
      return seconds;
    } finally {
      shellIn(scratch, "server", `dropdb --if-exists copy; ${WORKLOAD.stop}`);
    }
  };
}

export const suite: Suite = {
  title: "Restore",
  needsCurrentNode: true,
  prepare(scratch) {
    // The server runs as a user of its own.
    fs.chmodSync(scratch, 0o711);
    makeKey(scratch);
    if (!fs.existsSync(`${scratch}/rows`)) fillStores(scratch);
  },
  tables: [{
    title: "Into a new database",
    method:
      "sysbench's 3,600,000 rows and two indexes, whose `pg_dump -Fc -Z0` has 700 MB, from a folder into a PostgreSQL without `fsync`. " +
      "`stowage restore` checks each piece before it loads it, and the whole before the database gets its name. restic 0.18 is `restic dump | pg_restore`.",
    unit: "s",
    better: "lower",
    against: "restic",
    rounds: 3,
    sharesPeers: true,
    rows: [{
      name: "PostgreSQL",
      minRatio: 1,
      contenders: {
        [US]: timeOf(RESTORES[US]),
        restic: timeOf(RESTORES.restic),
      },
    }],
  }],
};
