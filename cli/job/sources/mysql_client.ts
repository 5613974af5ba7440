/**
 * How the clients of MySQL and MariaDB log in, and what they answer.
 * @module
 */

import { UsageError } from "../../errors.ts";
import { type Host, type Program, withSecret } from "../host/host.ts";
import { type ServerUrl, serverUrl } from "./server.ts";

export const SCHEMES = ["mysql", "mariadb"];

/** The server's own databases, and the two in which a restore works. */
export const SYSTEM_DATABASES =
  /^(information_schema|performance_schema|mysql|sys)$|_stowage_(new|old)$/;

/** Rows as `rowsOf` reads them. In binary mode, the client takes no commands of its own from the SQL. */
export const BATCH = ["--batch", "--skip-column-names", "--binary-mode"];

const ESCAPES: Record<string, string> = { n: "\n", t: "\t", 0: "\0" };

export function mysqlUrl(value: unknown, key: string): ServerUrl {
  const url = serverUrl(value, key, SCHEMES);
  const isKnown = (name: string): boolean => /^(socket|ssl[\w-]*)$/.test(name);
  if ([...url.parameters.keys()].every(isKnown)) return url;
  throw new UsageError(
    `${key} takes only ?socket=PATH and the client's ssl options, as in ?ssl-ca=FILE`,
  );
}

function connectionFlags({ user, hosts, parameters }: ServerUrl): string[] {
  const [, host, port] = /^\[?(.*?)\]?(?::(\d*))?$/.exec(hosts)!;
  // Given "localhost", the client would pass over the port and take the default socket.
  const protocol = parameters.has("socket") ? "socket" : port && "tcp";
  const given = Object.entries({ user, host, port, protocol })
    .filter(([, value]) => value);
  return [...given, ...parameters, ["default-character-set", "utf8mb4"]]
    .map(([name, value]) => value ? `--${name}=${value}` : `--${name}`);
}

/** The password's option file is a pipe, so that none can stay behind. `~/.my.cnf` would override an extra file. */
export function clientOf(
  url: ServerUrl,
  program: string,
  words: string[],
): Program {
  const flags = [...connectionFlags(url), ...words];
  if (!url.password) return { words: [program, ...flags] };
  const escaped = url.password.replace(/["\\]/g, "\\$&")
    .replaceAll("\n", "\\n");
  return {
    words: [program, "--defaults-file=/dev/fd/4", ...flags],
    ...withSecret(
      `[client]\npassword="${escaped}"`,
      `{ printf '%s\\n' "$secret" | "$@" 4<&0 <&5; } 5<&0`,
    ),
  };
}

export function findClient(host: Host): Promise<string> {
  return host.find(["mysql", "mariadb"], "MySQL's or MariaDB's client");
}

export function rowsOf(output: string): string[][] {
  const unescape = (cell: string): string =>
    cell.replace(/\\(.)/g, (_, mark) => ESCAPES[mark] ?? mark);
  const lines = output.split("\n").slice(0, -1);
  return lines.map((line) => line.split("\t").map(unescape));
}
