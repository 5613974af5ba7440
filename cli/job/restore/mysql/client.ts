/**
 * Running SQL on the server of a restore or a drill.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, randomUUID } from "node:crypto";
import fs from "node:fs/promises";
import path from "node:path";

import { Host, type HostSettings, type Program } from "../../host/host.ts";
import { BATCH, clientOf, rowsOf } from "../../sources/mysql_client.ts";
import type { ServerUrl } from "../../sources/server.ts";
import { shown } from "./sql.ts";

/** A dump's own, but a missing storage engine is an error. */
export const SQL_MODE =
  "sql_mode = 'NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION'";
export const SETTINGS =
  `SET NAMES utf8mb4, foreign_key_checks = 0, ${SQL_MODE}`;

/** A lost connection has lost its settings and locks too. The last two overrule the user's option files. */
const FLAGS = [
  ...BATCH,
  "--comments",
  "--max-allowed-packet=1G",
  "--unbuffered",
  "--quick",
  "--skip-reconnect",
  "--skip-force",
  "--skip-safe-updates",
];

const END = "the end of the script";
const FROM_FILE = 'exec < "$0" && rm "$0" && exec "$@"';

/** In seconds: the most that every server takes. */
const FOREVER = 2_147_483;

/** What the server said. MariaDB's client also prints the statement, which may hold rows or a password's hash. */
function serverErrors(stderr: string): string[] {
  const errors =
    /ERROR (\d+) \(\w+\) at line \d+: (.*?)(?= -{14}| ERROR \d|$)/g;
  return [...stderr.matchAll(errors)]
    .map(([, code, text]) => `${text} (error ${code})`);
}

/** The errors for a database or a table that the user may not use. */
export const DENIED = [1044, 1142];

/** Whether the server has answered with one of these errors. */
export function isError(error: unknown, codes: number[]): boolean {
  return codes.some((code) => String(error).includes(`(error ${code})`));
}

type Blocks = AsyncIterable<Uint8Array | string> | [];

export interface Login {
  url: ServerUrl;
  /** The client's name, and the options that must be its first. */
  program: string[];
  settings: HostSettings;
  /** A private folder. A drill gives none, since its clients end with Stowage. */
  scratch?: string;
  /** The database that is worked on. */
  database: string;
}

export class Client {
  readonly #login: Login;
  readonly #lock: string;

  constructor(login: Login) {
    this.#login = login;
    const hash = createHash("sha256").update(login.database.toLowerCase());
    this.#lock = `stowage ${hash.digest("hex").slice(0, 32)}`;
  }

  /** A client that Ctrl-C does not stop, for cleaning up. */
  steadfast(): Client {
    const { signal } = new AbortController();
    const settings = { ...this.#login.settings, signal };
    return new Client({ ...this.#login, settings });
  }

  /** Runs the statements in one session, up to the first that fails, and gives all their rows. */
  async query(statements: string[]): Promise<string[][]> {
    const program = this.#program(this.#script(statements));
    return rowsOf(await this.#complete(program, {}, Infinity));
  }

  /** Runs the statements and then `more`, and discards their rows. */
  async run(statements: string[], more?: Blocks): Promise<void> {
    await this.#complete(this.#program(this.#script(statements, more)));
  }

  /**
   * Runs the statements to their end even if Stowage is killed: the client outlives it, and reads from a file.
   * @param flags With `--force`, it goes on after errors, and returns them.
   */
  async finish(statements: string[], ...flags: string[]): Promise<string[]> {
    const { scratch, settings: { via = [] } } = this.#login;
    const program = this.#program(this.#script(statements), flags);
    let errors: string[] = [];
    function onRemark(text: string): void {
      errors = serverErrors(text);
    }
    if (!scratch) {
      return this.#complete(program, { onRemark }).then(() => errors);
    }
    const { input = "", stream, ...rest } = program;
    const file = path.join(scratch, randomUUID());
    await fs.writeFile(file, input, { mode: 0o600 });
    for await (const block of stream!) await fs.appendFile(file, block);
    await this.steadfast().#complete(rest, {
      onRemark,
      outlives: true,
      via: ["sh", "-c", FROM_FILE, file, ...via],
    });
    return errors;
  }

  /** Keeps other restores out of the database. The server lets go when the session ends, however it does. */
  async whileLocked(work: () => Promise<void>): Promise<void> {
    const sql = `SET wait_timeout = ${FOREVER};
      SELECT GET_LOCK('${this.#lock}', 2);\n`;
    async function* endless(): AsyncGenerator<string> {
      yield sql;
      await new Promise(() => {});
    }
    const session = this.#start(this.#program(endless()));
    try {
      const { value = [] } = await session.next();
      if (!Buffer.from(value).includes("1")) {
        const name = shown(this.#login.database);
        throw new Error(`Another restore into ${name} is running`);
      }
      await work();
    } finally {
      await session.return(undefined);
    }
  }

  /** A session first waits for the one before it, which may have outlived a killed restore. */
  async *#script(
    statements: string[],
    more: Blocks = [],
  ): AsyncGenerator<Uint8Array | string> {
    const wait = `DO GET_LOCK('${this.#lock} step', ${FOREVER})`;
    const body = [wait, SETTINGS, ...statements].join("\n;;\n");
    yield Buffer.from(`DELIMITER ;;\n${body}\n;;\nDELIMITER ;\n`, "latin1");
    yield* more;
    yield `SELECT '${END}';\n`;
  }

  #program(stream: Program["stream"], flags: string[] = []): Program {
    const { url, program: [name, ...first] } = this.#login;
    const client = clientOf(url, name, [...FLAGS, ...flags]);
    return { ...client, words: client.words.toSpliced(1, 0, ...first), stream };
  }

  /** Gives the last `keep` bytes of a script's output. A client whose input breaks off, as through `via`, reports success. */
  async #complete(
    program: Program,
    changes?: Partial<HostSettings>,
    keep = 0,
  ): Promise<string> {
    const last = `${END}\n`;
    let output = "";
    for await (const block of this.#start(program, changes)) {
      output += Buffer.from(block).toString("latin1");
      output = output.slice(-keep - last.length);
    }
    if (output.endsWith(last)) return output.slice(0, -last.length);
    throw new Error("The client ended before it had read all of its input");
  }

  async *#start(
    program: Program,
    changes?: Partial<HostSettings>,
  ): AsyncGenerator<Uint8Array> {
    const { settings, url } = this.#login;
    const host = new Host({ ...settings, onRemark: undefined, ...changes });
    host.hide(url.password);
    try {
      yield* host.output(program);
    } catch (error) {
      const said = serverErrors((error as Error).message).at(-1);
      throw said ? new Error(said) : error;
    }
  }
}
