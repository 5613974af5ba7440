/** Keys that V8's `Map` hashes badly, which would make a cache quadratic. */

import assert from "node:assert/strict";
import test from "node:test";
import { createCache } from "@stowage/kit/lru";
import { hashOf } from "../../lru/hash.ts";

const KINDS = [
  (i: number) => String(i).padStart(8500, "x").padEnd(17_000, "x"),
  (i: number) => BigInt(i) << 64n,
];

test("very long strings and BigInts have well-spread hashes", () => {
  for (const keyOf of KINDS) {
    const buckets = Array.from(
      { length: 300 },
      (_, i) => hashOf(keyOf(i)) >>> 8,
    );
    assert.ok(new Set(buckets).size > 250);
  }
});

test("no entry, load or loop puts such a key into a Map or a Set", async (t) => {
  const { set } = Map.prototype;
  const { add } = Set.prototype;
  const restore = () => {
    Map.prototype.set = set;
    Set.prototype.add = add;
  };
  t.after(restore);
  for (const keyOf of KINDS) {
    const cache = createCache<unknown, number>({
      maxEntries: 9,
      policy: "lru",
    });
    const stored: unknown[] = [];
    Map.prototype.set = function (key, value) {
      stored.push(key);
      return set.call(this, key, value);
    };
    Set.prototype.add = function (key) {
      stored.push(key);
      return add.call(this, key);
    };
    const loaded = cache.getOrLoad(keyOf(0), () => 0);
    cache.set(keyOf(1), 1).set(keyOf(2), 2);
    for (const key of cache.keys()) cache.get(key);
    restore();
    await loaded;
    assert.deepEqual([0, 1, 2].map((i) => cache.get(keyOf(i))), [0, 1, 2]);
    assert.ok(![0, 1, 2].some((i) => stored.includes(keyOf(i))));
  }
});
