/** The manual's example of `openEncrypted` over S3, against Ceph on loopback. */

import assert from "node:assert/strict";
import test from "node:test";
import { S3 } from "@aws-sdk/client-s3";
import { encryptBytes } from "@stowage/kit/crypto";
import { runProgram } from "../support/child.ts";
import { seededBytes } from "../support/data.ts";
import { blocksOf } from "../support/docs.ts";
import { newKeys } from "../support/keys.ts";
import { scratch } from "../support/scratch.ts";
import { credentials, startCeph } from "./_ceph.ts";

test("a range of an age file comes from a bucket", async (t) => {
  const endpoint = await startCeph(t);
  const settings = { endpoint, credentials, region: "us-east-1" };
  const [keys, plain] = [await newKeys(), seededBytes(1e6)];
  const s3 = new S3(settings);
  t.after(() => s3.destroy());
  const Body = await encryptBytes(plain, keys);
  await s3.putObject({ Bucket: "bucket", Key: "disk.img.age", Body });

  const { dir, write } = scratch(t);
  write("backup.key", keys.identities[0]);
  const { code } = blocksOf("docs/crypto.md")
    .find(({ code }) => code.includes("new S3()"))!;
  const program = code
    .replace("new S3()", "new S3(JSON.parse(process.env.S3_SETTINGS))")
    .replace('"backups"', '"bucket"')
    .replace("await using", "const")
    .replaceAll("!", "")
    .replace("console.log(", "process.stdout.write(");
  const { stdoutBytes, stderr } = await runProgram(program, {
    cwd: dir,
    env: { S3_SETTINGS: JSON.stringify(settings) },
  });
  assert.deepEqual(stdoutBytes, plain.subarray(0, 512), stderr);
});
