/**
 * What a job needs from a type of source.
 * @module
 */

import type {
  RetentionPolicy,
  Source as Content,
} from "../../../chunker/mod.ts";
import type { Fields, ValuesOf } from "../file/fields.ts";
import type { Host } from "../host/host.ts";
import type { ServerUrl } from "./server.ts";

/** The job's own folder, beside its file. No folder's backup includes it. */
export const DEFAULT_CACHE = ".stowage-cache";

/** One version that a source makes. */
export interface Dump {
  /** Follows the source's name in the store: nothing, `/DATABASE`, or a server's accounts as in `:roles`. */
  suffix: string;
  /** What a restore needs to know. It always has `engine`. */
  metadata: Record<string, string>;
  /** What this dump cannot promise, and what to do about that. */
  warning?: string;
  /** Throws if the dump would lose what the last version, with this metadata, has. `--accept-shrink` passes over it. */
  checkShrink?(last: Record<string, string>): void;
  /** For a dry run: throws what `content` is sure to throw. */
  rehearse?(): void | Promise<void>;
  /** @param scratch A private folder, which is removed afterwards. */
  content(scratch: string): Content | Promise<Content>;
}

export interface Dumper {
  /** The suffixes of the dumps that every run makes. */
  suffixes: string[];
  /** Present if it dumps a server. An empty password leaves the matter to the client's own files. */
  server?: { url: ServerUrl; password(host: Host): Promise<string> };
  /** Asks the server what there is to dump, and changes nothing. */
  plan(host: Host): Promise<Dump[]>;
}

/** The job around a source. */
export interface Surroundings {
  /** The folder that paths are relative to. */
  folder: string;
  /** The absolute paths of the folders that the job writes to. */
  own: string[];
  via: string[] | undefined;
}

export interface SourceType<Declared extends Fields = Fields> {
  /** The keys of its table. One of them is the type's name, and is always given. */
  fields: Declared;
  /** A name for the source, if this URL or path from the command line of `setup` is of this type. */
  nameFor?(given: string): string | undefined;
  /** Throws `UsageError` for keys that do not go together. */
  open(values: ValuesOf<Declared>, surroundings: Surroundings): Dumper;
}

/** Gives `open` the types that follow from `fields`. */
export function defineSource<Declared extends Fields>(
  type: SourceType<Declared>,
): SourceType {
  return type;
}

/** A source of a job. */
export interface Source extends Dumper {
  name: string;
  /** The key of its type, such as `postgres`. */
  kind: string;
  via: string[] | undefined;
  /** SQL that must be true in a drill. */
  check: string | undefined;
  keep: RetentionPolicy | undefined;
  /** In milliseconds. */
  timeout: number;
  maxShrink: number | undefined;
  /** In milliseconds, and infinite for never. */
  drillEvery: number | undefined;
}

/** The source that a name in a store belongs to. It may be a version's name. */
export function sourceOfName(
  sources: Source[],
  name: string,
): Source | undefined {
  const [sourceName] = name.split(/[/:@]/);
  return sources.find((source) => source.name === sourceName);
}

/** A version's name without its time. */
export function seriesOf(name: string): string {
  return name.replace(/@\d{4}-[\d-]+T[\d:.]+Z$/, "");
}
