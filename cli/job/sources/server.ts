/**
 * What the sources that are database servers share: a URL, a password, and one database or all.
 * @module
 */

import { Buffer } from "node:buffer";
import path from "node:path";
import process from "node:process";
import { readPassphrase } from "../../../crypto/mod.ts";
import { abortable } from "../../../internal/async.ts";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import {
  decodeUrlPart,
  pathText,
  sqlText,
  text,
  type ValuesOf,
  words,
} from "../file/fields.ts";
import type { Host } from "../host/host.ts";
import type { Dump, Dumper } from "./source.ts";

export const SERVER_FIELDS = {
  password_file: pathText,
  password_env: text,
  exclude: words,
  args: words,
  check: sqlText,
};

/** A server's URL. All but `hosts` is decoded, and an absent part is empty. */
export interface ServerUrl {
  user: string;
  password: string;
  hosts: string;
  database: string;
  parameters: Map<string, string>;
}

/** `URL` would refuse what libpq takes, such as several hosts, or a user with none. */
const SERVER_URL =
  /^(?<scheme>\w+):\/\/(?:(?<user>[^:/?]*)(?::(?<password>[^/]*))?@)?(?<hosts>[^/?]*)\/?(?<database>[^?]*)\??(?<query>.*)$/;
const HOST = /^(\[[^\]]+\]|[^:]*)(:\d*)?$/;

export function serverUrl(
  value: unknown,
  key: string,
  schemes: string[],
): ServerUrl {
  const parts = SERVER_URL.exec(text(value, key))?.groups;
  if (!parts || !schemes.includes(parts.scheme)) {
    throw new UsageError(
      `${key} must be a URL such as ${schemes[0]}://USER@HOST/DATABASE`,
    );
  }
  const { user, password = "", hosts, database, query } = parts;
  // A slash in a password puts the rest of it in the host and the database, which are not kept secret.
  const isMisread = !hosts.split(",").every((host) => HOST.test(host)) ||
    (user === undefined && database.includes("@"));
  if (isMisread) {
    throw new UsageError(
      `${key} has a bad host or port; in a password or name, write / as %2F and @ as %40`,
    );
  }
  const decode = (part: string): string => decodeUrlPart(part, key);
  const parameters = new Map<string, string>();
  for (const pair of query.split("&").filter(Boolean)) {
    const [name, ...rest] = pair.split("=");
    parameters.set(decode(name), decode(rest.join("=")));
  }
  const url = {
    user: decode(user ?? ""),
    password: parameters.get("password") ?? decode(password),
    hosts,
    database: parameters.get("dbname") ?? decode(database),
    parameters,
  };
  parameters.delete("password");
  parameters.delete("dbname");
  return url;
}

/** The `nameFor` of a server whose URLs have these schemes. */
export function databaseIn(
  schemes: string[],
): (given: string) => string | undefined {
  return (given) => {
    if (!schemes.some((scheme) => given.startsWith(`${scheme}://`))) return;
    return serverUrl(given, "A SOURCE", schemes).database;
  };
}

/** A server that has answered. */
export interface Server {
  /** Its `engine` and `serverVersion`. */
  metadata: Record<string, string>;
  /** Those that a source without a database of its own dumps. */
  databases: string[];
  /** Those that it cannot dump, as they allow no connections. */
  closed?: string[];
  dumpAccounts: Dump["content"];
  dumpDatabase(name: string): Omit<Dump, "suffix">;
}

export interface Engine {
  /** What it calls its accounts. */
  accounts: string;
  connect(
    host: Host,
    url: ServerUrl,
    args: string[],
  ): Promise<Server>;
}

type ServerValues = ValuesOf<typeof SERVER_FIELDS>;

/** An empty password leaves the matter to the client's own files. */
async function passwordOf(
  url: ServerUrl,
  { password_file: file, password_env: variable }: ServerValues,
  { settings: { folder, signal } }: Host,
): Promise<string> {
  if (file) {
    return await abortable(readPassphrase(path.resolve(folder, file)), signal);
  }
  const password = variable ? process.env[variable] : url.password;
  if (password || !variable) return password!;
  throw new Error("The variable that password_env names is not set");
}

/** In a store's name, a date after an `@` would be taken for a version's. */
function suffixOf(database: string): string {
  return `/${database.replace(/@(?=\d{4}-)|%(?=40|25)/g, encodeURIComponent)}`;
}

/** Tells `status` which databases the last run found, if a version's metadata has room for them. */
function listed(databases: string[]): Record<string, string> {
  const list = JSON.stringify(databases.map(suffixOf));
  return Buffer.byteLength(list) < 7000 ? { suffixes: list } : {};
}

function closedWarning(closed: string[] = []): string | undefined {
  if (closed.length === 0) return undefined;
  const names = closed.map(describe).join(", ");
  return `These databases allow no connections, and have no backup: ${names}; add them to exclude if that is right`;
}

export function openServer(
  engine: Engine,
  url: ServerUrl,
  values: ServerValues,
): Dumper {
  const { password_file, password_env, exclude, args = [] } = values;
  if ([url.password, password_file, password_env].filter(Boolean).length > 1) {
    throw new UsageError(
      "Give the password once: in the URL, password_file or password_env",
    );
  }
  if (exclude && url.database) {
    throw new UsageError("exclude is for a URL that names no database");
  }
  const accounts = `:${engine.accounts}`;
  return {
    suffixes: url.database ? ["", accounts] : [accounts],
    server: { url, password: (host) => passwordOf(url, values, host) },
    async plan(host) {
      const password = await passwordOf(url, values, host);
      host.hide(password);
      const server = await engine.connect(host, { ...url, password }, args);
      const isWanted = (name: string): boolean =>
        !url.database && !exclude?.includes(name);
      const databases = url.database
        ? [url.database]
        : server.databases.filter(isWanted);
      if (databases.length === 0) {
        throw new Error("The server shows no database to this user");
      }
      const dumps = databases.map((database): Dump => {
        const dump = server.dumpDatabase(database);
        return {
          ...dump,
          suffix: url.database ? "" : suffixOf(database),
          metadata: { ...server.metadata, ...dump.metadata, database },
        };
      });
      return [{
        suffix: accounts,
        metadata: { ...server.metadata, ...!url.database && listed(databases) },
        warning: closedWarning(server.closed?.filter(isWanted)),
        content: server.dumpAccounts,
      }, ...dumps];
    },
  };
}
