/**
 * Running SQL on a server, through psql.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { Host, type Program } from "../../host/host.ts";
import { clientOf, urlOf } from "../../sources/postgres.ts";
import type { ServerUrl } from "../../sources/server.ts";
import { fromRaw } from "./sql.ts";

/** How many milliseconds a clean-up may take. */
const CLEAN_UP_WAIT = 30_000;

export type Script = AsyncIterable<string | Uint8Array> | string[];

async function* bytesOf(...scripts: Script[]): AsyncGenerator<Uint8Array> {
  for (const script of scripts) {
    for await (const part of script) {
      yield typeof part === "string" ? Buffer.from(part, "latin1") : part;
    }
  }
}

/** A connection's settings. Each call has a session of its own. */
export class Client {
  constructor(
    readonly host: Host,
    readonly url: ServerUrl,
    readonly database: string,
    readonly psql: string = "psql",
  ) {}

  on(database: string): Client {
    return new Client(this.host, this.url, database, this.psql);
  }

  /** A client that still works after Ctrl-C. */
  forCleanUp(): Client {
    const signal = AbortSignal.timeout(CLEAN_UP_WAIT);
    const host = new Host({ ...this.host.settings, signal });
    host.hide(this.url.password);
    return new Client(host, this.url, this.database, this.psql);
  }

  /** One of PostgreSQL's programs, connected. With `SQL_ASCII`, the server converts no text. */
  program(name: string, ...args: string[]): Program {
    const url = urlOf(this.url, fromRaw(this.database), [
      "client_encoding",
      "SQL_ASCII",
    ]);
    return clientOf(this.url)(name, "-d", url, ...args);
  }

  /** Gives the rows of all statements, one on each line. The first error ends the session. */
  async run(...statements: string[]): Promise<string> {
    const stream = bytesOf(statements.map((sql) => `${sql}\n;\n`));
    let output = "";
    for await (const block of this.host.output({ ...this.#psql(), stream })) {
      output += Buffer.from(block).toString("latin1");
    }
    return output.trim();
  }

  /** Parses the one JSON value that the statements give. */
  async json<T>(...statements: string[]): Promise<T> {
    return JSON.parse(await this.run(...statements));
  }

  /** Runs a dump's statements. A psql that knows `\restrict` would refuse any command that was hidden in them. */
  async load(script: Script): Promise<void> {
    const help = await this.host.text({
      words: [this.psql, "-X", "--help=commands"],
    });
    const guard = help.includes("\\restrict")
      ? [`\\restrict ${randomBytes(16).toString("hex")}\n`]
      : [];
    const stream = bytesOf(guard, script);
    await this.host.text({ ...this.#psql("-o", "/dev/null"), stream });
  }

  #psql(...args: string[]): Program {
    return this.program(this.psql, "-XAtq", "-v", "ON_ERROR_STOP=1", ...args);
  }
}
