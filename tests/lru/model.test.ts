/** Random sequences of every operation, against plain arrays that do the same job. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import fc from "fast-check";
import { createCache, LRUMap, LRUSizedMap } from "@stowage/kit/lru";
import { sampleSize, seed } from "../support/data.ts";
import { replaceDate } from "./clocks.ts";
import { ReferenceModel } from "./reference_model.ts";

const KEYS = [
  ...[0, -0, 1, -1, 2 ** 31 - 1, -(2 ** 31), 2 ** 31, 2 ** 53, 0.5, NaN, 1n],
  ...["", "1", "0", "__proto__", "é😀", "k".repeat(24), "k".repeat(25)],
  ...["k".repeat(16_383), "k".repeat(16_384), 1n << 64n],
  ...[null, undefined, true, Symbol(), {}, {}],
];
const steps = fc.array(
  fc.record({
    name: fc.constantFrom(
      ...Array(12).fill("set"),
      ...Array(5).fill("get"),
      ...[
        "setTtl",
        "peek",
        "has",
        "delete",
        "remove",
        "getOrInsert",
        "computed",
        "remainingTtl",
      ],
      ...["tick", "tick", "resize", "accommodate", "rare"],
    ),
    key: fc.oneof(
      fc.constantFrom<unknown>(...KEYS),
      fc.nat(40),
      fc.nat(40).map(String),
    ),
    n: fc.integer({ min: 1, max: 30 }),
  }),
  { maxLength: 250, size: "max" },
);
const settings = fc.record({
  sized: fc.boolean(),
  listens: fc.boolean(),
  perEntryTtl: fc.boolean(),
  slidingExpiration: fc.boolean(),
  capacity: fc.integer({ min: 2, max: 30 }),
  ttl: fc.constantFrom(undefined, undefined, 40),
});

type ValueOf<T> = T extends fc.Arbitrary<infer Value> ? Value : never;

/** @param policy Left out for the two maps. */
function compareWithModel(
  policy: "lru" | "s3-fifo" | undefined,
  chosen: ValueOf<typeof settings>,
  script: ValueOf<typeof steps>,
) {
  const { sized, listens, perEntryTtl, slidingExpiration, capacity, ttl } =
    chosen;
  const maxBytes = sized ? 10 * capacity : undefined;
  const model = new ReferenceModel(
    policy ?? "lru",
    capacity,
    maxBytes ?? Infinity,
    ttl ?? Infinity,
    slidingExpiration,
  );
  const left: unknown[][] = [];
  const options = {
    ttl,
    slidingExpiration,
    maxEntries: capacity,
    now: () => model.now,
    onEvict: listens
      ? (_: unknown, ...rest: unknown[]) => left.push(rest)
      : undefined,
  };
  const cache = policy
    ? createCache<unknown, string>({ ...options, maxBytes, policy })
    : maxBytes
    ? new LRUSizedMap<unknown, string>(maxBytes, [], options)
    : new LRUMap<unknown, string>(capacity, [], options);
  const miss = policy ? undefined : null;

  for (const [i, { name, key, n }] of script.entries()) {
    // The policy forgets an evicted key whose hash changes, as a longer string's does.
    const isLong = typeof key === "string" && key.length > 8;
    if (policy === "s3-fifo" && isLong) continue;
    const value = `${i}`.padEnd(n, ".");
    const insert = () => model.get(key) ?? model.set(key, value);
    const remove = () => model.drop(model.find(key), "deleted")?.value;
    switch (name) {
      case "set":
        cache.set(key, model.set(key, value));
        assert.equal(cache.has(key), !!model.peek(key));
        break;
      case "setTtl":
        if (perEntryTtl) cache.set(key, model.set(key, value, n), { ttl: n });
        break;
      case "get":
        assert.equal(cache.get(key), model.get(key) ?? miss);
        break;
      case "peek":
        assert.equal(cache.peek(key), model.peek(key)?.value ?? miss);
        break;
      case "has":
        assert.equal(cache.has(key), !!model.peek(key));
        break;
      case "remainingTtl":
        assert.equal(
          cache.remainingTtl(key),
          (model.find(key)?.deadline ?? model.now) - model.now,
        );
        break;
      case "delete":
        assert.equal(cache.delete(key), !!remove());
        break;
      case "remove":
        if ("remove" in cache) {
          assert.equal(cache.remove(key), remove() ?? null);
        }
        break;
      case "getOrInsert":
        assert.equal(cache.getOrInsert(key, value), insert());
        break;
      case "computed":
        assert.equal(cache.getOrInsertComputed(key, () => value), insert());
        break;
      case "tick":
        model.tick(n);
        // What the policy learns depends on the cache's size, expired entries included.
        if (policy === "s3-fifo") cache.purgeExpired();
        break;
      case "resize": {
        const limit = sized ? model.maxBytes = 10 * n : model.maxEntries = n;
        if ("capacity" in cache) cache.resize(limit);
        else cache.resize(sized ? { maxBytes: limit } : { maxEntries: limit });
        model.makeRoom();
        break;
      }
      case "accommodate":
        if (!(cache instanceof LRUSizedMap)) break;
        assert.equal(cache.accommodate(n), n <= model.maxBytes);
        if (n <= model.maxBytes) model.makeRoom(0, n);
        break;
      case "rare": {
        if (n >= 10) break;
        const dump = cache.dump();
        cache.purgeExpired();
        cache.clear();
        const entries = model.clear();
        if (n < 5) break;
        cache.restore(dump);
        model.restore(entries);
      }
    }
    // Looking purges, so most steps go unobserved to leave expired entries lying.
    if (n % 5 > 0 && i < script.length - 1) continue;
    const expected = model.entries.map(({ key, value }) => [key, value]);
    assert.deepEqual([...cache], expected);
    assert.deepEqual(
      [...cache.entries({ newestFirst: true })],
      expected.toReversed(),
    );
    assert.deepEqual([cache.size, cache.stats], [expected.length, model.stats]);
    if ("used" in cache) assert.equal(cache.used, model.used);
    if (listens) assert.deepEqual(left.toSorted(), model.left.toSorted());
  }
}

for (const policy of [undefined, "lru", "s3-fifo"] as const) {
  const subject = policy ? `caches with the policy ${policy}` : "both maps";
  test(`${subject} behave as the reference model does`, (t) => {
    replaceDate(t);
    const property = fc.property(
      settings,
      steps,
      (chosen, script) => compareWithModel(policy, chosen, script),
    );
    fc.assert(property, { seed, numRuns: sampleSize(300) });
  });
}

test("S3-FIFO follows the model through a long run with many returning keys", () => {
  const cache = createCache<unknown, string>({ maxEntries: 150 });
  const model = new ReferenceModel("s3-fifo", 150, Infinity, Infinity, false);
  const keys = Array.from(
    { length: 900 },
    (_, id) => [id, `${id}`, `${id}`.padStart(50), { id }, id + 0.5][id % 5],
  );
  const ranks = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 20_000 });
  for (const rank of ranks) {
    const key = keys[Math.floor(keys.length ** (rank / 10_000))];
    if (model.get(key) === undefined) model.set(key, "");
    cache.getOrInsert(key, "");
  }
  assert.deepEqual(cache.stats, model.stats);
  assert.deepEqual([...cache.keys()], model.entries.map(({ key }) => key));
});

test("a large churning cache holds what a Map would", () => {
  const map = new LRUMap<unknown, number>(20_000);
  const twin = new Map<unknown, number>();
  for (let i = 0; i < 150_000; i++) {
    const id = (Math.imul(i, i + seed) >>> 3) % 50_021;
    const key = id % 2 ? id << 12 : `key ${id}`;
    assert.equal(map.get(key), twin.get(key) ?? null);
    map.set(key, i);
    twin.delete(key);
    twin.set(key, i);
    if (twin.size > 20_000) twin.delete(twin.keys().next().value);
  }
  assert.ok(map.stats.evictions > 20_000);
  assert.deepEqual([...map], [...twin]);
});

test("a loop that changes the cache ends, and meets each surviving key once", () => {
  const changes = fc.array(
    fc.tuple(
      fc.constantFrom("get", "set", "delete", "has", "clear"),
      fc.nat(15),
    ),
    { minLength: 1 },
  );
  fc.assert(
    fc.property(
      changes,
      fc.boolean(),
      fc.boolean(),
      (changes, newestFirst, lru) => {
        const survivors = new Set(Array(10).keys());
        const onEvict = (key: number, _: number, reason: string) =>
          reason === "replaced" || survivors.delete(key);
        const map = lru
          ? new LRUMap(12, [], { onEvict })
          : createCache({ maxEntries: 12, onEvict });
        for (const key of survivors) map.set(key, key);
        const met: number[] = [];
        for (const key of map.keys({ newestFirst })) {
          assert.ok(map.has(key) && !met.includes(key));
          const [name, target] = changes[met.push(key) % changes.length];
          map[name](target, target);
        }
        assert.deepEqual(
          [...survivors].filter((key) => !met.includes(key)),
          [],
        );
      },
    ),
    { seed, numRuns: sampleSize(500) },
  );
});

test("a string's size is its length in UTF-8, lone surrogates included", () => {
  const unit = fc.nat(0xffff).map((code) => String.fromCharCode(code));
  const texts = fc.oneof(fc.string({ unit }), fc.string({ unit: "binary" }));
  fc.assert(
    fc.property(texts, (text) => {
      assert.equal(
        new LRUSizedMap(1e6, [[0, text]]).used,
        Buffer.byteLength(text),
      );
    }),
    { seed, numRuns: sampleSize(500) },
  );
});

test("every kind of key survives heavy eviction around it", () => {
  const map = new LRUMap<unknown, unknown>(100);
  for (let i = 0; i < 1500; i++) {
    for (const key of KEYS) map.getOrInsert(key, key);
    for (let j = 0; j < 16; j++) map.set(`more ${i} ${j}`, i);
  }
  assert.ok(map.stats.evictions > 20_000);
  assert.equal(map.stats.misses, KEYS.length - 1);
  for (const key of KEYS.slice(2)) {
    assert.deepEqual([map.remove(key), map.has(key)], [key ?? null, false]);
  }
  assert.equal([...map].length, map.size);
});
