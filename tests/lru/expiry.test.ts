/** Expiry by the default clock. */

import assert from "node:assert/strict";
import test, { type TestContext } from "node:test";
import { createCache, LRUMap } from "@stowage/kit/lru";
import { runProgram } from "../support/child.ts";
import { replaceDate } from "./clocks.ts";

/** Replaces `performance.now` with a clock that gains `step` at each reading. */
function replaceClock(t: TestContext, step: number) {
  const clock = { time: 0, readings: 0 };
  const own = Object.getOwnPropertyDescriptor(performance, "now");
  performance.now = () => {
    clock.readings++;
    return clock.time += step;
  };
  t.after(() => {
    Reflect.deleteProperty(performance, "now");
    if (own) Object.defineProperty(performance, "now", own);
  });
  return clock;
}

function hitsIn(lookups: number, cache: { has(key: string): boolean }) {
  return Array(lookups).fill("a").filter((key) => cache.has(key)).length;
}

test("no lookup after a block gives an expired value, however tight the loop before", (t) => {
  const clock = replaceClock(t, 0.001);
  const ttl = 60_000;
  for (const cache of [createCache({ ttl }), new LRUMap(99, [], { ttl })]) {
    for (let i = 0; i < 40; i++) cache.set("a", i);
    assert.equal(hitsIn(1000, cache), 1000);
    clock.time += ttl;
    assert.equal(hitsIn(1000, cache), 0);
  }
});

test("a read never revives an expired entry, and reads the clock once", (t) => {
  const clock = replaceClock(t, 0.001);
  const cache = createCache({ ttl: 60_000, slidingExpiration: true });
  cache.set("a", 1);
  for (let i = 0; i < 1000; i++) cache.get("a");
  assert.equal(clock.readings, 1001);
  clock.time += 60_000;
  assert.equal(cache.get("a"), undefined);
});

test("a read extends an entry by its own lifetime, also after a restore", (t) => {
  replaceDate(t);
  let now = 0;
  const options = { ttl: 100, slidingExpiration: true, now: () => now };
  const cache = createCache(options).set("a", 1, 10).set("b", 2);
  now = 9;
  assert.deepEqual([cache.has("a"), cache.peek("a")], [true, 1]);
  const copy = createCache(options).restore(cache.dump());
  assert.equal(copy.remainingTtl("a"), 1);
  copy.get("a");
  assert.deepEqual(["a", "b", "c"].map((key) => copy.remainingTtl(key)), [
    10,
    91,
    0,
  ]);
});

test("a fake performance that is installed after the cache was made is used", (t) => {
  const cache = createCache({ ttl: 10 });
  const real = Object.getOwnPropertyDescriptor(globalThis, "performance")!;
  t.after(() => Object.defineProperty(globalThis, "performance", real));
  let time = 0;
  const value = { now: () => time };
  Object.defineProperty(globalThis, "performance", {
    value,
    configurable: true,
  });
  assert.equal(cache.set("a", 1).get("a"), 1);
  time = 10;
  assert.equal(cache.get("a"), undefined);
});

test("with ttlResolution, lookups share a reading until a timer fires", async (t) => {
  const clock = replaceClock(t, 0);
  const cache = createCache({ ttl: 10, ttlResolution: 1 }).set("a", 1);
  assert.equal(hitsIn(50, cache), 50);
  clock.time = 10;
  assert.deepEqual([hitsIn(50, cache), clock.readings], [50, 1]);
  await new Promise((resolve) => setTimeout(resolve, 5));
  assert.equal(hitsIn(50, cache), 0);
});

test("a kept reading ends after 1,000 calls, though the thread never yields", (t) => {
  const clock = replaceClock(t, 0);
  const cache = createCache({ ttl: 10, ttlResolution: 1 }).set("a", 1);
  clock.time = 10;
  assert.equal(hitsIn(2000, cache), 1000);
});

test("the timer of ttlResolution keeps no process alive", async () => {
  const { stdout, code } = await runProgram(`
    import { createCache } from "@stowage/kit/lru";
    console.log(createCache({ ttl: 1e9, ttlResolution: 1e9 }).set("a", "b").get("a"));
  `);
  assert.deepEqual([stdout, code], ["b\n", 0]);
});

test("a call removes a bounded number of expired entries, and always before a live one", () => {
  let now = 0;
  const reasons: string[] = [];
  const cache = createCache<number, number>({
    maxBytes: 1001,
    sizeOf: (size) => size,
    now: () => now,
    onEvict: (_key, _value, reason) => reasons.push(reason),
  }).set(-1, 1);
  for (let i = 0; i < 1000; i++) cache.set(i, 1, 1 + i * 7 % 100);
  now = 100;
  const removedBy = (call: () => unknown) => {
    call();
    assert.ok(reasons.every((reason) => reason === "expired"));
    return reasons.splice(0).length;
  };
  assert.equal(removedBy(() => cache.set(-2, 1)), 32);
  // These two are among the last to expire, so no sweep reaches them.
  assert.equal(removedBy(() => assert.equal(cache.get(57), undefined)), 33);
  assert.equal(removedBy(() => cache.set(157, 2)), 33);
  assert.equal(removedBy(() => cache.set(-3, 500)), 405);
  assert.deepEqual([...cache.keys()], [-1, -2, 157, -3]);
  assert.deepEqual([cache.size, cache.stats.evictions], [4, 0]);
});

test("the time between dump and restore counts", (t) => {
  const date = replaceDate(t);
  const options = { ttl: 100, now: () => 0 };
  const cache = createCache(options).set("a", 1).set("b", 2, 500);
  const saved = JSON.stringify(cache.set("c", 3, Infinity).dump());
  const leftAfter = (milliseconds: number, more = {}) => {
    date.time = 1e12 + milliseconds;
    const copy = createCache({ ...options, ...more }).restore(
      JSON.parse(saved),
    );
    return [copy.size, ...["a", "b", "c"].map((key) => copy.remainingTtl(key))];
  };
  assert.deepEqual(leftAfter(40), [3, 60, 460, Infinity]);
  assert.deepEqual(leftAfter(100), [2, 0, 400, Infinity]);
  assert.deepEqual(leftAfter(-5000), [3, 100, 500, Infinity]);
  const stale = { staleWhileRevalidate: 50 };
  assert.deepEqual(leftAfter(149, stale), [3, 0, 351, Infinity]);
  assert.deepEqual(leftAfter(150, stale), [2, 0, 350, Infinity]);
});

test("an expired entry of a dump displaces nothing, and a dump without dates loads", () => {
  const cache = createCache({ maxEntries: 2, now: () => 0 }).set("a", 1)
    .restore([
      { key: "a", value: 2, ttl: 30, expiresAt: 5 },
      { key: "b", value: 3, ttl: 30 },
    ]);
  assert.deepEqual([cache.get("a"), cache.remainingTtl("b")], [1, 30]);
});
