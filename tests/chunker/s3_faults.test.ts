import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import test from "node:test";
import { sleep } from "../../internal/async.ts";
import { openArchive } from "@stowage/kit/chunker";
import { contentOf, identity, KINDS } from "../support/archives.ts";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { refusal, startS3Mock } from "../support/s3_mock.ts";

const data = seededBytes(5000);

test("a bucket with Object Lock takes every upload", async (t) => {
  const s3 = await startS3Mock(t);
  s3.rule = ({ method, headers }, body) =>
    method === "PUT" &&
    headers["content-md5"] !==
      createHash("md5").update(body).digest("base64") &&
    [400, refusal("InvalidRequest")];
  for (const bytes of [data, new Uint8Array()]) {
    await s3.open().put("a/k", bytes);
  }
  assert.equal(s3.requests.length, 2);
});

test("a clock that is far off is corrected by the server's, also for a HEAD", async (t) => {
  const s3 = await startS3Mock(t);
  s3.skipPauses();
  s3.skew = -3_600_000;
  s3.rule = ({ headers }) => {
    const signedAt = Date.parse(
      String(headers["x-amz-date"]).replace(
        /(....)(..)(.....)(..)/,
        "$1-$2-$3:$4:",
      ),
    );
    return Math.abs(signedAt - Date.now() - s3.skew) > 900_000 &&
      [403, refusal("RequestTimeTooSkewed")];
  };
  await s3.open().put("a/k", data);
  const store = s3.open();
  assert.deepEqual([
    await store.has("a/k"),
    await store.has("a/k"),
    s3.requests.length,
  ], [true, true, 5]);
});

test("an archived object names its storage class, and a bare 404 is no absence", async (t) => {
  const s3 = await startS3Mock(t);
  s3.rule = () => [
    403,
    refusal(
      "InvalidObjectState",
      "<StorageClass>DEEP_ARCHIVE</StorageClass>",
    ),
  ];
  await assert.rejects(
    s3.open().get("a/k"),
    ({ message }) =>
      /storage class DEEP_ARCHIVE/.test(message) &&
      !/check the key/.test(message),
  );
  s3.rule = () => [404, "<html>No such site</html>"];
  await assert.rejects(s3.open().get("a/k"), { status: 404 });
  await assert.rejects(s3.open().delete("a/k"), { status: 404 });
});

for (const [kind, open] of Object.entries(KINDS)) {
  test(`${kind}: a prune's deletion is not retried past its lease`, async (t) => {
    const s3 = await startS3Mock(t);
    s3.skipPauses();
    const [packer, pruner] = await Promise.all(
      ["packer", "pruner"].map((id) =>
        open(s3.open(id), { leaseTimeout: 60_000 })
      ),
    );
    await packer.pack(data, "gone");
    await packer.remove("gone");
    let phase = "before";
    s3.rule = ({ method, url, headers }) => {
      if (
        phase === "before" && method === "DELETE" &&
        !/leases|heartbeats/.test(url!)
      ) phase = "outage";
      return phase === "outage" && headers.authorization!.includes("pruner") &&
        [503];
    };
    const pruning = assert.rejects(pruner.prune(), /lost its lease/);
    while (phase === "before") await sleep(5);
    await packer.pack(data, "new");
    phase = "after";
    await pruning;
    const [{ missing, corrupt }] = (await packer.verify()).files;
    assert.deepEqual([missing, corrupt], [[], []]);
  });
}

// A packfile's name is never used again, so a late deletion of one can do no harm.
const UNANSWERED_DELETIONS = [
  { folder: "packfiles", hasLanded: false, holdsUp: false },
  { folder: "chunk-lists", hasLanded: true, holdsUp: false },
  { folder: "chunk-lists", hasLanded: false, holdsUp: true },
];

for (const { folder, hasLanded, holdsUp } of UNANSWERED_DELETIONS) {
  test(`a deletion in ${folder} with no answer, landed: ${hasLanded}, keeps packs waiting and says so: ${holdsUp}`, async (t) => {
    const s3 = await startS3Mock(t);
    const warnings: string[] = [];
    const archive = await openArchive(s3.open(), {
      onWarning: (text) => warnings.push(text),
    });
    await archive.pack(data, "gone");
    await archive.remove("gone");
    s3.skipPauses();
    let answers = 0;
    s3.rule = ({ method, url }) => {
      const key = url!.slice("/bucket/".length);
      const isDeletion = method === "DELETE" && key.startsWith(folder);
      if (!isDeletion || answers++ > 0) return false;
      if (hasLanded) s3.objects.delete(key);
      return [504];
    };
    assert.equal((await archive.prune()).unusedChunks, 1);
    const leases = await collect(s3.open().list("prune-leases"));
    assert.equal(leases.length, holdsUp ? 1 : 0);
    assert.match(warnings.join(), holdsUp ? /wait about 300 seconds/ : /^$/);
  });
}

test("a pack sends no request for a chunk, and reads neighbours with one ranged GET", async (t) => {
  const s3 = await startS3Mock(t);
  const archive = await openArchive(s3.open(), { identities: identity });
  const content = seededBytes(20 << 20);
  const { chunks } = await archive.pack(content, "a");
  assert.ok(
    chunks > 400 && s3.requests.length < chunks / 4,
    `${s3.requests.length} requests`,
  );
  const ranges: string[] = [];
  s3.rule = ({ url, headers }) =>
    url!.includes("packfiles/") && ranges.push(headers.range!) < 0 && [500];
  const file = await archive.open("a");
  assert.deepEqual(
    await file.read(17 << 20, 9),
    content.subarray(17 << 20, (17 << 20) + 9),
  );
  await file.close();
  const [first, last] = ranges[0].match(/\d+/g)!.map(Number);
  assert.ok(ranges.length === 1 && last - first < 1 << 20);
  assert.equal(sha256(await contentOf(archive, "a")), sha256(content));
  assert.ok(ranges.length <= 12 && ranges.every(Boolean));
});
