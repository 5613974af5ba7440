/** Settings, and answers that a real server cannot be made to give. The rest is in the integration tests. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import { inspect } from "node:util";
import { type S3Options, S3Store } from "@stowage/kit/chunker/s3";
import { runProgram } from "../support/child.ts";
import { collect } from "../support/data.ts";

const credentials = { accessKeyId: "id", secretAccessKey: "very secret" };

/** A store whose requests get these answers, and never reach a network. */
function scripted(
  answers: Response[],
  location = "s3://bucket",
  options: S3Options = {},
) {
  const sent: string[] = [];
  const fetch = (url: URL, { method, headers }: RequestInit) => {
    sent.push(
      `${method} ${url}${
        new Headers(headers).has("if-none-match") ? " if absent" : ""
      }`,
    );
    return Promise.resolve(answers.shift() ?? new Response());
  };
  const store = new S3Store(location, {
    credentials,
    region: "eu-west-1",
    fetch,
    ...options,
  });
  return { store, sent };
}
const failure = (status: number, code: string, headers = {}) =>
  new Response(`<Error><Code>${code}</Code></Error>`, { status, headers });
const local = { endpoint: "http://s3.test" };

test("the bucket goes into the host or the path", async () => {
  const cases: [string, S3Options, string][] = [
    ["s3://b", local, "http://s3.test/b/a/k"],
    [
      "s3://b//x y+é/",
      { endpoint: "https://s3.test:9/api" },
      "https://s3.test:9/api/b/x%20y%2B%C3%A9/a/k",
    ],
    ["s3://b/p", { ...local, pathStyle: false }, "http://b.s3.test/p/a/k"],
  ];
  for (const [location, options, url] of cases) {
    const { store, sent } = scripted([], location, options);
    await store.has("a/k");
    assert.deepEqual(sent, [`HEAD ${url}`]);
  }
});

test("the AWS variables fill in what is not given", async () => {
  const program = `
    import { S3Store } from "@stowage/kit/chunker/s3";
    const fetch = async (url, { headers }) => {
      const scope = /Credential=(.*?),/.exec(headers.get("authorization"))[1].replace(/\\d{8}/, "DATE");
      console.log(url.href, scope, headers.get("x-amz-security-token"));
      return new Response();
    };
    for (const bucket of ["b", "b.c"]) await new S3Store("s3://" + bucket, { fetch }).has("a/k");
  `;
  const key = {
    AWS_ACCESS_KEY_ID: "id\r",
    AWS_SECRET_ACCESS_KEY: "s",
    AWS_SESSION_TOKEN: "token",
  };
  const unset = {
    AWS_REGION: "",
    AWS_DEFAULT_REGION: "",
    AWS_ENDPOINT_URL: "",
    AWS_ENDPOINT_URL_S3: "",
  };
  const run = (env: object) =>
    runProgram(program, { env: { ...key, ...unset, ...env } });
  assert.equal(
    (await run({ AWS_DEFAULT_REGION: "eu-north-1" })).stdout,
    "https://b.s3.eu-north-1.amazonaws.com/a/k id/DATE/eu-north-1/s3/aws4_request token\n" +
      "https://s3.eu-north-1.amazonaws.com/b.c/a/k id/DATE/eu-north-1/s3/aws4_request token\n",
  );
  const custom = await run({
    AWS_ENDPOINT_URL: "http://any.test",
    AWS_ENDPOINT_URL_S3: "http://s3.test",
  });
  assert.match(custom.stdout, /^http:\/\/s3.test\/b\/a\/k id\/DATE\/us-east-1/);
  assert.match(
    (await run({ AWS_ACCESS_KEY_ID: "" })).stderr,
    /set AWS_ACCESS_KEY_ID/,
  );
});

test("bad settings are refused, and the key is not shown", () => {
  for (
    const location of [
      "bucket",
      "s3://",
      "s3://b/../c",
      "s3://b:1/p",
      "s3://b/\n",
    ]
  ) {
    assert.throws(() => scripted([], location), /An S3 location/);
  }
  assert.throws(
    () => scripted([], "s3://b", { endpoint: "localhost:9000" }),
    /endpoint/,
  );
  assert.throws(
    () => scripted([], "s3://b", { region: "a.test/" }),
    /not a region/,
  );
  assert.doesNotMatch(
    inspect(scripted([]).store, { showHidden: true, depth: 9 }),
    /very secret/,
  );
});

test("only a missing key is absent, and a redirect is explained but not followed", async () => {
  const moved = failure(301, "PermanentRedirect", {
    "x-amz-bucket-region": "ap-east-1",
  });
  const answers = [
    failure(404, "NoSuchKey"),
    failure(404, "NoSuchBucket"),
    failure(403, "AccessDenied"),
    moved,
  ];
  const { store, sent } = scripted(answers, "s3://b", local);
  assert.equal(await store.get("a/k"), null);
  await assert.rejects(store.get("a/k"), {
    name: "S3Error",
    status: 404,
    code: "NoSuchBucket",
  });
  await assert.rejects(store.has("a/k"), {
    status: 403,
    message: /check the key/,
  });
  await assert.rejects(store.get("a/k"), /region ap-east-1/);
  assert.equal(sent.length, 4);
});

test("a server without conditional writes is asked first instead", async () => {
  const { store, sent } = scripted(
    [
      failure(404, "NoSuchKey"),
      failure(501, "NotImplemented"),
      failure(404, "NoSuchKey"),
    ],
    "s3://b",
    local,
  );
  await store.put("a/k", Buffer.from("x"), { overwrite: false });
  assert.deepEqual(sent.map((line) => line.replace(/ http\S+/, "")), [
    "HEAD",
    "PUT if absent",
    "GET",
    "PUT",
  ]);
});

test("a server that ignores If-None-Match keeps its object", async () => {
  const { store, sent } = scripted([], "s3://b", local);
  await assert.rejects(
    store.put("a/k", Buffer.from("x"), { overwrite: false }),
    { name: "AlreadyExistsError" },
  );
  assert.deepEqual(sent, ["HEAD http://s3.test/b/a/k"]);
});

test("an unknown option is refused, and the AWS SDK's names are translated", () => {
  const make = (options: object) => () =>
    scripted([], "s3://b", { ...local, ...options });
  assert.throws(make({ encryption: "kms" }), /no option "encryption"/);
  assert.throws(make({ forcePathStyle: true }), /did you mean "pathStyle"/);
});

test("a listing that may be incomplete is an error", async () => {
  const page = (inner: string) =>
    `<ListBucketResult>${inner}</ListBucketResult>`;
  const repeating = page(
    "<IsTruncated>true</IsTruncated><NextContinuationToken>t</NextContinuationToken>",
  );
  const bad = [
    ["<html>Welcome</html>"],
    [page("<IsTruncated>true</IsTruncated>")],
    [page("<IsTruncated>false</IsTruncated><Key>elsewhere/k</Key>")],
    [repeating, repeating],
  ];
  for (const bodies of bad) {
    const { store } = scripted(
      bodies.map((body) => new Response(body)),
      "s3://b",
      local,
    );
    await assert.rejects(collect(store.list("a")), /malformed listing/);
  }
  const escaped = page(
    "<IsTruncated>false</IsTruncated><Key>&amp;&#39;&#x41;/a/k</Key>",
  );
  assert.deepEqual(
    await collect(
      scripted([new Response(escaped)], "s3://b/&'A", local).store.list("a"),
    ),
    ["a/k"],
  );
});
