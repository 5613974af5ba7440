import assert from "node:assert/strict";
import test from "node:test";
import { LRUMap, memoize } from "@stowage/kit/lru";

/** A loader whose calls the test settles. */
function manualLoader() {
  const calls: { resolve(value: string): void; reject(error: Error): void }[] =
    [];
  const load = () =>
    new Promise<string>((resolve, reject) => calls.push({ resolve, reject }));
  return { calls, load };
}
const settled = () => new Promise((resolve) => setTimeout(resolve));

test("callers share one load, and its failure is not cached", async () => {
  const map = new LRUMap<string, string>(9);
  const { calls, load } = manualLoader();
  const both = [map.getOrLoad("a", load), map.getOrLoad("a", load)];
  calls[0].reject(new Error("down"));
  await Promise.all(both.map((result) => assert.rejects(result, /down/)));
  await assert.rejects(
    map.getOrLoad("a", () => assert.fail("at once")),
    /at once/,
  );
  assert.equal(await map.getOrLoad("a", (key) => key + "!"), "a!");
  assert.deepEqual([calls.length, map.get("a")], [1, "a!"]);
});

test("a change during the load wins over it", async () => {
  const changes: [(map: LRUMap<string, string>) => unknown, string | null][] = [
    [(map) => map.set("a", "mine"), "mine"],
    [(map) => map.getOrInsert("a", "mine"), "mine"],
    [(map) => map.restore([{ key: "a", value: "mine" }]), "mine"],
    [(map) => map.delete("a"), null],
    [(map) => map.clear(), null],
    [(map) => map.set("b", "other"), "loaded"],
    [(map) => assert.throws(() => map.set("a", "bad", { ttl: -1 })), "loaded"],
  ];
  for (const [change, expected] of changes) {
    const map = new LRUMap<string, string>(9);
    const result = map.getOrLoad("a", () => {
      change(map);
      return "loaded";
    });
    assert.deepEqual([await result, map.get("a")], ["loaded", expected]);
  }
});

test("a load from before a delete does not disturb the one after it", async () => {
  const map = new LRUMap<string, string>(9);
  const { calls, load } = manualLoader();
  const before = map.getOrLoad("a", load);
  map.delete("a");
  const after = map.getOrLoad("a", load);
  calls[0].resolve("old");
  await before;
  calls[1].resolve("new");
  assert.deepEqual([await before, await after, map.get("a")], [
    "old",
    "new",
    "new",
  ]);
});

test("a stale value is served while it refreshes, for a limited time", async () => {
  let now = 10;
  const options = { ttl: 10, staleWhileRevalidate: 2000, now: () => now };
  const map = new LRUMap(9, [["a", "first"]], options);
  const { calls, load } = manualLoader();
  now = 20;
  assert.deepEqual([map.get("a"), map.has("a"), [...map]], [null, false, []]);
  assert.equal(await map.getOrLoad("a", load), "first");
  calls[0].reject(new Error("down"));
  await settled();
  now += 1000;
  assert.equal(await map.getOrLoad("a", load), "first");
  assert.equal(await map.getOrLoad("a", load), "first");
  calls[1].resolve("second");
  await settled();
  assert.deepEqual([calls.length, map.get("a")], [2, "second"]);
  now += 2010;
  assert.equal(await map.getOrLoad("a", () => "third"), "third");
});

test("memoize tells every list of arguments apart", () => {
  let calls = 0;
  const count = memoize((..._: unknown[]) => calls++, { capacity: 99 });
  const lists = [
    ...[[], [undefined], [1], ["1"], [1, 2], ["1", 2], [1n, 2], ["1,2"], [
      "\x001,2",
    ]],
    ...[[{}, 1], [{}, 1], [Symbol(), 1], [Symbol(), 1], [Symbol.for("a"), 1], [
      null,
      1,
    ]],
  ];
  for (const _ of [1, 2]) {
    assert.deepEqual(lists.map((args) => count(...args)), [...lists.keys()]);
  }
});

test("memoize keeps undefined, passes this, and takes a key, a ttl and a capacity of 1", () => {
  let now = 0;
  const user = {
    seen: [] as number[],
    visit: memoize(function (this: { seen: number[] }, { id }: { id: number }) {
      this.seen.push(id);
    }, { capacity: 1, ttl: 5, now: () => now, key: ({ id }) => id }),
  };
  for (const id of [1, 1, 2, 1]) user.visit({ id });
  now = 5;
  user.visit({ id: 1 });
  assert.deepEqual(user.seen, [1, 2, 1, 1]);
});

test("memoize shares an async call and forgets its rejection", async () => {
  const { calls, load } = manualLoader();
  const fetchOnce = memoize(load, { capacity: 9 });
  const failing = [fetchOnce(), fetchOnce()];
  calls[0].reject(new Error("down"));
  await Promise.all(failing.map((result) => assert.rejects(result, /down/)));
  const working = fetchOnce();
  calls[1].resolve("up");
  assert.equal(await working, "up");
  assert.equal(await fetchOnce().then((value) => value + "!"), "up!");
  assert.deepEqual(fetchOnce.cache.stats, { hits: 1, misses: 3, evictions: 0 });
});

test("a memoized async function gives a promise for a restored value too", async () => {
  const double = memoize(async (n: number) => await (2 * n), { capacity: 9 });
  double.cache.restore([{ key: 1, value: 5 }]);
  assert.equal(await double(1).then(String), "5");
});
