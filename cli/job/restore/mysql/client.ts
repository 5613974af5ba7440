/**
 * Running SQL on the server of a restore or a drill.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, randomUUID } from "node:crypto";
import fs from "node:fs/promises";
import path from "node:path";
import { Readable } from "node:stream";
import { Host, type HostSettings, type Program } from "../../host/host.ts";
import { BATCH, clientOf, rowsOf } from "../../sources/mysql_client.ts";
import type { ServerUrl } from "../../sources/server.ts";
import { shown } from "./sql.ts";

/** What a dump's own header sets, but a missing storage engine is an error. */
export const SETTINGS = `SET NAMES utf8mb4, foreign_key_checks = 0,
  sql_mode = 'NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION'`;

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
    let output = "";
    for await (const block of this.output(statements)) {
      output += Buffer.from(block).toString("latin1");
    }
    return rowsOf(output);
  }

  /** Runs the statements and then `more`, for no result. */
  async run(
    statements: string[],
    more?: AsyncIterable<Uint8Array | string>,
  ): Promise<void> {
    for await (const _ of this.output(statements, more));
  }

  async *output(
    statements: string[],
    more: AsyncIterable<Uint8Array | string> | [] = [],
  ): AsyncGenerator<Uint8Array> {
    const script = this.#script(statements);
    async function* stream(): AsyncGenerator<Uint8Array | string> {
      yield script;
      yield* more;
    }
    yield* this.#start({ ...this.#program(), stream: stream() });
  }

  /**
   * Runs the statements to their end even if Stowage is killed: the client outlives it, and reads from a file.
   * @param flags With `--force`, it goes on after errors, and returns them.
   */
  async finish(statements: string[], ...flags: string[]): Promise<string[]> {
    const { scratch, settings: { via = [] } } = this.#login;
    const script = this.#script(statements);
    let errors: string[] = [];
    const changes: Partial<HostSettings> = {
      onRemark: (text) => errors = serverErrors(text),
    };
    let program = this.#program(flags);
    if (scratch) {
      const file = path.join(scratch, randomUUID());
      await fs.writeFile(file, [program.input ?? "", script], { mode: 0o600 });
      program = { ...program, input: "" };
      changes.outlives = true;
      changes.via = ["sh", "-c", FROM_FILE, file, ...via];
    } else program.stream = Readable.from([script]);
    const client = scratch ? this.steadfast() : this;
    for await (const _ of client.#start(program, changes));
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
    const session = this.#start({ ...this.#program(), stream: endless() });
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
  #script(statements: string[]): Buffer {
    const all = [
      `DO GET_LOCK('${this.#lock} step', ${FOREVER})`,
      SETTINGS,
      ...statements,
    ];
    const body = all.map((statement) => `${statement}\n;;\n`).join("");
    return Buffer.from(`DELIMITER ;;\n${body}DELIMITER ;\n`, "latin1");
  }

  #program(flags: string[] = []): Program {
    const { url, program: [name, ...first] } = this.#login;
    const client = clientOf(url, name, [...FLAGS, ...flags]);
    return { ...client, words: client.words.toSpliced(1, 0, ...first) };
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
