import assert from "node:assert/strict";
import test, { type TestContext } from "node:test";
import FakeTimers from "@sinonjs/fake-timers";
import {
  DirectoryStore,
  limitRate,
  MemoryStore,
  type StoreOptions,
} from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { identity } from "../support/archives.ts";
import { stowageIn } from "../support/cli.ts";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { startS3Mock } from "../support/s3_mock.ts";
import { scratch } from "../support/scratch.ts";
import { checkStoreContract } from "../support/stores.ts";

const data = seededBytes(100_000);

function fakeClock(t: TestContext) {
  const clock = FakeTimers.install({
    toFake: ["setTimeout", "clearTimeout"],
    now: 0,
    loopLimit: 1e5,
  });
  t.after(() => clock.uninstall());
  t.mock.method(performance, "now", () => clock.now);
  return clock;
}

test("uploads at once share the rate in every second, and a heartbeat does not queue", async (t) => {
  const clock = fakeClock(t);
  const bySecond: number[] = [];
  class Streaming extends MemoryStore {
    override async put(key: string, bytes: Uint8Array, options?: StoreOptions) {
      for await (const { length } of options?.pace?.(bytes) ?? []) {
        const second = Math.floor((clock.now - 1) / 1000);
        bySecond[second] = (bySecond[second] ?? 0) + length;
      }
      return super.put(key, bytes);
    }
  }
  const store = limitRate(new Streaming(), { upload: 50_000 });
  const uploads = Promise.all(
    ["a", "b", "c"].map((name) => store.put(`a/${name}`, data)),
  );
  await clock.tickAsync(1500);
  await store.put("heartbeats/a", new Uint8Array(99));
  await clock.runAllAsync();
  await uploads;
  assert.deepEqual(bySecond, Array(6).fill(50_000));
});

test("a store that knows nothing of limits keeps them on average", async (t) => {
  const clock = fakeClock(t);
  const store = limitRate(new MemoryStore(), {
    upload: 50_000,
    download: 10_000,
  });
  const calls = store.put("a/k", data).then(() => store.get("a/k"));
  await clock.runAllAsync();
  assert.deepEqual([(await calls)!.length, clock.now], [data.length, 12_000]);
  assert.equal("getRange" in store, false);
});

test("a folder and a bucket move their bytes in slices", async (t) => {
  const s3 = await startS3Mock(t);
  s3.rule = ({ method, headers }) =>
    method === "PUT" && !headers["content-length"] && [411];
  for (const store of [new DirectoryStore(scratch(t).dir), s3.open()]) {
    await checkStoreContract(limitRate(store, { upload: 1e9, download: 1e9 }));
    let paced = 0;
    const pace = async function* (bytes: Uint8Array) {
      paced += bytes.length;
      yield* [bytes.subarray(0, 1), bytes.subarray(1)].filter(({ length }) =>
        length
      );
    };
    await store.put("a/k", data, { pace });
    assert.equal(sha256((await store.get("a/k", { pace }))!), sha256(data));
    assert.deepEqual([...(await store.getRange("a/k", 5, 3, { pace }))!], [
      ...data.subarray(5, 8),
    ]);
    assert.equal(paced, 2 * data.length + 3);
  }
});

test("a limit that would be ignored is refused", () => {
  const store = new MemoryStore();
  assert.throws(() => limitRate(store, { upload: 0 }), RangeError);
  assert.throws(() => limitRate(store, { uplaod: 1e6 } as never), /no option/);
  assert.throws(
    () => limitRate(new EncryptedStore(store, identity), { upload: 1e6 }),
    /before any encryption/,
  );
});

test("the command passes on its limits and the storage class", async (t) => {
  const s3 = await startS3Mock(t);
  const { dir, write } = scratch(t);
  const env = {
    AWS_ENDPOINT_URL_S3: s3.endpoint,
    AWS_ACCESS_KEY_ID: "id",
    AWS_SECRET_ACCESS_KEY: "secret",
  };
  const { succeeds, fails } = stowageIn(dir, { env, permissions: ["-A"] });
  const classes = new Set<string>();
  s3.rule = ({ url, headers }) => {
    const name = headers["x-amz-storage-class"];
    if (name) classes.add(`${url!.split("/")[2]} ${name}`);
    return false;
  };
  write("file", data);
  write("key", identity);
  await succeeds("pack file store --create --allow-plain --limit-upload 1G");
  await succeeds(
    "copy store s3://bucket --create --to-identity key --limit-download 1G --storage-class STANDARD_IA",
  );
  assert.deepEqual([...classes], ["packfiles STANDARD_IA"]);
  assert.equal((await collect(s3.open().list("packfiles"))).length, 1);
  await succeeds("repair store --limit-download 1GiB/s");
  await fails("repair store --limit-download 1Gb/s", 2, /needs a size/);
  await fails("cat store file --limit-download 500", 2, /write 500K/);
  await fails("pack file store --storage-class STANDARD_IA", 2, /is for s3/);
  await fails("pack file s3://bucket --storage-class GLACIER", 2, /GLACIER_IR/);
});
