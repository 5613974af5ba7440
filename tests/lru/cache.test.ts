import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { createCache, LRUMap, LRUSizedMap, memoize } from "@stowage/kit/lru";
import { runProgram } from "../support/child.ts";
import { checkout } from "../support/runtime.ts";

const POLICIES = ["s3-fifo", "lru"] as const;

test("a cache serves where a Map is expected", () => {
  const map: Map<string, unknown> = createCache({ maxEntries: 9 });
  map.set("c", null).set("a", 0).set("b", undefined).get("c");
  assert.deepEqual([...map], [["c", null], ["a", 0], ["b", undefined]]);
  assert.deepEqual([map.get("x"), map.has("x")], [undefined, false]);
  assert.deepEqual([map.delete("b"), map.delete("b")], [true, false]);
  const calls: unknown[] = [];
  map.forEach((...args) => calls.push(args));
  assert.deepEqual(calls, [[null, "c", map], [0, "a", map]]);
});

test("in a tiny cache, reading an entry keeps it", () => {
  for (const policy of POLICIES) {
    const cache = createCache({ maxEntries: 2, policy });
    cache.set("a", 1).set("b", 2).get("a");
    assert.deepEqual([...cache.set("c", 3).keys()], ["a", "c"]);
  }
});

test("an evicted key of any kind is told from a new one when it returns", () => {
  const objects = Array.from({ length: 3000 }, () => ({}));
  const kinds: ((i: number) => unknown)[] = [
    (i) => i,
    (i) => 2 ** 31 + i,
    (i) => (i + 1) * 2 ** 32,
    (i) => (i + 0.5) / 4096,
    (i) => BigInt(i),
    (i) => `https://shop.example/products/${i}?lang=en`,
    (i) => objects[i],
  ];
  for (const keyOf of kinds) {
    const cache = createCache<unknown, number>({ maxEntries: 20 });
    for (let i = 0; i < 25; i++) cache.set(keyOf(i), i);
    cache.set(keyOf(0), 0);
    for (let i = 25; i < 3000; i++) cache.set(keyOf(i), i);
    assert.deepEqual([...cache.values()].slice(0, 2), [0, 2981], `${keyOf}`);
  }
});

test("a value that grows to the limit displaces all but itself", () => {
  for (const policy of POLICIES) {
    const sizeOf = (size: number) => size;
    const cache = createCache<number, number>({ maxBytes: 3, sizeOf, policy });
    for (let i = 0; i < 29; i++) cache.set(i, 0.1);
    for (let i = 0; i < 90; i++) cache.get(1 + i % 28);
    assert.deepEqual([[...cache.set(0, 3)], cache.used], [[[0, 3]], 3]);
  }
});

test("a wrong option is named, with the right one where there is one", async () => {
  const cases: [unknown, RegExp][] = [
    [100, /TypeError: The options must be an object, got number/],
    [undefined, /TypeError: A cache needs "maxEntries"/],
    [{ maxEntries: undefined }, /TypeError: A cache needs "maxEntries"/],
    [{ max: 5 }, /There is no option "max": did you mean "maxEntries"/],
    [{ ttl: 5, maxEntrySize: 5 }, /did you mean "maxEntryBytes"/],
    [{ ttl: 5, maxEntryBytes: 0 }, /RangeError: "maxEntryBytes"/],
    [{ ttl: 5, ttlResolution: -1 }, /RangeError: "ttlResolution"/],
    [{ ttl: 5, onLoadError: 5 }, /TypeError: "onLoadError"/],
    [{ ttl: 5, updateAgeOnGet: true }, /mean "slidingExpiration"/],
    [{ ttl: 5, tll: 5 }, /"tll": the options are maxEntries, maxBytes/],
    [{ ttl: 5, policy: "lfu" }, /"policy" must be "s3-fifo" or "lru"/],
    [{ ttl: 5, slidingExpiration: "no" }, /TypeError: "slidingExpiration"/],
    [{ ttl: 5, loadTimeout: 0 }, /RangeError: "loadTimeout"/],
    [{ ttl: 5, sizeOf: 5 }, /TypeError: "sizeOf"/],
    [{ maxEntries: 0 }, /RangeError: "maxEntries"/],
    [{ maxEntries: "5" }, /TypeError: "maxEntries"/],
    [{ maxBytes: NaN }, /RangeError: "maxBytes"/],
  ];
  for (const [options, error] of cases) {
    assert.throws(() => createCache(options as never), error);
  }

  const cache = createCache({ maxEntries: 2 }).set("a", 1).set("b", 2);
  assert.throws(() => cache.set("a", 3, { size: 1 } as never), /"size"/);
  assert.throws(() => cache.getOrInsert("a", 3, { ttl: -1 }), /"ttl"/);
  assert.throws(() => cache.resize(1 as never), /must be an object/);
  assert.throws(() => cache.resize({ maxEntries: 1, maxBytes: 1 }), /measure/);
  for (const method of ["keys", "values", "entries"] as const) {
    assert.throws(() => cache[method]({ reverse: true } as never), /"reverse"/);
  }
  for (const options of [{ forceRefresh: true }, { signal: 1 }]) {
    await assert.rejects(
      cache.getOrLoad("c", Number, options as never),
      TypeError,
    );
  }
  assert.deepEqual([[...cache.values()], cache.maxEntries], [[1, 2], 2]);

  assert.throws(
    () => memoize(Number, undefined as never),
    /needs "maxEntries"/,
  );
  const s3 = { policy: "s3-fifo", capacity: 5 } as never;
  assert.throws(() => new LRUMap(5, [], s3), /needs createCache/);
  assert.throws(() => new LRUSizedMap(5, [], s3), /needs createCache/);
});

test("memoize takes the options of createCache", async () => {
  let calls = 0;
  const load = (n: number) => {
    calls++;
    return Promise.resolve("x".repeat(n));
  };
  const repeat = memoize(load, { maxBytes: 10 });
  await Promise.all([repeat(3), repeat(3)]);
  await repeat(3);
  for (const n of [4, 5, 6]) await repeat(n);
  assert.deepEqual([calls, [...repeat.cache.keys()]], [4, [6]]);
  assert.equal(repeat.cache.get(4), undefined);
});

test("memoize reads options that are inherited", () => {
  const key = (user: { id: number }) => user.id;
  for (const limit of [{ capacity: 2 }, { maxEntries: 2 }]) {
    const idOf = memoize(key, Object.create({ ...limit, key }));
    for (const id of [1, 2, 3, 3]) idOf({ id });
    assert.deepEqual([...idOf.cache.keys()].sort(), [2, 3]);
  }
});

test("a memoized method keeps its name and length, and its key sees this", () => {
  type User = { id: number };
  function say(this: User, word: string) {
    return `${word} ${this.id}`;
  }
  function key(this: User) {
    return this.id;
  }
  for (
    const greet of [
      memoize(say, { capacity: 9, key }),
      memoize(say, { maxEntries: 9, key }),
    ]
  ) {
    const [ada, bob] = [{ id: 1, greet }, { id: 2, greet }];
    assert.deepEqual(
      [ada.greet("hi"), bob.greet("hi"), ada.greet("bye")],
      ["hi 1", "hi 2", "hi 1"],
    );
    assert.deepEqual([greet.name, greet.length], ["say", 1]);
  }
});

test("evicted keys are remembered in bounded memory, and none is kept alive", async () => {
  const { stdout, stderr } = await runProgram(`
    import process from "node:process";
    import { createCache } from "@stowage/kit/lru";
    const mebibytes = async () => {
      gc(); await new Promise((resolve) => setTimeout(resolve, 10)); gc();
      const { heapUsed, external } = process.memoryUsage();
      return (heapUsed + external) / 2 ** 20;
    };
    const cache = createCache({ maxEntries: 100 });
    const start = await mebibytes();
    for (let i = 0; i < 500_000; i++) cache.set(i % 2 ? i : "k" + i, i);
    const ref = ((key) => cache.set(key, 1) && new WeakRef(key))({});
    for (let i = 0; i < 20; i++) cache.set(String(i).repeat(1e6), i);
    // A key whose hash meets a ghost's goes to the main queue. These empty both queues.
    for (let i = 1; i <= 300; i++) cache.set(-i, i).get(-i);
    console.log(await mebibytes() - start < 3, ref.deref(), cache.size);
  `);
  assert.equal(stdout + stderr, "true undefined 100\n");
});

test("the manual's way to copy a slice lets go of its parent", async () => {
  const manual = fs.readFileSync(`${checkout}/docs/lru.md`, "utf8");
  const recipe = manual.match(/^const bytes = [^`]*/m)![0];
  const { stdout, stderr } = await runProgram(`
    import process from "node:process";
    const kept = [];
    const heads = { set: (_, value) => kept.push(value) };
    for (let i = 0; i < 10; i++) (() => { ${recipe} })();
    gc(); await new Promise((resolve) => setTimeout(resolve, 10)); gc();
    const { heapUsed, external } = process.memoryUsage();
    console.log(kept.length, heapUsed + external < 50e6);
  `);
  assert.equal(stdout + stderr, "20 true\n");
});
