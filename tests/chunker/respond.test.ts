/** `archive.respond` against RFC 9110. Real servers and clients are in the integration tests. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import test from "node:test";
import { MemoryStore, openArchive } from "@stowage/kit/chunker";
import { seededBytes } from "../support/data.ts";

const content = seededBytes(10_000);
const etag = `"${createHash("sha256").update(content).digest("hex")}"`;
const [earlier, modified, later] = [36, 37, 38]
  .map((second) => `Sun, 06 Nov 1994 08:49:${second} GMT`);
const archive = await openArchive(new MemoryStore());
await archive.pack(content, "a", { created: "1994-11-06T08:49:37.500Z" });
await archive.pack(new Uint8Array(), "empty");

const ask = (name: string, headers = {}, method = "GET", from = archive) =>
  from.respond(new Request("http://localhost/", { method, headers }), name);
const bodyOf = async (response: Response) =>
  Buffer.from(await response.arrayBuffer());

test("GET and HEAD have the same headers", async () => {
  const [get, head] = [await ask("a"), await ask("a", {}, "HEAD")];
  assert.deepEqual(Object.fromEntries(get.headers), {
    "accept-ranges": "bytes",
    "cache-control": "private, no-cache, no-transform",
    "content-disposition": "inline; filename*=UTF-8''a",
    "content-length": "10000",
    "content-security-policy":
      "sandbox; default-src 'none'; style-src 'unsafe-inline'",
    "content-type": "application/octet-stream",
    etag,
    "last-modified": modified,
    "x-content-type-options": "nosniff",
  });
  assert.deepEqual([...head.headers], [...get.headers]);
  assert.deepEqual([await bodyOf(get), head.body], [content, null]);
  assert.equal((await ask("a", { range: "bytes=0-0" }, "HEAD")).status, 200);
});

test("other methods, unknown names and other requests", async () => {
  const { status, headers } = await ask("a", {}, "DELETE");
  assert.deepEqual([status, headers.get("allow")], [405, "GET, HEAD"]);
  for (const name of ["b", "", "b".repeat(1025), "a@2020-01-01T00:00:00Z"]) {
    assert.equal((await ask(name, { "if-match": "*" })).status, 404);
  }
  await assert.rejects(ask(undefined as never), /A name is text/);
  await assert.rejects(
    archive.respond({ method: "GET", headers: {} } as never, "a"),
    /must be a Request.*getRequestListener/,
  );
});

test("ranges", async () => {
  const partial = {
    "bytes=0-499": [0, 499],
    "bytes=500-999": [500, 999],
    "bytes=-500": [9500, 9999],
    "bytes=9500-": [9500, 9999],
    "bytes=9999-99999999999999999999": [9999, 9999],
    "bytes=-10001": [0, 9999],
    "BYTES=0-0": [0, 0],
    "bytes=10000-, 5-6": [5, 6],
  };
  for (const [range, [first, last]] of Object.entries(partial)) {
    const response = await ask("a", { range });
    const { status, headers } = response;
    assert.deepEqual(
      [status, headers.get("content-range"), headers.get("content-length")],
      [206, `bytes ${first}-${last}/10000`, String(last - first + 1)],
    );
    assert.deepEqual(await bodyOf(response), content.subarray(first, last + 1));
  }
  const ignored = ["0-0,-1", "5-4", "a-b", "-", "", "1.5-2"]
    .map((range) => `bytes=${range}`).concat("lines=0-1", "0-1");
  for (const range of ignored) {
    const response = await ask("a", { range });
    assert.deepEqual([response.status, await bodyOf(response)], [200, content]);
  }
  for (const range of ["bytes=10000-", "bytes=-0", "bytes=10000-,20000-"]) {
    const { status, headers } = await ask("a", { range });
    assert.deepEqual(
      [status, headers.get("content-range")],
      [416, "bytes */10000"],
    );
  }
});

test("the empty file", async () => {
  for (const headers of [{}, { range: "bytes=-5" }]) {
    const response = await ask("empty", headers);
    assert.deepEqual([response.status, await response.text()], [200, ""]);
    assert.equal(response.headers.get("content-length"), "0");
  }
  assert.equal((await ask("empty", { range: "bytes=0-" })).status, 416);
});

test("conditions, in the order of section 13.2.2", async () => {
  const range = "bytes=0-0";
  const cases: [Record<string, string>, number][] = [
    [{ "if-match": `"x", ${etag}` }, 200],
    [{ "if-match": "*" }, 200],
    [{ "if-match": `W/${etag}` }, 412],
    [{ "if-match": '"x"', "if-none-match": etag }, 412],
    [{ "if-match": etag, "if-unmodified-since": earlier }, 200],
    [{ "if-unmodified-since": earlier }, 412],
    [{ "if-unmodified-since": modified }, 200],
    [{ "if-unmodified-since": "1" }, 200],
    [{ "if-none-match": `"x", W/${etag}` }, 304],
    [{ "if-none-match": "*", range }, 304],
    [{ "if-none-match": etag, "cache-control": "no-cache" }, 304],
    [{ "if-none-match": '"x"', "if-modified-since": later }, 200],
    [{ "if-modified-since": modified }, 304],
    [{ "if-modified-since": "Sunday, 06-Nov-94 08:49:37 GMT" }, 304],
    [{ "if-modified-since": "Sun Nov  6 08:49:37 1994" }, 304],
    [{ "if-modified-since": earlier }, 200],
    [{ "if-modified-since": "2999" }, 200],
    [{ range, "if-range": etag }, 206],
    [{ range, "if-range": modified }, 206],
    [{ range, "if-range": later }, 200],
    [{ range, "if-range": `W/${etag}` }, 200],
    [{ range: "bytes=10000-", "if-range": '"x"' }, 200],
  ];
  for (const [headers, status] of cases) {
    const response = await ask("a", headers);
    assert.equal(response.status, status, JSON.stringify(headers));
    if (status === 304) assert.equal(response.headers.get("etag"), etag);
  }
});

test("a time in the future is not sent", async () => {
  await archive.pack(content, "future", { created: "2999-01-01T00:00:00Z" });
  const { headers } = await ask("future");
  assert.ok(Date.parse(headers.get("last-modified")!) <= Date.now());
});

test("a name stays text", async () => {
  const name = `dir/"a';\r\nSet-Cookie: é (😀*).txt`;
  await archive.pack(content, name);
  const { headers } = await ask(name);
  const [, encoded] = /^inline; filename\*=UTF-8''([\w%!.~-]+)$/
    .exec(headers.get("content-disposition")!)!;
  assert.equal(`dir/${decodeURIComponent(encoded)}`, name);
});

test("a type is sent only if it is one, and only media leaves the sandbox", async () => {
  const BINARY = "application/octet-stream";
  const cases: [string, string, boolean][] = [
    ["video/mp4", "same", false],
    ["Audio/ogg; codecs=opus", "same", false],
    ["application/pdf", "same", false],
    ["text/html; charset=utf-8", "same", true],
    ["image/svg+xml", "same", true],
    ["video/x+xml", "same", true],
    ["video/mp4; a=b, text/html", "same", true],
    ["video/mp4, text/html", BINARY, true],
    ["video/mp4;\r\nSet-Cookie: a=b", BINARY, true],
    ["video/mp4; title=😀", BINARY, true],
    ["", BINARY, true],
  ];
  for (const [contentType, sent, isSandboxed] of cases) {
    const metadata = { contentType, owner: "ada" };
    await archive.pack(content, "typed", { metadata, overwrite: true });
    const { headers } = await ask("typed");
    assert.deepEqual(
      [headers.get("content-type"), headers.has("content-security-policy")],
      [sent === "same" ? contentType : sent, isSandboxed],
    );
    assert.doesNotMatch([...headers].join(), /ada/);
  }
});

test("a body is the file of its headers, even if that is replaced", async () => {
  const [first, second] = [seededBytes(600_000), Buffer.alloc(600_000)];
  await archive.pack(first, "large");
  const response = await ask("large", { range: "bytes=5-" });
  await archive.pack(second, "large", { overwrite: true });
  assert.ok(first.subarray(5).equals(await bodyOf(response)));
  assert.ok(second.equals(await bodyOf(await ask("large"))));
});

test("lost data is an error, and never a 404 or a short body", async () => {
  const store = new MemoryStore();
  const options = { parity: false, onWarning() {} };
  const damaged = await openArchive(store, options);
  await damaged.pack(seededBytes(600_000), "a");
  for await (const key of store.list("packfiles")) await store.delete(key);
  for (const headers of [{}, { range: "bytes=0-0" }]) {
    await assert.rejects(ask("a", headers, "GET", damaged).then(bodyOf));
  }
});
