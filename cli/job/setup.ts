/**
 * Writing a job file, and making the key and the stores that it names. Nothing that exists is replaced.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { initArchive, openArchive } from "../../chunker/mod.ts";
import { generateIdentity, writeIdentity } from "../../crypto/mod.ts";
import { writeAtomically } from "../../internal/io/atomic_write.ts";
import { UsageError } from "../errors.ts";
import { publicLocation, storeFor } from "../location.ts";
import { hasProblem } from "../store.ts";
import { showName, type Terminal } from "../terminal.ts";
import { KEEP_LINE, newJobText, withSource, withStore } from "./file/edit.ts";
import { type Job, parseJob, readJobText } from "./file/job.ts";
import { shellWord } from "./host/host.ts";
import { JobStores, showStore } from "./stores.ts";

export interface SetupOptions {
  file: string;
  store: string | undefined;
  sources: string[];
  /** The key of a new job, if it is to have one that exists. */
  keyFile: string | undefined;
}

/** What a job may run, which cron's short PATH may not lead to. */
const PROGRAMS =
  "stowage node deno psql pg_dump mysql mariadb sqlite3 rclone docker podman kubectl"
    .split(" ");

function cronLine(jobFile: string): string {
  const folders = (process.env.PATH ?? "").split(":").filter(path.isAbsolute);
  const folderOf = (program: string): string | undefined =>
    folders.find((folder) => fs.existsSync(path.join(folder, program)));
  const needed = PROGRAMS.map(folderOf);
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
  const command = [...stowage, "run", "-q", "--job", jobFile].map(shellWord);
  const line = `PATH=${shellWord([...searched].join(":"))} ${
    command.join(" ")
  }`;
  // To cron, a bare % ends the command.
  return `0 3 * * * ${line.replaceAll("%", "\\%")}`;
}

/** A new key opens no store that exists, and would hide that the right one is lost. */
async function makeKey(
  keyFile: string,
  { stores }: Job,
  terminal: Terminal,
): Promise<void> {
  for (const location of stores) {
    const store = await storeFor({ location }, terminal);
    const problem = await openArchive(store, { create: false }).then(
      () => "is a store without encryption; name a new one",
      (error) => {
        if (hasProblem(error, "no-store")) return undefined;
        if (!hasProblem(error, "key-needed")) throw error;
        return `is a store already; put its key in ${showName(keyFile)}`;
      },
    );
    if (problem) throw new Error(`${showStore(location)} ${problem}`);
  }
  await writeIdentity(keyFile, await generateIdentity());
}

function editedText(
  before: string | undefined,
  { file, store, sources, keyFile }: SetupOptions,
): string {
  if (before === undefined && !store) throw new UsageError("STORE is missing");
  let content = before ?? newJobText(file, store!, keyFile);
  if (store) content = withStore(content, file, store);
  for (const source of sources) content = withSource(content, file, source);
  return content;
}

export async function setUpJob(
  options: SetupOptions,
  terminal: Terminal,
): Promise<void> {
  const { file } = options;
  const { signal } = terminal;
  const before = await readJobText(file);
  let content = editedText(before, options);
  const job = parseJob(content, file);
  const { key } = job.settings;
  const keyFile = key && path.resolve(job.folder, key);
  if (options.keyFile && path.resolve(options.keyFile) !== keyFile) {
    throw new UsageError('-i is for a new job; this one has its own "key"');
  }
  if (keyFile && !options.keyFile && !fs.existsSync(keyFile)) {
    await makeKey(keyFile, job, terminal);
  }

  const stores = new JobStores(job, terminal);
  const made: string[] = [];
  for (const location of job.stores) {
    const archive = await stores.open(location, {});
    const { isNew } = await initArchive(archive, { signal });
    if (isNew) made.push(publicLocation(location));
  }
  if (before === undefined && made.length === 0) {
    // The store may have old versions, which our rules must not remove unasked.
    content = content.replace(KEEP_LINE, "# $&");
  }
  // The file comes last, so that a mistyped store does not stay in it. A URL in it may have a password.
  if (content !== before) {
    const target = before === undefined ? file : fs.realpathSync(file);
    await writeAtomically(target, (handle) => handle.writeFile(content), {
      mode: 0o600,
      overwrite: before !== undefined,
    });
  }

  const cron = cronLine(file);
  const keyAdvice = keyFile &&
    `The key is ${
      showName(keyFile)
    }. Copy it somewhere off this machine: without it, nobody can read the backups.`;
  await terminal.result({ job: file, key: keyFile, made, cron }, {
    data: [
      `The job is ${showName(file)}. Try it with "stowage run".`,
      'To run it every night, add this line with "crontab -e":',
      "",
      cron,
      ...keyAdvice ? ["", keyAdvice] : [],
    ],
  });
}
