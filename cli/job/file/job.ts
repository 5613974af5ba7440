/**
 * The job file. All of it is checked before anything runs.
 * @module
 */

import fs from "node:fs/promises";
import path from "node:path";
import { parse, TomlError } from "smol-toml";
import { applyRetention, type RetentionPolicy } from "../../../chunker/mod.ts";
import { decodeText } from "../../../internal/bytes.ts";
import { describe } from "../../../internal/checks.ts";
import { ignoreMissing } from "../../../internal/errors.ts";
import { grantedVariable } from "../../environment.ts";
import { asUsage, UsageError } from "../../errors.ts";
import { checkFolderLocation, isRemote, isS3 } from "../../location.ts";
import { showName } from "../../terminal.ts";
import {
  HOUR,
  parseCompression,
  parseConcurrency,
  parseCount,
  parseDuration,
  parseRate,
  parseShare,
} from "../../values.ts";
import { type Notifiers, notifiers } from "../notify.ts";
import { SOURCE_TYPES } from "../sources/mod.ts";
import { DEFAULT_CACHE, type Source } from "../sources/source.ts";
import {
  asTable,
  commandWords,
  likeOption,
  pathText,
  table,
  text,
  type ValuesOf,
  words,
} from "./fields.ts";

const count = likeOption(parseCount);
const duration = likeOption(parseDuration);

const RULES = table({
  last: count,
  hourly: count,
  daily: count,
  weekly: count,
  monthly: count,
  yearly: count,
  within: text,
});

function policy(value: unknown, key: string): RetentionPolicy {
  const rules = RULES(value, key);
  naming(key, () => asUsage(() => applyRetention([], rules)));
  return rules;
}

function share(value: unknown, key: string): number {
  const isFraction = typeof value === "number" && value > 0 && value <= 1;
  return isFraction ? value : likeOption(parseShare)(value, key);
}

function interval(value: unknown, key: string): number {
  return value === "never" ? Infinity : duration(value, key);
}

function keyFile(value: unknown, key: string): string {
  const isKey = /AGE-SECRET-KEY-|STOWAGE-WRITE-ONLY/.test(String(value));
  if (!isKey) return pathText(value, key);
  throw new UsageError(`${key} is the path of a key's file, and not the key`);
}

const JOB_FIELDS = {
  key: keyFile,
  passphrase_file: pathText,
  passphrase_command: text,
  stores: words,
  keep: policy,
  timeout: duration,
  max_age: duration,
  drill_every: interval,
  verify_sample: share,
  cache: pathText,
  compression: likeOption(parseCompression),
  concurrency: likeOption(parseConcurrency),
  limit_upload: likeOption(parseRate),
  limit_download: likeOption(parseRate),
  storage_class: text,
  notify: (value: unknown, key: string): Notifiers =>
    notifiers(value, key, adviceInTable),
  sources: asTable,
};

const SOURCE_FIELDS = {
  via: commandWords,
  keep: policy,
  timeout: duration,
  max_shrink: share,
  drill_every: interval,
};

export interface Job {
  /** The job file's absolute path. Other paths are relative to its `folder`. */
  file: string;
  folder: string;
  /** Has the lock, the snapshots of a run and the bases for deltas. */
  cache: string;
  /** Locations, in which a folder's path is absolute. */
  stores: string[];
  sources: Source[];
  /** The milliseconds that each step of a run may take. */
  timeout: number;
  /** The keys at the top of the file. */
  settings: ValuesOf<typeof JOB_FIELDS>;
}

/** Puts `subject` before a complaint of `check`. */
function naming<T>(subject: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(`${subject}: ${error.message}`);
  }
}

export function jobPath(option: string | undefined): string {
  const given = option ?? grantedVariable("STOWAGE_JOB");
  return path.resolve(given || "stowage.toml");
}

export async function readJobText(file: string): Promise<string | undefined> {
  const bytes = await fs.readFile(file).catch(ignoreMissing);
  if (!bytes) return undefined;
  const content = decodeText(bytes, showName(file), UsageError);
  if (!content.includes("\ufffd")) return content;
  throw new UsageError(`${showName(file)} is not UTF-8; save it as that`);
}

/** @param lead How to begin the error if there is no job file. */
export async function loadJob(
  option: string | undefined,
  lead = "There",
): Promise<Job> {
  const file = jobPath(option);
  const content = await readJobText(file);
  if (content !== undefined) return parseJob(content, file);
  throw new UsageError(
    `${lead} is no job file ${showName(file)} ("stowage setup" writes one)`,
  );
}

export function parseJob(content: string, file: string): Job {
  return naming(showName(file), () => jobOf(parseToml(content), file));
}

/** The notifiers of a job file that has a mistake. There are none if the mistake spoils them too. */
export async function salvageNotifiers(file: string): Promise<Notifiers> {
  try {
    const { notify } = parse(await readJobText(file) ?? "");
    return notifiers(notify ?? {}, "notify");
  } catch {
    return {};
  }
}

function parseToml(content: string): unknown {
  try {
    return parse(content);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The further lines quote the file, passwords included.
    const [reason] = error.message.split("\n");
    const line = content.split(/\r?\n/)[error.line - 1];
    const hint = /[\u00a0\r‘’“”]/.test(line)
      ? " (it has a curly quote, a no-break space or a bare carriage return)"
      : "";
    throw new UsageError(`line ${error.line}: ${reason}${hint}`);
  }
}

function jobOf(data: unknown, file: string): Job {
  const settings = table(JOB_FIELDS)(data, "");
  const folder = path.dirname(file);
  const stores = (settings.stores ?? []).map((location) =>
    locate(text(location, "Each of stores"), folder)
  );
  if (stores.length === 0) {
    throw new UsageError('It needs a store, as in stores = ["/mnt/backup"]');
  }
  if (new Set(stores).size < stores.length) {
    throw new UsageError("stores names one store twice");
  }
  if (settings.storage_class && !stores.some(isS3)) {
    throw new UsageError(
      "storage_class is for s3:// stores, and there is none",
    );
  }
  if (settings.passphrase_file && settings.passphrase_command) {
    throw new UsageError("passphrase_file does not go with passphrase_command");
  }
  const cache = path.resolve(folder, settings.cache ?? DEFAULT_CACHE);
  const timeout = settings.timeout ?? 6 * HOUR;
  const job = { file, folder, cache, stores, timeout, settings };
  const sources = Object.entries(settings.sources ?? {})
    .map(([name, value]) => sourceOf(name, value, job));
  return { ...job, sources };
}

/** Makes a folder's path absolute, and leaves a remote as it is. */
export function locate(
  location: string,
  folder: string,
  key = "stores",
): string {
  if (isRemote(location)) return location;
  naming(key, () => checkFolderLocation(location));
  return path.resolve(folder, location);
}

function adviceInTable(unknownKey: string): string {
  const isForJob = Object.hasOwn(JOB_FIELDS, unknownKey);
  return isForJob ? ` (${unknownKey} belongs above the first [table])` : "";
}

function sourceOf(
  name: string,
  value: unknown,
  { folder, stores, cache, timeout, settings }: Omit<Job, "sources">,
): Source {
  const key = `sources.${name}`;
  // These marks divide the names in a store, as in all/shop@TIME and all:roles.
  if (!/^[^/:@\p{Cc}]{1,200}$/u.test(name)) {
    throw new UsageError(
      `A source's name has 1 to 200 characters and no /, : or @, got ${
        describe(name)
      }`,
    );
  }
  const given = asTable(value, key);
  const kinds = Object.keys(SOURCE_TYPES);
  const [kind, ...others] = kinds.filter((each) => Object.hasOwn(given, each));
  if (!kind) {
    // A misspelt key is the likely cause, and this names it.
    const every = Object.values(SOURCE_TYPES).map(({ fields }) => fields);
    table(Object.assign({}, SOURCE_FIELDS, ...every))(given, key);
  }
  if (!kind || others.length > 0) {
    throw new UsageError(`${key} needs exactly one of ${kinds.join(", ")}`);
  }
  const type = SOURCE_TYPES[kind];
  const fields = { ...type.fields, ...SOURCE_FIELDS };
  const values = table(fields, adviceInTable)(given, key);
  const own = stores.filter((store) => !isRemote(store));
  if (settings.cache) own.push(cache);
  return {
    ...naming(key, () => type.open(values, { folder, own, via: values.via })),
    name,
    kind,
    via: values.via,
    check: Object(values).check,
    keep: values.keep ?? settings.keep,
    timeout: values.timeout ?? timeout,
    maxShrink: values.max_shrink,
    drillEvery: values.drill_every ?? settings.drill_every,
  };
}
