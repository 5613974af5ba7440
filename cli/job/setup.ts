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
import { isRemote, publicLocation, storeFor } from "../location.ts";
import { hasProblem } from "../store.ts";
import { showName, type Terminal } from "../terminal.ts";
import { cronLine, variablesOf } from "./cron.ts";
import { withDrills } from "./drill/setup.ts";
import {
  KEEP_LINE,
  newJobText,
  recognize,
  withSource,
  withStore,
} from "./file/edit.ts";
import { type Job, locate, parseJob, readJobText } from "./file/job.ts";
import { JobStores, showStore } from "./stores.ts";

export interface SetupOptions {
  file: string;
  store: string | undefined;
  sources: string[];
  /** The key of a new job, if it is to have one that exists. */
  keyFile: string | undefined;
}

/** Why a location cannot be opened without a key, if it cannot. */
async function errorOnOpening(
  location: string,
  terminal: Terminal,
): Promise<unknown> {
  const store = await storeFor({ location }, terminal);
  return openArchive(store, { create: false }).then(
    () => undefined,
    (error) => error,
  );
}

/** A folder of the user's own files is a source in the place of a forgotten store. */
async function checkIsFree(
  location: string,
  terminal: Terminal,
): Promise<void> {
  if (isRemote(location) || !fs.existsSync(location)) return;
  if (fs.readdirSync(location).every((name) => name === "lost+found")) return;
  if (!hasProblem(await errorOnOpening(location, terminal), "no-store")) return;
  throw new UsageError(
    `${
      showStore(location)
    } has files and is no store; STORE comes first, and is a new or empty folder`,
  );
}

/** A new key opens no store that exists, and would hide that the right one is lost. */
async function makeKey(
  keyFile: string,
  { stores }: Job,
  terminal: Terminal,
): Promise<void> {
  for (const location of stores) {
    const error = await errorOnOpening(location, terminal);
    if (hasProblem(error, "no-store")) continue;
    if (error && !hasProblem(error, "key-needed")) throw error;
    const problem = error
      ? `is a store already; put its key in ${showName(keyFile)}`
      : "is a store without encryption; name a new one";
    throw new Error(`${showStore(location)} ${problem}`);
  }
  await writeIdentity(keyFile, await generateIdentity());
}

function editedText(
  before: string | undefined,
  { file, store, sources, keyFile }: SetupOptions,
): string {
  if (before === undefined && !store) throw new UsageError("STORE is missing");
  const kind = store && recognize(store, file)?.kind;
  if (kind && kind !== "folder") {
    throw new UsageError(
      "STORE comes first, and then the databases; to add one to a job, name one of its stores",
    );
  }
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
  // Another store of the job may be missing only because its disk is not mounted.
  const wanted = options.store
    ? [locate(options.store, process.cwd())]
    : job.stores;
  for (const location of wanted) await checkIsFree(location, terminal);
  if (keyFile && !options.keyFile && !fs.existsSync(keyFile)) {
    await makeKey(keyFile, job, terminal);
  }

  const stores = new JobStores(job, terminal);
  const made: string[] = [];
  for (const location of wanted) {
    const archive = await stores.open(location, {});
    const { isNew } = await initArchive(archive, { signal });
    if (isNew) made.push(publicLocation(location));
  }
  if (before === undefined && made.length === 0) {
    // The store may have old versions, which our rules must not remove unasked.
    content = content.replace(KEEP_LINE, "# $&");
  }
  if (!await stores.isWriteOnly()) {
    content = await withDrills(content, before, file, terminal);
  }
  // The file comes last, so that a mistyped store does not stay in it. A URL in it may have a password.
  if (content !== before) {
    const target = before === undefined ? file : fs.realpathSync(file);
    await writeAtomically(target, (handle) => handle.writeFile(content), {
      mode: 0o600,
      overwrite: before !== undefined,
    });
  }

  const cron = cronLine(job);
  const variables = variablesOf(job);
  if (variables.length > 0) {
    terminal.warn(
      `Cron has none of your variables; set ${
        variables.join(", ")
      } above the line in the crontab`,
    );
  }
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
