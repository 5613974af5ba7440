/** The default policy on generated workloads, beside LRU. */

import assert from "node:assert/strict";
import test from "node:test";
import { createCache } from "@stowage/kit/lru";
import { sampleSize, seed } from "../support/data.ts";
import {
  batches,
  drift,
  loop,
  missRate,
  repeat,
  scan,
  sessions,
  xorshift,
  zipf,
} from "./workloads.ts";

const url = (id: number) =>
  `https://shop.example/api/v2/products/${id}?lang=en`;

test("a session store loses at most 1% of its reads, at any delay up to 90% of the capacity", () => {
  for (const maxEntries of [20, 100, 500, 3000]) {
    for (const share of [0.02, 0.2, 0.45, 0.5, 0.55, 0.7, 0.9]) {
      const delay = Math.ceil(maxEntries * share);
      for (const refills of [false, true]) {
        const schedule = repeat(sessions([delay], refills), 5000);
        const rate = missRate(createCache({ maxEntries }), schedule);
        assert.ok(rate <= 0.01, `${delay} of ${maxEntries}: ${rate}`);
      }
    }
  }
});

test("so does one with long keys, a ttl or a limit in bytes", () => {
  const limits = [{ maxEntries: 500, ttl: 1e9 }, {
    maxBytes: 500,
    sizeOf: () => 1,
  }];
  for (const options of limits) {
    const schedule = repeat(sessions([450]), 5000);
    assert.ok(missRate(createCache(options), schedule, url) <= 0.01);
  }
});

test("until an evicted key is asked for, the victims are those of LRU", () => {
  const [ours, lru] = (["s3-fifo", "lru"] as const).map((policy) => {
    const victims: unknown[] = [];
    const onEvict = (key: unknown) => victims.push(key);
    const cache = createCache({ maxEntries: 200, policy, onEvict });
    missRate(cache, repeat(sessions([0, 7, 40]), 2000));
    return victims;
  });
  assert.equal(ours.length, 1800);
  assert.deepEqual(ours, lru);
});

test("a cache that has learnt to favour used entries unlearns it for sessions", () => {
  const cache = createCache({ maxEntries: 500 });
  missRate(cache, repeat(zipf(20_000, xorshift(seed)), 30_000), url);
  assert.ok(missRate(cache, repeat(sessions([200]), 5000)) < 0.05);
});

test("a few sessions among popular keys lose under 1% of their reads", () => {
  for (const delay of [500, 1000]) {
    const cache = createCache({ maxEntries: 1000 });
    const random = xorshift(seed);
    let lost = 0;
    for (let step = 0; step < 200_000; step++) {
      cache.getOrInsert(Math.floor(50_000 ** random()), 1);
      if (step % 50 > 0) continue;
      cache.set(`s${step}`, 1);
      if (step >= delay && !cache.get(`s${step - delay}`)) lost++;
    }
    assert.ok(lost < 40, `${lost} of 4,000 at a delay of ${delay}`);
  }
});

test("loads that overlap are not taken for sessions", async () => {
  const [ours, lru] = await Promise.all(
    (["s3-fifo", "lru"] as const).map(async (policy) => {
      const cache = createCache({ maxEntries: 500, policy });
      const random = xorshift(seed);
      const load = () =>
        cache.getOrLoad(Math.floor(20_000 ** random()), Number);
      for (let round = 0; round < 1500; round++) {
        await Promise.all(Array.from({ length: 20 }, load));
      }
      return cache.stats.misses;
    }),
  );
  assert.ok(ours < 0.93 * lru, `${ours} against ${lru}`);
});

test("a scan leaves the entries that have proved useful, also if its values are large", () => {
  for (const size of [1, 9]) {
    const sizeOf = (_: unknown, key: unknown) =>
      typeof key === "string" ? 1 : size;
    const cache = createCache({ maxBytes: 500, sizeOf });
    missRate(cache, repeat(zipf(20_000, xorshift(seed)), 30_000), url);
    missRate(cache, repeat(scan, 1000 / size | 0));
    const popular = Array.from({ length: 10 }, (_, i) => url(i + 1));
    assert.deepEqual(popular.filter((key) => !cache.has(key)), []);
  }
});

test("no mix of workloads misses much more than under LRU", () => {
  const maxEntries = 200;
  for (let run = 0; run < sampleSize(100); run++) {
    const random = xorshift(seed + run);
    const upTo = (limit: number) => 1 + Math.floor(random() * limit);
    const all = [
      sessions([upTo(60), upTo(120)], random() < 0.5),
      batches(upTo(maxEntries)),
      zipf(maxEntries * upTo(50), random),
      drift(upTo(maxEntries), random),
      loop(upTo(maxEntries)),
      scan,
    ];
    const patterns = [0, 1, 2].map(() => all[upTo(all.length) - 1]);
    const phase = random() < 0.5 ? 1 : maxEntries * upTo(20);
    // The patterns draw numbers as they run, so both caches replay one recording.
    const calls: [number, boolean | undefined][] = [];
    const steps = new Map(all.map((pattern) => [pattern, 0]));
    for (let i = 0; i < 60 * maxEntries; i++) {
      const pattern = patterns[Math.floor(i / phase) % patterns.length];
      const base = all.indexOf(pattern) * 1e6;
      pattern({
        set: (key) => calls.push([base + key, undefined]),
        read: (key, refills) => calls.push([base + key, refills]),
      }, steps.get(pattern)!);
      steps.set(pattern, steps.get(pattern)! + 1);
    }
    const replay = repeat((client, step) => {
      const [key, refills] = calls[step];
      if (refills === undefined) client.set(key);
      else client.read(key, refills);
    }, calls.length);
    const ours = missRate(createCache({ maxEntries }), replay);
    const lru = missRate(createCache({ maxEntries, policy: "lru" }), replay);
    assert.ok(ours < lru + 0.05, `run ${run}: ${ours} against ${lru}`);
  }
});

test("a value that grows is not its own victim, though unread entries are favoured", () => {
  const sizeOf = (size: number) => size;
  const cache = createCache<unknown, number>({ maxBytes: 10, sizeOf });
  for (let key = 1; key < 100; key++) {
    cache.set(key, 1);
    cache.get(key - 10);
  }
  assert.deepEqual([cache.set(99, 5).get(99), cache.used], [5, 10]);
});
