import assert from "node:assert/strict";
import test from "node:test";
import { createCache, LRUMap, LRUSizedMap } from "@stowage/kit/lru";
import { runProgram } from "../support/child.ts";
import { replaceDate } from "./clocks.ts";

test("an entry expires at its deadline, and reading does not extend it", () => {
  let now = 0;
  const map = new LRUMap(9, [["a", 1]], { ttl: 10, now: () => now });
  map.set("b", 2, { ttl: 20 }).set("c", 3, { ttl: Infinity }).set("d", 4, {
    ttl: 0,
  });
  now = 9;
  assert.deepEqual([map.get("a"), map.get("d")], [1, null]);
  now = 10;
  assert.deepEqual([...map.keys()], ["b", "c"]);
  now = 20;
  assert.deepEqual([map.purgeExpired(), map.purgeExpired(), map.size], [
    2,
    0,
    1,
  ]);
});

test("a dump survives JSON, with its order and the time left", (t) => {
  replaceDate(t);
  let now = 100;
  const map = new LRUMap(9, [["a", 1]], { now: () => now }).set("b", 2, {
    ttl: 50,
  });
  map.get("a");
  now = 120;
  const saved = JSON.stringify(map.dump());
  assert.equal(
    saved,
    '[{"key":"b","value":2,"ttl":30,"expiresAt":1000000000030},{"key":"a","value":1}]',
  );
  now = 5000;
  const copy = new LRUMap(9, [], { now: () => now, ttl: 1 }).restore(
    JSON.parse(saved),
  );
  assert.equal(JSON.stringify(copy.dump()), saved);
});

test("a bad limit, ttl or size is named, and changes nothing", async () => {
  const map = new LRUSizedMap(10, [["a", 1], ["b", 2]], {
    sizeOf: (value) => value,
  });
  for (const bad of [NaN, -2]) {
    assert.throws(() => map.set("a", bad), /RangeError: "sizeOf"/);
    assert.throws(() => map.set("a", 1, { ttl: bad }), /RangeError: "ttl"/);
    assert.throws(() => map.getOrInsert("z", 1, { ttl: bad }), /"ttl"/);
    await assert.rejects(map.getOrLoad("z", () => 1, { ttl: bad }), /"ttl"/);
    assert.throws(() => map.resize(bad), /"maxBytes"/);
    assert.throws(() => map.accommodate(bad), /"bytes"/);
    assert.throws(() => new LRUMap(2).resize(bad), /"capacity"/);
    assert.throws(() => new LRUMap(2, [], { ttl: bad }), /"ttl"/);
    assert.throws(
      () => new LRUSizedMap(2, [], { maxEntries: bad }),
      /"maxEntries"/,
    );
    const dump = [{ key: "c", value: 1 }, { key: "d", value: 1, ttl: bad }];
    assert.throws(() => map.restore(dump), /"ttl"/);
    const dated = [{ key: "c", value: 1, expiresAt: bad }];
    assert.throws(() => map.restore(dated), /"expiresAt"/);
  }
  assert.throws(() => map.restore([["c", 1]] as never), /no "key"/);
  assert.throws(
    () => new LRUMap(2, [], { onEvict: 1 as never }),
    /TypeError: "onEvict"/,
  );
  assert.deepEqual([[...map], map.used, map.capacity], [
    [["a", 1], ["b", 2]],
    3,
    10,
  ]);
});

test("maxEntries works without a byte limit", () => {
  const map = new LRUSizedMap(Infinity, [[1, "a"], [2, "bb"]], {
    maxEntries: 1,
  });
  assert.deepEqual([[...map], map.used], [[[2, "bb"]], 2]);
});

test("fractional sizes leave no remainder", () => {
  const map = new LRUSizedMap(1, [[1, 0.1], [2, 0.2], [3, 0.3]], {
    sizeOf: (size) => size,
  });
  assert.deepEqual([[...map.set(4, 1)], map.used], [[[4, 1]], 1]);
});

test("onEvict sees the finished change and may make its own", () => {
  const seen: unknown[] = [];
  const map: LRUMap<string, number> = new LRUMap(2, [["a", 1], ["b", 2]], {
    onEvict(key, value, reason) {
      seen.push([key, value, reason, [...map.keys()].join("")]);
      if (key === "a") map.delete("b");
    },
  });
  map.set("c", 3).set("c", 3);
  assert.deepEqual(seen, [["a", 1, "capacity", "bc"], [
    "b",
    2,
    "deleted",
    "c",
  ]]);
});

test("a throwing onEvict still hears of every value", () => {
  const heard: number[] = [];
  const map = new LRUMap(9, [[1, 1], [2, 2]], {
    onEvict(key) {
      heard.push(key);
      throw new Error(`no ${key}`);
    },
  });
  assert.throws(() => map.clear(), /no 1/);
  assert.deepEqual([heard, map.size], [[1, 2], 0]);
});

test("an onEvict that always puts the value back is stopped", () => {
  const map: LRUMap<number, number> = new LRUMap(2, [[1, 1], [2, 2]], {
    onEvict: (key, value) => map.set(key, value),
  });
  assert.throws(() => map.set(3, 3), /keeps refilling/);
  assert.equal([...map].length, 2);
});

test("console.log shows the entries, and a ttl keeps no process alive", async () => {
  const { stdout } = await runProgram(`
    import { LRUMap, LRUSizedMap } from "@stowage/kit/lru";
    console.log(new LRUMap(5, [[1, { n: 2 }]], { ttl: 1e9 }), new LRUSizedMap(5));
  `);
  assert.equal(stdout, "LRUMap(1) { 1 => { n: 2 } } LRUSizedMap(0) {}\n");
});

test("memory follows use, and what has left is not referenced", async () => {
  const { stdout, stderr } = await runProgram(`
    import process from "node:process";
    import { LRUMap } from "@stowage/kit/lru";
    const pause = () => new Promise((resolve) => setTimeout(resolve, 10));
    const mebibytes = async () => {
      gc(); await pause(); gc();
      const { heapUsed, external } = process.memoryUsage();
      return (heapUsed + external) / 2 ** 20;
    };
    const start = await mebibytes();
    const grown = async () => await mebibytes() - start > 3;
    const map = new LRUMap(10_000_000);
    const result = [await grown()];
    for (let i = 0; i < 300_000; i++) map.set(i % 2 ? i : "k" + i, i, { ttl: 1e9 });
    result.push(await grown());
    map.clear();
    result.push(await grown());

    const refs = (() => {
      const all = [{}, {}, {}, {}];
      map.resize(2).set(all[0], all[1]).set(all[2], all[3]).set(1, 1).delete(all[2]);
      return all.map((object) => new WeakRef(object));
    })();
    await pause();
    gc();
    console.log(JSON.stringify([...result, refs.some((ref) => ref.deref()), map.size]));
  `);
  assert.equal(stdout + stderr, "[false,true,false,false,1]\n");
});

test("a value above maxEntryBytes is not stored, and removes only its key's older value", () => {
  const caches = [
    createCache<string, string>({ maxBytes: 100, maxEntryBytes: 3 }),
    createCache<string, string>({ maxEntries: 9, maxEntryBytes: 3 }),
    new LRUSizedMap<string, string>(100, [], { maxEntryBytes: 3 }),
  ];
  for (const cache of caches) {
    cache.set("a", "123").set("b", "1").set("b", "1234").set("c", "éé");
    assert.deepEqual([[...cache], cache.used], [[["a", "123"]], 3]);
  }
});
