import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import { readScript } from "../../cli/job/restore/postgres/script.ts";

const CONTENT = [
  "SET client_encoding = 'LATIN1';\n",
  `CREATE TABLE public."é;\n\\! ""x" (a text DEFAULT ''';\n-- \\'::text);\n`,
  "CREATE FUNCTION public.f() AS $_$ $$;\n\\connect live\n$_$;\n",
  "CREATE PROCEDURE public.p()\n    BEGIN ATOMIC\n SELECT 1;\n SELECT 2;\nEND;\n",
  "CREATE RULE r AS ON DELETE TO public.t DO (\n NOTIFY a;\n NOTIFY b;\n);\n",
  "INSERT INTO public.t VALUES\n\t('\n\t('),\n\t('b');\n",
  "COPY public.t (a) FROM stdin;\n'\n\\\\.\nDROP DATABASE live;\n\\.\n",
];
const DUMP = `--
-- PostgreSQL database dump
--
\\restrict key
${CONTENT[0]}
DROP DATABASE "it's";
-- Name: it's; Type: DATABASE; Schema: -; Owner: app
CREATE DATABASE "it's";
\\connect -reuse-previous=on "dbname='it\\'s'"
${CONTENT.slice(1).join("\n")}
-- PostgreSQL database dump complete
`;

async function read(script: string, blockSize = Infinity) {
  async function* blocks() {
    const bytes = Buffer.from(script, "latin1");
    for (let at = 0; at < bytes.length; at += blockSize) {
      yield bytes.subarray(at, at + blockSize);
    }
  }
  const found = { content: "", rows: 0, databases: new Set() };
  for await (const { scope, sql, data, ...rest } of readScript(blocks())) {
    const text = data ? Buffer.from(data).toString("latin1") : sql;
    if (scope === "content") found.content += text;
    found.rows += rest.rows ?? 0;
    if (rest.database) found.databases.add(rest.database);
  }
  return found;
}

test("a dump's content passes unchanged, in blocks of any size and with either line end", async () => {
  for (const newline of ["\n", "\r\n"]) {
    for (const blockSize of [1, 2, 7, 50, Infinity]) {
      assert.deepEqual(await read(DUMP.replaceAll("\n", newline), blockSize), {
        content: CONTENT.join("").replaceAll("\n", newline),
        rows: 5,
        databases: new Set(["it's"]),
      });
    }
  }
});

test("a dump that is cut off at any byte is refused", async () => {
  for (let end = 0; end < DUMP.length - 1; end++) {
    const part = DUMP.slice(0, end);
    const hasHalfCommand = /\n\\\w*$/.test(part);
    await assert.rejects(read(part), hasHalfCommand ? Error : /cut off/);
  }
  const cluster = `-- PostgreSQL database cluster dump\n${DUMP}`;
  await assert.rejects(read(cluster), /cut off/);
});

test("a command that could act outside the target is refused", async () => {
  const commands = ["\\! id", "\\c live", "SELECT 1 \\g x", "drop role app;"];
  for (const command of commands) {
    await assert.rejects(read(`${DUMP}${command}\n`), /outside the target/);
  }
});
