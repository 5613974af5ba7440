/**
 * Running a job from cron, which has a short PATH and none of the user's variables.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { isRemote, isS3 } from "../location.ts";
import type { Job } from "./file/job.ts";
import { shellWord } from "./host/host.ts";

/** What any job may run. */
const PROGRAMS =
  "stowage node deno psql pg_dump mysql mariadb sqlite3 tar rclone"
    .split(" ");

/** The words of the job's own commands that may name a program. Any may, as in `nice redis-cli`. */
function programsOf({ settings }: Job): string[] {
  const commands = Object.values(settings.sources ?? {})
    .flatMap((source) => [Object(source).via, Object(source).command]);
  return [...commands, settings.notify?.command, settings.passphrase_command]
    .flat().join(" ").split(/[\s;|&()]+/)
    .filter((word) => /^\w[\w.+-]*$/.test(word));
}

export function cronLine(job: Job): string {
  const folders = (process.env.PATH ?? "").split(":").filter(path.isAbsolute);
  const folderOf = (program: string): string | undefined =>
    folders.find((folder) => fs.existsSync(path.join(folder, program)));
  const needed = [...PROGRAMS, ...programsOf(job)].map(folderOf);
  const searched = new Set([
    ...folders.filter((folder) => needed.includes(folder)),
    "/usr/bin",
    "/bin",
  ]);
  const flags = "deno" in process.versions
    ? ["run", "-RWEN", "--allow-run"]
    : [];
  const stowage = folderOf("stowage")
    ? ["stowage"]
    : [process.execPath, ...flags, process.argv[1]];
  const command = [...stowage, "run", "-q", "--job", job.file].map(shellWord);
  const line = `PATH=${shellWord([...searched].join(":"))} ${
    command.join(" ")
  }`;
  // To cron, a bare % ends the command.
  return `0 3 * * * ${line.replaceAll("%", "\\%")}`;
}

/** The variables that the job reads, as far as the file and this environment show them. */
export function variablesOf({ stores, settings }: Job): string[] {
  const usesRclone = stores.some((store) => isRemote(store) && !isS3(store));
  const forStores = Object.keys(process.env).filter((name) =>
    (name.startsWith("AWS_") && stores.some(isS3)) ||
    (name.startsWith("RCLONE_") && usesRclone)
  );
  const forSources = Object.values(settings.sources ?? {})
    .flatMap((source) => Object(source).password_env ?? []);
  return [...new Set([...forSources, ...forStores])];
}
