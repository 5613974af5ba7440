/**
 * Debian's PostgreSQL and MariaDB, on Unix sockets. PostgreSQL also takes passwords on loopback.
 * `STOWAGE_DATABASES` names a folder with the programs of another PostgreSQL and of MySQL, to use instead.
 */

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import type { TestContext } from "node:test";
import { sleep } from "../../internal/async.ts";
import { freePort } from "../support/loopback.ts";

const OTHER_PROGRAMS = process.env.STOWAGE_DATABASES;

/** Starts a server until the test ends, and returns the variables that lead its tools there. */
export async function startPostgres(
  t: TestContext,
): Promise<Record<string, string>> {
  const port = await freePort();
  const bin = OTHER_PROGRAMS ??
    `/usr/lib/postgresql/${
      fs.readdirSync("/usr/lib/postgresql").sort().at(-1)
    }/bin`;
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), "stowage-postgres-"));
  // The server refuses to run as root.
  const asOwner = process.getuid!() === 0
    ? ["runuser", "-u", "postgres", "--"]
    : [];
  if (asOwner.length > 0) execFileSync("chown", ["postgres", dir]);
  const run = (tool: string, ...args: string[]) => {
    const [command, ...rest] = [
      ...asOwner,
      `${bin}/${tool}`,
      "-D",
      `${dir}/data`,
      ...args,
    ];
    execFileSync(command, rest, { cwd: dir, stdio: "pipe" });
  };
  run(
    "initdb",
    "--auth-local=trust",
    "--auth-host=scram-sha-256",
    "--username=postgres",
    "--no-sync",
    "-E",
    "UTF8",
  );
  run(
    "pg_ctl",
    "start",
    "-w",
    "-l",
    `${dir}/log`,
    "-o",
    `-c listen_addresses=localhost -p ${port} -k ${dir} -F`,
  );
  t.after(() => {
    run("pg_ctl", "stop", "-m", "immediate");
    fs.rmSync(dir, { recursive: true });
  });
  return {
    PGHOST: dir,
    PGPORT: String(port),
    PGUSER: "postgres",
    PATH: `${bin}:${process.env.PATH}`,
  };
}

/** The same for MariaDB or MySQL. `options` is a `~/.my.cnf` that leads its tools there as root. */
export async function startMysql(t: TestContext, ...settings: string[]) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), "stowage-mysql-"));
  const socket = `${dir}/socket`;
  const common = [
    "--no-defaults",
    `--datadir=${dir}/data`,
    // A server that starts deletes the temporary tables of any other in this folder.
    `--tmpdir=${dir}`,
    `--user=${os.userInfo().username}`,
  ];
  const program = OTHER_PROGRAMS
    ? `${OTHER_PROGRAMS}/mysqld`
    : "/usr/sbin/mariadbd";
  const [installer, installFlag] = OTHER_PROGRAMS
    ? [program, "--initialize-insecure"]
    : ["mariadb-install-db", "--auth-root-authentication-method=normal"];
  execFileSync(installer, [...common, installFlag], { stdio: "pipe" });
  const server = spawn(program, [
    ...common,
    "--skip-networking",
    `--socket=${socket}`,
    ...OTHER_PROGRAMS
      ? ["--mysqlx=OFF", "--gtid-mode=ON", "--enforce-gtid-consistency"]
      : [],
    ...settings,
  ], { stdio: "ignore" });
  t.after(async () => {
    if (server.kill("SIGKILL")) await once(server, "exit");
    fs.rmSync(dir, { recursive: true });
  });
  while (server.exitCode === null && !fs.existsSync(socket)) await sleep(100);
  return {
    socket,
    isMaria: !OTHER_PROGRAMS,
    options: `[client]\nuser=root\nsocket=${socket}\n`,
    PATH: [OTHER_PROGRAMS, process.env.PATH].filter(Boolean).join(":"),
  };
}
