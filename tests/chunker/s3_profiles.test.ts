/** Keys from AWS's shared files. No request leaves the process. */

import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { runProgram } from "../support/child.ts";
import { denoCache } from "../support/runtime.ts";
import { savedForms, utf16Forms } from "../support/saved_text.ts";
import { scratch } from "../support/scratch.ts";

const CREDENTIALS = `# saved by hand
[default]
aws_access_key_id=first
aws_secret_access_key=secret

[ backup ]
AWS_ACCESS_KEY_ID = second ; the new one
aws_secret_access_key = a#b=c
aws_session_token = token
`;
const CONFIG = `[default]
region = eu-west-1
[profile backup]
aws_access_key_id = overruled
s3 =
  addressing_style = virtual
region = auto
services = mine
[services mine]
s3 =
  endpoint_url = http://s3.test
[profile role]
role_arn = arn:aws:iam::1:role/backup
source_profile = default
`;

const PROGRAM = `
  import process from "node:process";
  import { S3Store } from "@stowage/kit/chunker/s3";
  const fetch = async (url, { headers }) => {
    const [, id, region] = /Credential=(.*?)\\/\\d+\\/(.*?)\\//.exec(headers.get("authorization"));
    console.log(url.host, id, region, headers.get("x-amz-security-token") ?? "-");
    return new Response();
  };
  let turn = 0;
  // As the AWS SDK's providers do, it gives more than a key, and a new one when the old has expired.
  const provider = async () => ({ accessKeyId: "role" + turn++, secretAccessKey: "s", expiration: new Date(), $source: {} });
  try {
    const store = new S3Store("s3://b", { fetch, ...process.argv[2] && { credentials: provider } });
    for (const _ of process.argv[2] ?? "1") await store.has("a/k");
  } catch ({ message }) {
    console.log(message);
  }
`;

test("a profile gives the key, the region and the endpoint, however its files were saved", async (t) => {
  const { dir, path, write } = scratch(t);
  const unset = Object.fromEntries(
    Object.keys(process.env).filter((name) => name.startsWith("AWS_")).map((
      name,
    ) => [name, undefined]),
  );
  const home = { ...denoCache, HOME: dir, USERPROFILE: dir };
  async function sees(
    env: object,
    expected: string | RegExp,
    ...args: string[]
  ) {
    const { stdout, stderr } = await runProgram(PROGRAM, {
      args,
      env: { ...unset, ...home, ...env },
      permissions: ["-E=AWS_*,HOME,USERPROFILE", `-R=${dir}`],
    });
    assert.match(stdout + stderr, RegExp(expected));
  }
  await sees({}, /needs a key/);
  fs.mkdirSync(path(".aws"));
  write(".aws/credentials", CREDENTIALS);
  write(".aws/config", CONFIG);
  const key = { AWS_ACCESS_KEY_ID: "env", AWS_SECRET_ACCESS_KEY: "s" };
  await Promise.all([
    sees({}, "^b.s3.eu-west-1.amazonaws.com first eu-west-1 -"),
    sees(key, " env us-east-1 "),
    sees(
      { ...key, AWS_PROFILE: "backup", AWS_REGION: "mine" },
      "^b.s3.test env mine -",
    ),
    sees({ AWS_ACCESS_KEY_ID: "half" }, /needs a key/),
    sees({ AWS_PROFILE: "typo" }, /"typo" is in neither/),
    sees({ AWS_PROFILE: "role" }, /uses a role.*provider/),
    sees({ AWS_PROFILE: "role" }, / role0 .*\n.* role1 /, "12"),
  ]);
  const configs = savedForms(CONFIG);
  for (const [form, bytes] of Object.entries(savedForms(CREDENTIALS))) {
    const files = {
      AWS_SHARED_CREDENTIALS_FILE: write("credentials", bytes),
      AWS_CONFIG_FILE: write("config", configs[form]),
    };
    await sees(
      { ...files, AWS_PROFILE: "backup" },
      "^b.s3.test second auto token",
    );
  }
  const [utf16] = utf16Forms(CREDENTIALS);
  await sees(
    { AWS_SHARED_CREDENTIALS_FILE: write("credentials", utf16) },
    /credentials.* is not UTF-8 text/,
  );
});
