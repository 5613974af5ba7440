/**
 * A backup as statements, whether it is plain SQL or in `pg_restore`'s format.
 * @module
 */

import type { Buffer } from "node:buffer";
import fs from "node:fs/promises";
import type { Host, Program } from "../../host/host.ts";
import { majorOf, programsOf } from "../../sources/postgres.ts";
import { type Backup, CannotDrill, type Work } from "../engine.ts";
import { readScript, type Statement } from "./script.ts";
import { captured } from "./sql.ts";

export interface Dump {
  /** Present if `pg_restore` can load it as it is. */
  archive?: {
    restorer: string;
    /** A file with its start, up to beyond the table of contents. */
    contents: string;
  };
  /** All statements but those of the data. */
  outline: Statement[];
  /** Ends well only if the backup is whole and verified. */
  statements(): AsyncIterable<Statement>;
}

const DATA = /^(COPY |INSERT INTO |SELECT pg_catalog\.lowrite\()/;

/**
 * A backup is decoded in bursts of 10 ms, and a pipe holds too little to keep
 * the server busy meanwhile. Of two such buffers, one fills while the other drains.
 */
const BUFFER = "dd ibs=64k obs=2048k 2> /dev/null";

const TAR_BLOCK = 512;

/** Where the table of contents starts. In a dump made with `-Ft`, it is the first file. */
function startOf(head: Buffer): number {
  return head.toString("latin1", 0, 8) === "toc.dat\0" ? TAR_BLOCK : 0;
}

export function isArchive(head: Buffer): boolean {
  const start = startOf(head);
  return head.toString("latin1", start, start + 5) === "PGDMP";
}

/** The versions of the server and of `pg_dump`, where the start of a dump has them. */
export function versionsIn(head: Buffer): { server?: string; dumper?: string } {
  if (!isArchive(head)) {
    const comment = /^-- Dumped from database version (\S+)/m;
    return { server: comment.exec(head.toString("latin1"))?.[1] };
  }
  // After 11 bytes come the compression, a byte since format 1.15, and the seven numbers of a time.
  const header = startOf(head);
  const [format, intSize] = [head[header + 6], 1 + head[header + 8]];
  let at = header + 11 + (format >= 15 ? 1 : intSize) + 7 * intSize;
  const [_database, server, dumper] = [0, 1, 2].map(() => {
    const start = at + intSize;
    at = start + (head[at + 1] ?? 0);
    return head.toString("latin1", start, at);
  });
  return { server, dumper };
}

/** An older `pg_restore` than the dump's may not know its format. */
function findRestorer(
  host: Host,
  head: Buffer,
  serverVersion: string,
): Promise<string> {
  const least = majorOf(versionsIn(head).dumper!) ?? majorOf(serverVersion)!;
  const programs = [least, majorOf(serverVersion)!]
    .flatMap((major) => programsOf("pg_restore", major));
  return host.find(
    [...new Set(programs)],
    `the pg_restore of PostgreSQL ${least} or later on PATH or through via`,
    (version) => Number(majorOf(version)) >= Number(least),
  ).catch((error) => {
    throw new CannotDrill(error.message);
  });
}

export async function outlineOf(
  blocks: AsyncIterable<Uint8Array>,
): Promise<Statement[]> {
  const outline: Statement[] = [];
  for await (const statement of readScript(blocks)) {
    if (!DATA.test(statement.sql)) outline.push(statement);
  }
  return outline;
}

/** Feeds a program the backup. It ends well only once the last byte is verified, however few it needs. */
export function fedWhole(program: Program, backup: Backup): Program {
  const reader = `(${program.script ?? '"$@"'}) && cat > /dev/null`;
  const script = `${BUFFER} | ${BUFFER} | { ${reader}; }`;
  return { ...program, script, stream: backup.read() };
}

/** @param serverVersion That of the server that is to load it. */
export async function openDump(
  { backup, scratch }: Work,
  host: Host,
  serverVersion: string,
): Promise<Dump> {
  if (!isArchive(backup.head)) {
    const outline = await outlineOf(backup.read());
    return { outline, statements: () => readScript(backup.read()) };
  }
  const restorer = await findRestorer(host, backup.head, serverVersion);
  const words = [restorer, "--create", "--file=-"];
  const contents = `${scratch}/contents`;
  async function* recorded(): AsyncGenerator<Uint8Array> {
    for await (const block of backup.read()) {
      await fs.appendFile(contents, block);
      yield block;
    }
  }
  // For these sections, pg_restore stops reading after the table of contents.
  const schema = host.output({
    words: [...words, "--section=pre-data", "--section=post-data"],
    stream: recorded(),
  });
  return {
    // pg_restore runs no parallel jobs on a tar.
    archive: startOf(backup.head) === 0 ? { restorer, contents } : undefined,
    outline: await outlineOf(schema),
    statements: () => readScript(host.output(fedWhole({ words }, backup))),
  };
}

export function sqlOf(
  outline: Statement[],
  scope: Statement["scope"],
): string[] {
  return outline.filter((each) => each.scope === scope).map(({ sql }) => sql);
}

export function encodingOf(outline: Statement[]): string {
  const setting = /^SET client_encoding = ('\w+')/;
  return captured(sqlOf(outline, "content"), setting)[0] ?? "UTF8";
}

/** The databases of a `pg_dumpall`, or of several dumps in one file. For the dump of one database, it gives nothing. */
export function databasesIn({ outline }: Dump): string[] | undefined {
  const inDatabases = outline.filter(({ scope }) => scope !== "server");
  const names = new Set(inDatabases.flatMap(({ database }) => database ?? []));
  const isOne = names.size <= 1 && inDatabases.length > 0;
  return isOne ? undefined : [...names];
}

/** The dump, with only the statements that pass. */
export function narrowed(
  dump: Dump,
  passes: (statement: Statement) => boolean,
): Dump {
  return {
    outline: dump.outline.filter(passes),
    async *statements() {
      for await (const each of dump.statements()) if (passes(each)) yield each;
    },
  };
}

export function oneDatabase(dump: Dump, name: string): Dump {
  return narrowed(dump, ({ database }) => database === name);
}
