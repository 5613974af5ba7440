/**
 * The options of each kind of writer, and the shape of a custom one.
 * @module
 */

import type { FormatProvider, FormatterName, LogEntry } from "./entry.ts";
import type { LevelSetting } from "./levels.ts";

/** What every writer accepts. */
export interface WriterOptions {
  /** Wins over the logger's formatter. */
  formatter?: FormatProvider | FormatterName | undefined;
  /** Narrows the logger's levels for this writer. Defaults to all, as does 0. */
  level?: LevelSetting | undefined;
}

/** Options for `LogWriter.stdout` and `LogWriter.stderr`. */
export interface BufferOptions extends WriterOptions {
  /**
   * Lets lines wait for up to 100 ms, to be written in batches. An `error` or
   * `fatal` line, `flush()` and an exit write them at once. Defaults to false.
   */
  buffer?: boolean | undefined;
}

/** When a file is rotated. Give `size`, `every` or both. */
export interface RotateOptions {
  /** The most bytes in a file. Only a single longer line can exceed it. */
  size?: number | undefined;
  /** Starts a new file with each hour or day, in local time. */
  every?: "hour" | "day" | undefined;
  /** How many rotated files stay, beside the current one. Defaults to all. */
  keep?: number | undefined;
  /** Whether rotated files are gzipped. Defaults to false. */
  compress?: boolean | undefined;
}

/** Options for `LogWriter.file`. */
export interface FileWriterOptions extends BufferOptions {
  /** The permissions of a new file, before the umask. Defaults to `0o644`. */
  mode?: number | undefined;
  /** One of Node's encodings. Defaults to `"utf8"`. */
  encoding?: string | undefined;
  /** Defaults to no rotation. */
  rotate?: RotateOptions | undefined;
}

/** Options for `LogWriter.syslog`. */
export interface SyslogOptions extends WriterOptions {
  /** Defaults to `"localhost"`. */
  host?: string | undefined;
  /** Defaults to 514. */
  port?: number | undefined;
  /** Defaults to `"udp"`. */
  protocol?: "udp" | "tcp" | undefined;
  /** A name such as `"local0"`, or its number. Defaults to `"user"`. */
  facility?: string | number | undefined;
  /** Defaults to the name of the main script. */
  appName?: string | undefined;
  /** Defaults to this machine's name. */
  hostname?: string | undefined;
  /** How many messages may wait. The lowest levels are dropped first. Defaults to 10,000. */
  maxQueue?: number | undefined;
  /** Longer messages are cut to this size. Defaults to 8,096, as in rsyslog. */
  maxMessageBytes?: number | undefined;
  /** Whether text beyond ASCII gets RFC 5424's byte-order mark. Defaults to true. */
  bom?: boolean | undefined;
}

/** Takes lines. Any object with a `write` method is a writer of your own. */
export interface Writer extends WriterOptions {
  /** Takes a formatted line, with its end. It may be async, and it may fail. */
  write(line: string, entry: LogEntry): unknown;
  /** Called by `log.flush()`, once the calls of `write` have settled. */
  flush?(): unknown;
  /** Called by `log.close()`, after `flush`. */
  close?(): unknown;
}

/** The part of a Node writable stream that a writer uses. */
export interface WriterInterface {
  /** Takes text. If it has a second parameter, it calls that when the text is written. */
  write(text: string, done: (error?: Error | null) => void): unknown;
  /** Listens for failures. */
  on?(event: "error", listener: (error: Error) => void): unknown;
}

/** Opens a writer's stream. It is called once, for the first line. */
export type Provider = () => WriterInterface | Promise<WriterInterface>;
