/**
 * Real nightly dumps and snapshots. Each workload writes the files `0`, `1`, … into
 * a folder, and changes about 1% of its data between two. Its server listens only on a socket of its own.
 * @module
 */

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import { realLines } from "./real_text.ts";

/** Lines of shell, run in a folder of their own. `$night` counts from 0. */
interface Workload {
  start?: string;
  load: string;
  /** Whether `load` finds lines of real text in the file `lines`. */
  needsText?: boolean;
  day: string;
  /** It writes the file `$out`. */
  dump: string;
  stop?: string;
}

/** PostgreSQL refuses to run as root. */
const AS_OWNER = process.getuid?.() === 0 ? "runuser -u postgres --" : "";

/** Starts the server in the current folder. */
export const START_POSTGRES =
  `${AS_OWNER} pg_ctl start -w -D data -l log -o "-F -k $PWD -c listen_addresses="`;

const POSTGRES = {
  start: `${
    AS_OWNER && "chown postgres . &&"
  } ${AS_OWNER} initdb -D data -U bench -A trust -E UTF8 --no-sync
    ${START_POSTGRES}`,
  dump: 'pg_dump > "$out"',
  stop: `${AS_OWNER} pg_ctl stop -D data -m immediate`,
};

/** Each of its transactions writes three rows, which are picked evenly from the whole table. */
function sysbench(
  rows: number,
  server: string,
): Pick<Workload, "load" | "day"> {
  const line =
    `sysbench oltp_write_only ${server} --table-size=${rows} --rand-type=uniform --rand-seed=$((night + 1))`;
  return {
    load: `${line} prepare`,
    day: `${line} --time=0 --events=${Math.round(rows / 300)} run`,
  };
}

const ON_POSTGRES =
  '--db-driver=pgsql --pgsql-host="$PWD" --pgsql-user=bench --pgsql-db=postgres';

const TEXT: Workload = {
  ...POSTGRES,
  needsText: true,
  load:
    `psql -c "create table notes(id serial primary key, body text, revised int)"
    psql -c "copy notes(body) from stdin" < lines`,
  day: `psql -c "select setseed($night / 400.0);
    update notes set revised = $night where random() < 0.008;
    delete from notes where random() < 0.001;
    insert into notes(body) select body from notes where random() < 0.002"`,
};

/** Makes files of 200 lines each, and edits every hundredth. */
const TREE = {
  load: "mkdir tree && split -l 200 -a 4 -d lines tree/",
  day: `ls tree | awk -v night=$night 'NR % 100 == night * 37 % 100' > changed
    while read -r name; do sed -i "100s/^/night $night: /" "tree/$name"; done < changed`,
};

export const WORKLOADS = {
  sysbench: { ...POSTGRES, ...sysbench(400_000, ON_POSTGRES) },
  "small sysbench": { ...POSTGRES, ...sysbench(40_000, ON_POSTGRES) },
  "large sysbench": { ...POSTGRES, ...sysbench(3_600_000, ON_POSTGRES) },
  text: TEXT,
  pgbench: {
    ...POSTGRES,
    load: "pgbench -i -q -s 10",
    day: "pgbench -n -t 10000 --random-seed=$night",
  },
  "pg_dump -Fc": { ...TEXT, dump: 'pg_dump -Fc > "$out"' },
  mysqldump: {
    start: `server="--no-defaults --datadir=$PWD/data --user=$(id -un)"
      mariadb-install-db $server --auth-root-authentication-method=normal
      mariadbd $server --skip-networking --socket="$PWD/socket" --pid-file="$PWD/pid" \\
        --innodb-flush-log-at-trx-commit=0 > log 2>&1 &
      for try in $(seq 300); do [ -S socket ] || sleep 0.1; done
      mariadb --no-defaults -S socket -u root -e "create database sbtest"`,
    ...sysbench(
      200_000,
      '--db-driver=mysql --mysql-socket="$PWD/socket" --mysql-user=root',
    ),
    dump:
      'mysqldump --no-defaults -S socket -u root --single-transaction sbtest > "$out"',
    stop: 'kill -9 "$(cat pid)"',
  },
  SQLite: {
    needsText: true,
    load:
      `sqlite3 db "create table notes(body text, revised int)" ".mode ascii" '.separator "\\t" "\\n"' ".import lines notes"`,
    day:
      `sqlite3 db "update notes set revised = $night where rowid * 7919 % 1009 % 100 = $night"`,
    dump: `sqlite3 db "vacuum into '$out'"`,
  },
  tar: { ...TREE, needsText: true, dump: 'tar cf "$out" --sort=name tree' },
  "ext4 image": {
    needsText: true,
    load: `${TREE.load} && mke2fs -q -t ext4 -b 4096 -d tree image 128M`,
    day: `${TREE.day}
      sed 's|.*|rm &\\nwrite tree/& &|' changed | debugfs -w -f - image`,
    dump: 'cp image "$out"',
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

let text: string | undefined;

function realText(): string {
  const lines = (): string[] =>
    realLines(["/usr/share", "/usr/include", "/usr/lib"], 50 * 2 ** 20);
  return text ??= `${lines().join("\n").replace(/[^\n -~]|\\/g, " ")}\n`;
}

export function makeNights(
  name: WorkloadName,
  count: number,
  folder: string,
): void {
  const { start, load, needsText, day, dump, stop }: Workload = WORKLOADS[name];
  const cwd = fs.mkdtempSync(`${os.tmpdir()}/stowage-nights-`);
  const postgres = `/usr/lib/postgresql/${
    fs.readdirSync("/usr/lib/postgresql").sort().at(-1)
  }/bin`;
  function shell(lines: string | undefined, night = 0): void {
    const env = {
      PATH: `${postgres}:${process.env.PATH}:/usr/sbin:/sbin`,
      PGHOST: cwd,
      PGUSER: "bench",
      PGDATABASE: "postgres",
      night: String(night),
      out: `${folder}/${night}`,
    };
    if (lines) {
      execFileSync("sh", ["-ec", lines], {
        cwd,
        env,
        stdio: "pipe",
        maxBuffer: Infinity,
      });
    }
  }
  fs.mkdirSync(folder, { recursive: true });
  if (needsText) fs.writeFileSync(`${cwd}/lines`, realText());
  shell(start);
  try {
    for (let night = 0; night < count; night++) {
      shell(night === 0 ? load : day, night);
      shell(dump, night);
    }
  } finally {
    shell(stop);
    fs.rmSync(cwd, { recursive: true });
  }
}
