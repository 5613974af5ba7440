/** String keys, of which a table reads only as many characters as it must. */

import assert from "node:assert/strict";
import test from "node:test";
import fc from "fast-check";
import { createCache, LRUMap } from "@stowage/kit/lru";
import { StringHasher } from "../../lru/string_hasher.ts";
import { sampleSize, seed } from "../support/data.ts";
import { missRate, repeat, xorshift, zipf } from "./workloads.ts";

const SHAPES = [
  (id: number) => `${id}`,
  (id: number) => `user:${id}`,
  (id: number) => `https://shop.example/products/${id}?lang=en`,
  (id: number) =>
    `https://shop.example/products/${id}/reviews/newest?page=${id % 2}`,
  (id: number) => `${id}`.padEnd(300, "x"),
  (id: number) => "a".repeat(id % 40),
];

test("every key is found while the shape of the keys changes", () => {
  const runs = fc.array(
    fc.tuple(fc.constantFrom(...SHAPES), fc.nat(500), fc.nat(80)),
    { size: "max", maxLength: 12 },
  );
  fc.assert(
    fc.property(runs, (runs) => {
      const map = new LRUMap<string, number>(100);
      const twin = new Map<string, number>();
      for (const [keyOf, first, count] of runs) {
        for (let id = first; id < first + count; id++) {
          const key = keyOf(id);
          assert.equal(map.get(key), twin.get(key) ?? null);
          map.set(key, id);
          twin.delete(key);
          twin.set(key, id);
          if (twin.size > 100) twin.delete(twin.keys().next().value!);
        }
        for (const [key, id] of twin) assert.equal(map.peek(key), id);
      }
      assert.deepEqual([...map], [...twin]);
    }),
    { seed, numRuns: sampleSize(200) },
  );
});

test("keys that differ only in what is skipped do not pile up, and few changes rehash", () => {
  const attacks = [
    (i: number) => `${1000 + i}s://shop.example/products/7?lang=en`,
    (i: number) => `https://shop.example/products/7?lan${1000 + i}`,
    (i: number) => `https://shop.example/products/${1000 + i}00000000?lang=en`,
    (i: number) =>
      SHAPES[2](i).replace(
        new RegExp(`(?<=^.{${Math.max(29 - (i >> 5), 0)}}).`),
        "#",
      ),
  ];
  for (const attack of attacks) {
    const hasher = new StringHasher();
    const keys: string[] = [];
    let hashes = new Set<number>();
    let collisions = 0;
    let rehashes = 0;
    for (let i = 0; i < 1000; i++) {
      const key = i < 100 ? SHAPES[2](i) : attack(i);
      if (hashes.has(hasher.hash(key))) {
        hasher.noteCollision();
        collisions++;
      }
      if (hasher.learn(key)) {
        hashes = new Set(keys.map((key) => hasher.hash(key)));
        rehashes++;
      }
      keys.push(key);
      hashes.add(hasher.hash(key));
    }
    assert.ok(collisions < 20 && rehashes <= 7, `${collisions}, ${rehashes}`);
  }
});

test("a table tells its hasher of collisions", (t) => {
  const { noteCollision } = StringHasher.prototype;
  t.after(() => {
    StringHasher.prototype.noteCollision = noteCollision;
  });
  let collisions = 0;
  StringHasher.prototype.noteCollision = function () {
    collisions++;
    noteCollision.call(this);
  };
  const map = new LRUMap(5000);
  for (let i = 0; i < 2000; i++) {
    map.set(i < 100 ? `${i}` : `${1000 + i}00000000`, i);
  }
  assert.ok(collisions > 0 && collisions < 30, String(collisions));
});

test("the shape of the keys does not change how often the default policy misses", () => {
  const rateWith = (keyOf?: (id: number) => string) =>
    missRate(
      createCache({ maxEntries: 300 }),
      repeat(zipf(20_000, xorshift(seed)), 20_000),
      keyOf,
    );
  const withNumbers = rateWith();
  for (const keyOf of SHAPES.slice(0, -1)) {
    assert.ok(Math.abs(rateWith(keyOf) - withNumbers) < 0.015, keyOf(1));
  }
});
