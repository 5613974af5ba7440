/** What is dropped unclosed frees its descriptor, and what is still in use keeps it. */

import assert from "node:assert/strict";
import process from "node:process";
import test from "node:test";
import { encryptFile } from "@stowage/kit/crypto";
import { runProgram } from "../support/child.ts";
import { seededBytes } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";

const PROGRAM = `
  import fs from "node:fs";
  import { cutChunks, FileChunker } from "@stowage/kit/chunker";
  import { openEncrypted } from "@stowage/kit/crypto";

  const path = fs.realpathSync("file");
  const open = () => openEncrypted(path, { passphrase: "x" });
  const descriptors = () => fs.readdirSync("/proc/self/fd").filter((fd) =>
    fs.existsSync("/proc/self/fd/" + fd) && fs.readlinkSync("/proc/self/fd/" + fd) === path
  ).length;

  const stream = await open().then((file) => file.stream());
  const chunks = cutChunks(path, { size: 1000 });
  await chunks.next();
  await (async () => {
    await cutChunks(path, { size: 1000 }).next();
    await new FileChunker(path, { chunkSize: 1000 }).chunk().next();
    await open();
  })();
  const before = descriptors();
  for (let tries = 0; tries < 5 || (tries < 200 && descriptors() > 2); tries++) {
    gc();
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  const after = descriptors();
  let end = 0;
  for await (const { offset, bytes } of chunks) end = offset + bytes.length;
  const { byteLength } = await new Response(stream).arrayBuffer();
  console.log(before >= 3, after, end === fs.statSync(path).size, byteLength);
`;

test("collection closes the files that were dropped, and no others", {
  skip: process.platform !== "linux",
}, async (t) => {
  const { dir, path } = scratch(t);
  const options = { passphrase: "x", workFactor: 2 };
  await encryptFile(seededBytes(4e6), path("file"), options);
  const { stdout, stderr } = await runProgram(PROGRAM, { cwd: dir });
  assert.deepEqual([stdout, stderr], ["true 2 true 4000000\n", ""]);
});
