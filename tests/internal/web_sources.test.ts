/** The Web's types as sources, and bytes that suit them as results. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import test from "node:test";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import * as chunker from "@stowage/kit/chunker";
import * as crypto from "@stowage/kit/crypto";
import { withSource } from "../../internal/io/source.ts";
import type { Source } from "../../internal/types.ts";
import { collect, seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { serve } from "../support/loopback.ts";
import { isDeno } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const bytes = new Uint8Array(seededBytes(10_000));
const read = (source: Source) =>
  withSource(source, {}, async ({ blocks, size }) => {
    const copies = [];
    for await (const block of blocks) copies.push(Buffer.from(block));
    return { size, content: new Uint8Array(Buffer.concat(copies)) };
  });
const put = (body: BodyInit | null, headers = {}) =>
  new Request("http://localhost/", {
    method: "PUT",
    body,
    headers,
    duplex: "half",
  } as RequestInit);
const stating = (length: number) => ({ "content-length": String(length) });

function inSharedMemory(content: Uint8Array) {
  const shared = new Uint8Array(new SharedArrayBuffer(content.length));
  shared.set(content);
  return shared;
}

test("each of the Web's types gives its bytes, and its size where it has one", async (t) => {
  const padded = new Uint8Array(bytes.length + 16);
  padded.set(bytes, 8);
  const sized = [
    pathToFileURL(scratch(t).write("a #?%.bin", bytes)),
    bytes.buffer,
    inSharedMemory(bytes).buffer,
    new DataView(padded.buffer, 8, bytes.length),
    new Float64Array(padded.buffer, 8, bytes.length / 8),
    new Blob([bytes.subarray(0, 7), bytes.subarray(7)]),
    new File([bytes], "name"),
    put(bytes, stating(bytes.length)),
    new Response(bytes, { headers: stating(bytes.length) }),
  ];
  for (const source of sized) {
    assert.deepEqual(await read(source), { size: 10_000, content: bytes });
  }
  for (const source of [put(bytes), new Response(bytes)]) {
    assert.deepEqual(await read(source), { size: undefined, content: bytes });
  }
  for (const source of [put(null), new Response(null), new Blob([])]) {
    assert.equal((await read(source)).content.length, 0);
  }
});

test("every function that takes a source takes them", async (t) => {
  const { path } = scratch(t);
  const keys = await newKeys();
  const archive = await chunker.openArchive(new chunker.MemoryStore());
  const { checksum } = await archive.pack(put(bytes), "a");
  const [chunk] = await collect(chunker.cutChunks(new Blob([bytes])));
  const split = await chunker.splitFile(bytes.buffer, archive.store);
  await crypto.encryptFile(new Response(bytes), path("a.age"), keys);
  await crypto.decryptFile(pathToFileURL(path("a.age")), path("a"), keys);
  const digest = await crypto.FileCrypto.calculateChecksum(path("a"), "sha256");
  assert.deepEqual(
    [chunk.checksum, split.checksum, digest.hex()],
    [checksum, checksum, checksum],
  );
  assert.equal(await crypto.readPassphrase(new Blob(["word\n"])), "word");
});

test("what may not be the content is refused", async () => {
  const used = put(bytes);
  await used.arrayBuffer();
  const locked = new Response(bytes);
  locked.body!.getReader();
  const refused: [Source, RegExp][] = [
    [used, /already been consumed/],
    [locked, /already been consumed/],
    [new Request("http://localhost/"), /GET request has no body/],
    [new Response("Not found", { status: 404 }), /status 404/],
    [new Response(null, { status: 304 }), /status 304/],
    [put(bytes, stating(10_001)), /ended after 10000 of the 10001 bytes/],
    [put(bytes, stating(9999)), /more than the 9999 bytes/],
    [new Response(null, { headers: stating(5) }), /ended after 0 of the 5/],
    [new URL("https://ada:secret@localhost/"), /got "https:": fetch it/],
    [{ size: 1 } as never, /must be a path, bytes/],
  ];
  for (const [source, message] of refused) {
    await assert.rejects(read(source), message);
  }
});

test("a download is read as it is decoded, and only if it is whole", async (t) => {
  const url = await serve(t, ({ url }, response) => {
    if (url === "/gzip") {
      response.setHeader("content-encoding", "gzip").end(gzipSync(bytes));
    } else if (url === "/cut") {
      response.writeHead(200, stating(20_000))
        .write(bytes, () => response.destroy());
    } else response.writeHead(503).end("Try later");
  });
  assert.deepEqual((await read(await fetch(`${url}/gzip`))).content, bytes);
  await assert.rejects(async () => read(await fetch(`${url}/cut`)));
  const [errorPage] = await once(http.get(url), "response");
  await assert.rejects(read(errorPage), /status 503/);
});

test("Node's request tells its size, and fails if the client goes away", async (t) => {
  let report: (outcome: unknown[]) => void;
  const outcome = new Promise<unknown[]>((resolve) => report = resolve);
  const url = await serve(t, (request) => {
    withSource(request, {}, async ({ size, blocks }) => {
      client.destroy();
      report([size, await collect(blocks).then(() => "whole", () => "failed")]);
    });
  });
  const client = net.connect(Number(new URL(url).port), "127.0.0.1");
  client.write("PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf");
  assert.deepEqual(await outcome, [9, "failed"]);
});

test("a request that never ends is cancelled in the end", async () => {
  const piece = new Uint8Array(2 ** 24);
  let pieces = 0;
  await new Promise((cancel) => {
    const body = new ReadableStream({
      pull: (controller) => controller.enqueue((pieces++, piece)),
      cancel,
    });
    withSource(put(body), {}, () => Promise.resolve());
  });
  assert.ok(pieces > 1 && pieces < 20, `${pieces}`);
});

test("an open file of Deno's is read whole and unchanged, and stays open", {
  skip: !isDeno,
}, async (t) => {
  const path = scratch(t).write("file", bytes);
  const file = await Deno.open(path);
  assert.deepEqual(await read(file), { size: 10_000, content: bytes });
  await assert.rejects(read(file), /already been consumed/);
  await file.seek(0, Deno.SeekMode.Start);
  const onProgress = () => fs.truncateSync(path, 5);
  await assert.rejects(
    collect(chunker.cutChunks(file, undefined, { onProgress })),
    {
      name: "SourceChangedError",
    },
  );
  file.close();
});

test("no output is a view of shared memory", async () => {
  const store = new class extends chunker.MemoryStore {
    override async get(key: string) {
      const stored = await super.get(key);
      return stored && inSharedMemory(stored) as never;
    }
  }();
  const buffer = inSharedMemory(bytes);
  const manifest = await chunker.splitFile(buffer, store);
  const { checksum } = manifest;
  const [joined] = await collect(new chunker.FileJoiner({
    finalChecksum: checksum,
    chunks: [{ index: 0, checksum, buffer }],
  }).join());
  assert.ok(!joined.done);
  const keys = await newKeys();
  await using file = await chunker.openChunks(manifest, store);
  const outputs: Uint8Array<ArrayBuffer>[] = [
    joined.output,
    ...await collect(chunker.readChunks(manifest, store)),
    (await collect(chunker.cutChunks(buffer)))[0].bytes,
    await file.read(0, Infinity),
    await crypto.decryptBytes(await crypto.encryptBytes(buffer, keys), keys),
  ];
  for (const output of outputs) {
    assert.ok(output.buffer instanceof ArrayBuffer);
    assert.deepEqual(new Uint8Array(output), bytes);
  }
});
