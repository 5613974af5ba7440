import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { MemoryStore, openArchive } from "@stowage/kit/chunker";
import { nights, packNight } from "../support/nights.ts";
import { scratch } from "../support/scratch.ts";

class CountingStore extends MemoryStore {
  bytesRead = 0;

  async getRange(key: string, offset: number, length: number) {
    const bytes = (await this.get(key))?.slice(offset, offset + length) ?? null;
    this.bytesRead += bytes?.length ?? 0;
    return bytes;
  }
}

async function packed(versions: Uint8Array[]) {
  const store = new CountingStore();
  const archive = await openArchive(store, { parity: false });
  const results = [];
  for (const [night, content] of versions.entries()) {
    results.push(await packNight(archive, content, night));
  }
  return { store, archive, results };
}

test("a restore reads the merged packfiles of many nights about once", async () => {
  const versions = nights(24, 100_000);
  const { store, archive, results } = await packed(versions);
  await archive.prune();
  store.bytesRead = 0;
  let size = 0;
  for await (const piece of archive.read("db")) size += piece.length;
  assert.equal(size, versions[23].length);
  const stored = results.reduce(
    (sum, { storedBytes }) => sum + storedBytes!,
    0,
  );
  assert.ok(store.bytesRead < 1.2 * stored, `${store.bytesRead} of ${stored}`);
});

test("an older copy serves as the bases of deltas", async (t) => {
  const file = scratch(t).path("db");
  const versions = nights(4, 40_000);
  const { store, archive, results } = await packed(versions);
  for (const older of [2, 1]) {
    fs.writeFileSync(file, versions[older]);
    store.bytesRead = 0;
    await archive.unpack("db", file, { reuse: file, overwrite: true });
    assert.ok(fs.readFileSync(file).equals(versions[3]));
    assert.ok(
      store.bytesRead < results[0].storedBytes! / 3,
      `${store.bytesRead}`,
    );
  }
});

test("an older copy that changes during the restore is passed over", async (t) => {
  const { path } = scratch(t);
  const versions = nights(2, 80_000);
  const { archive } = await packed(versions);
  fs.writeFileSync(path("old"), versions[0]);
  await archive.unpack("db", path("new"), {
    reuse: path("old"),
    concurrency: 1,
    onProgress: () => fs.truncateSync(path("old"), 100),
  });
  assert.ok(fs.readFileSync(path("new")).equals(versions[1]));
});
