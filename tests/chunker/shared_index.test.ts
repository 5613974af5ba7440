import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test, { type TestContext } from "node:test";
import { DirectoryStore, openArchive } from "@stowage/kit/chunker";
import { contentOf } from "../support/archives.ts";
import { seededBytes } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";

const data = seededBytes(300_000);

/** An archive that has loaded its index, the calls that it makes from now on, and another process's view of the store. */
async function opened(t: TestContext, isRemote = false) {
  const { path } = scratch(t);
  const folder = new DirectoryStore(path("store"));
  const calls: string[] = [];
  const hooks = { afterGet: (_key: string): unknown => undefined };
  const store = Object.fromEntries(
    ["has", "get", "put", "delete", "list", "stat", "listSizes"].map((
      name,
    ) => [name, (key: string, ...rest: unknown[]) => {
      calls.push(`${name} ${key}`);
      const result = Object(folder)[name](key, ...rest);
      return name === "get"
        ? result.finally(() => hooks.afterGet(key))
        : result;
    }]),
  );
  const options = { onWarning() {} };
  const archive = await openArchive({ ...store, isRemote } as never, options);
  await archive.pack(data, "first");
  calls.length = 0;
  const other = await openArchive(path("store"), options);
  const packfiles = () =>
    fs.readdirSync(path("store", "packfiles"))
      .map((name) => path("store", "packfiles", name));
  return { archive, other, calls, hooks, packfiles, path };
}

test("an open archive reads each index once, and lists no packfiles in a folder", async (t) => {
  const { archive, other, calls } = await opened(t);
  for (let i = 0; i < 30; i++) await archive.pack(Buffer.from(`${i}`), `${i}`);
  assert.deepEqual(await contentOf(archive, "first"), data);
  const indexWork = () =>
    calls.filter((call) => /^get index|^list\w* packfiles/.test(call));
  assert.deepEqual(indexWork(), []);

  await other.pack(Buffer.from("theirs"), "theirs");
  assert.equal((await archive.pack(Buffer.from("theirs"), "ours")).newBytes, 0);
  assert.equal(indexWork().length, 1);
});

for (const isRemote of [false, true]) {
  const kind = isRemote ? "a remote" : "a folder";
  const losses: Record<
    string,
    (setting: Awaited<ReturnType<typeof opened>>) => unknown
  > = {
    "a prune has taken": async ({ other }) => {
      await other.remove("first");
      await other.prune();
    },
    "was deleted": ({ packfiles }) => fs.rmSync(packfiles()[0]),
    "was cut short": ({ packfiles }) => fs.truncateSync(packfiles()[0], 9000),
    "a verify has found damaged": async ({ other, packfiles }) => {
      const bytes = fs.readFileSync(packfiles()[0]);
      fs.writeFileSync(packfiles()[0], bytes.fill(0, 5000, 280_000));
      await other.verify();
    },
  };
  for (const [what, lose] of Object.entries(losses)) {
    test(`in ${kind}, a shared index offers no data that ${what}`, async (t) => {
      const setting = await opened(t, isRemote);
      await lose(setting);
      await setting.archive.pack(data, "second");
      assert.deepEqual(await contentOf(setting.other, "second"), data);
    });
  }
}

test("a packfile that has come back is counted on again", async (t) => {
  const { archive, packfiles } = await opened(t, true);
  const [packfile] = packfiles();
  fs.renameSync(packfile, `${packfile}.away`);
  await archive.pack(data.subarray(0, 100_000), "part", {
    chunking: { size: 9999 },
  });
  await assert.rejects(contentOf(archive, "first"));
  fs.renameSync(`${packfile}.away`, packfile);
  assert.equal((await archive.pack(data, "again")).newBytes, 0);
});

test("a pack does not count on data whose index is lost", async (t) => {
  const { archive, path } = await opened(t);
  fs.rmSync(path("store", "index"), { recursive: true });
  assert.equal((await archive.pack(data, "second")).newBytes, data.length);
});

test("a slow read does not bring a pruned index back under a pack", async (t) => {
  const { archive, other, hooks } = await opened(t, true);
  const gone = seededBytes(50_000, "gone");
  await other.pack(gone, "gone");
  let finishRead: ((value?: unknown) => void) | undefined;
  const isReading = new Promise<void>((resolve) => {
    hooks.afterGet = (key) => {
      if (!key.startsWith("index/") || finishRead) return;
      resolve();
      return new Promise((finish) => finishRead = finish);
    };
  });
  const reading = contentOf(archive, "first");
  await isReading;
  await other.remove("gone");
  await other.prune();
  setTimeout(() => finishRead!(), 100);
  async function* afterTheRead() {
    await reading;
    yield gone;
  }
  await archive.pack(afterTheRead(), "again");
  assert.deepEqual(await contentOf(other, "again"), gone);
});

test("calls that start together share one load of the index", async (t) => {
  const { archive, calls } = await opened(t);
  const fresh = await openArchive({ ...archive.store });
  calls.length = 0;
  await Promise.all(Array.from({ length: 8 }, () => contentOf(fresh, "first")));
  assert.equal(calls.filter((call) => call.startsWith("get index")).length, 1);
});

test("a later pack reads the index again, and finds its damage", async (t) => {
  const { archive } = await opened(t);
  for await (const key of archive.store.list("index")) {
    await archive.store.put(key, Buffer.from("damaged"));
  }
  const now = Date.now;
  Date.now = () => now() + 301_000;
  t.after(() => void (Date.now = now));
  assert.equal((await archive.pack(data, "second")).newBytes, data.length);
});
