/** Calls that used to look right and do something else. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import { encryptBytes } from "@stowage/kit/crypto";
import { runProgram } from "../support/child.ts";
import { stowageIn } from "../support/cli.ts";
import { newKeys } from "../support/keys.ts";
import { serve } from "../support/loopback.ts";
import { isDeno, needsPosix, root } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

test("a secret is used, refused or warned of, and the store says whether it is encrypted", async (t) => {
  const { dir, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const [current, retired] = [await newKeys(), await newKeys()];
  write("file", "rows");
  write("pass", "a passphrase");
  write("retired", retired.identity);
  write("both", `${current.identity}\n${retired.identity}`);
  await fails(
    "pack file store -i retired --passphrase-file pass --create",
    2,
    /opens nothing/,
  );
  await fails(
    "encrypt file -o out -i retired --passphrase-file pass",
    2,
    /opens nothing/,
  );
  assert.ok(!list().includes("store"));

  await succeeds("pack file plain --create --allow-plain");
  await fails("pack file plain -f --passphrase-file pass", 1, /not encrypted/);
  assert.match(
    (await succeeds("pack file store -i retired --create")).stderr,
    /, encrypted, /,
  );
  for (
    const [line, encrypted] of [["plain", false], ["store -i retired", true]]
  ) {
    assert.equal(
      JSON.parse((await succeeds(`list ${line} --json`)).stdout).encrypted,
      encrypted,
    );
  }
  assert.match(
    (await succeeds("pack file store -i both -qf")).stderr,
    /^stowage: warning: .*not by the first\n$/,
  );
});

test("another tool's remote location makes no local folder", {
  skip: needsPosix,
}, async (t) => {
  const { dir, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "rows");
  await Promise.all(
    ["user@host:backups", "nas:/backups", "b2:bucket", "~/backups"].map((
      store,
    ) =>
      fails(`pack file ${store} --create --allow-plain`, 2, /put .\/ in front/)
    ),
  );
  await fails("pack file store --cache=~/cache", 2, /cannot start with ~/);
  assert.deepEqual(list(), ["file"]);
  await succeeds("pack file ./user@host:backups --create --allow-plain");
  await succeeds("list user@host:backups");
  await succeeds("pack file 2026-12-20T05:00 --create --allow-plain");
});

test("a lost stowage.json is named, and repaired by the command that the error names", async (t) => {
  const { dir, write, path } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("key", (await newKeys()).identity);
  write("other", (await newKeys()).identity);
  await succeeds("pack key store -i key --create");
  fs.rmSync(path("store", "stowage.json"));
  fs.rmSync(path("store", "parity-config"), { recursive: true });
  const verified = await stowageIn(dir).run("verify store -i key");
  assert.match(
    `${verified.code} ${verified.stdout} ${verified.stderr}`,
    /^1 ok .*stowage.json is missing, and can be repaired; run "stowage repair"/s,
  );
  await fails("list store", 1, /encrypted.*add -i/);
  await fails("repair store -i other", 1, /another key/);
  const refused = await stowageIn(dir).run("prune store -i key");
  assert.match(`${refused.code} ${refused.stderr}`, /^1 .*stowage repair/s);
  await succeeds("repair store -i key");
  await succeeds("prune store -i key");
  for (const folder of ["manifests", "parity-manifests"]) {
    fs.rmSync(path("store", folder), { recursive: true });
  }
  await fails("prune store -i key", 1, /half-finished copy.*--allow-missing/);
  await fails("verify store -i key", 1, /half-finished copy/);
});

test("an age file that PowerShell has saved as text is named as such", async (t) => {
  const { dir, write } = scratch(t);
  const keys = await newKeys();
  write("key", keys.identity);
  const text = Buffer.from(await encryptBytes("rows", keys)).toString("latin1")
    .replaceAll("\n", "\r\n");
  write("file", Buffer.from(`\ufeff${text}`, "utf16le"));
  await stowageIn(dir).fails(
    "decrypt -i key file",
    1,
    /saved as text, as PowerShell/,
  );
});

test("an event loop that runs dry is no success", async (t) => {
  const bin = new URL(`cli/bin.${isDeno ? "ts" : "js"}`, `file://${root}`);
  const { code, stderr } = await runProgram(
    `
    import process from "node:process";
    import { DirectoryStore } from "@stowage/kit/chunker";
    DirectoryStore.prototype.get = () => new Promise(() => {});
    process.argv.splice(2, 9, "list", "store");
    await import("${bin}");
  `,
    { cwd: scratch(t).dir },
  );
  assert.deepEqual([code, /Stopped before the job was done/.test(stderr)], [
    1,
    true,
  ]);
});

test("a proxy is used, or the way to use it is named", async (t) => {
  const seen: string[] = [];
  const [endpoint, proxy] = await Promise.all(
    ["endpoint", "proxy"].map((name) =>
      serve(t, (_, response) => {
        seen.push(name);
        response.writeHead(403).end();
      })
    ),
  );
  const env = {
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: "id",
    AWS_SECRET_ACCESS_KEY: "secret",
    HTTP_PROXY: proxy,
    http_proxy: undefined,
    HTTPS_PROXY: undefined,
    https_proxy: undefined,
    NO_PROXY: undefined,
    no_proxy: undefined,
    NODE_USE_ENV_PROXY: undefined,
  };
  const { stderr } = await stowageIn(scratch(t).dir, {
    env,
    permissions: ["-EN"],
  }).run("list s3://bucket");
  assert.equal(seen[0], isDeno ? "proxy" : "endpoint");
  assert.equal(
    /does not use HTTP_PROXY; set NODE_USE_ENV_PROXY=1/.test(stderr),
    !isDeno,
  );
});
