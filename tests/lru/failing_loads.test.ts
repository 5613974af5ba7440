/** Loads that are slow or fail, under a clock that the test moves. */

import assert from "node:assert/strict";
import test from "node:test";
import {
  type CacheOptions,
  createCache,
  type LoadContext,
} from "@stowage/kit/lru";

const settled = () => new Promise((resolve) => setTimeout(resolve));

function setUp(options: CacheOptions<string, string> = {}) {
  const clock = { time: 0 };
  const errors: unknown[][] = [];
  const calls: {
    stale: string | undefined;
    resolve(value: string): void;
    reject(error: unknown): void;
  }[] = [];
  const cache = createCache<string, string>({
    ttl: 1e6,
    now: () => clock.time,
    onLoadError: (...args) => errors.push(args),
    ...options,
  });
  const loader = (_: string, { stale }: LoadContext<string>) =>
    new Promise<string>((resolve, reject) =>
      calls.push({ stale, resolve, reject })
    );
  const load = (signal?: AbortSignal) =>
    cache.getOrLoad("a", loader, { signal });
  return { clock, errors, calls, cache, load };
}

test("a caller joins no load that is a minute old, and the late result is not stored", async () => {
  const { clock, calls, cache, load } = setUp();
  const first = load();
  clock.time = 59_999;
  load();
  assert.equal(calls.length, 1);
  clock.time = 60_000;
  const later = [load(), load()];
  calls[1].resolve("new");
  assert.deepEqual(await Promise.all(later), ["new", "new"]);
  calls[0].resolve("old");
  assert.deepEqual([await first, cache.get("a"), calls.length], [
    "old",
    "new",
    2,
  ]);
});

test("loads that always take over a minute are cached, and never replace a newer result", async () => {
  const { clock, calls, cache, load } = setUp();
  const results = [0, 60_000, 120_000].map((time) => {
    clock.time = time;
    return load();
  });
  for (const [call, cached] of [[1, "1"], [0, "1"], [2, "2"]] as const) {
    calls[call].resolve(String(call));
    await results[call];
    assert.equal(cache.get("a"), cached);
  }
});

test("a delete wins over every load of its key", async () => {
  const { clock, calls, cache, load } = setUp();
  const first = load();
  clock.time = 60_000;
  load();
  cache.delete("a");
  load();
  calls[0].resolve("from before the delete");
  await first;
  assert.equal(cache.has("a"), false);
});

test("with a longer loadTimeout, callers share a load for all that time", async () => {
  const { clock, calls, load } = setUp({ loadTimeout: 300_000 });
  const first = load();
  clock.time = 200_000;
  const second = load();
  calls.forEach(({ resolve }) => resolve("slow"));
  await Promise.all([first, second]);
  assert.equal(calls.length, 1);
});

test("a refresh that hangs is followed by another after a minute", async () => {
  const { clock, calls, cache, load } = setUp({ staleWhileRevalidate: 1e6 });
  cache.set("a", "stale", 0);
  for (clock.time of [0, 59_999, 60_000]) assert.equal(await load(), "stale");
  assert.equal(calls.length, 2);
});

test("a refresh that keeps failing is reported, and tried once a second", async () => {
  const { clock, errors, cache } = setUp({ staleWhileRevalidate: 1e6 });
  cache.set("a", "stale", 0);
  const error = new Error("down");
  for (; clock.time < 3000; clock.time += 3) {
    assert.equal(
      await cache.getOrLoad("a", () => Promise.reject(error)),
      "stale",
    );
  }
  assert.deepEqual(errors, Array(3).fill(["a", error]));

  cache.set("a", "another", 0);
  await cache.getOrLoad("a", () => "new");
  await settled();
  assert.equal(cache.get("a"), "new");
});

test("onLoadError hears once of a failure or a time-out, and not of callers who leave", async () => {
  const { errors, calls, load } = setUp({ loadTimeout: 1 });
  const both = [load(), load()];
  calls[0].reject("down");
  await Promise.allSettled(both);

  await assert.rejects(load(), { name: "TimeoutError" });
  calls[1].reject("late");

  const caller = new AbortController();
  const abandoned = load(caller.signal);
  caller.abort();
  calls[2].reject("aborted");
  await assert.rejects(abandoned, { name: "AbortError" });
  await settled();
  assert.deepEqual(errors.map(([, error]) => (error as Error).name ?? error), [
    "down",
    "TimeoutError",
  ]);
});

test("a value that cannot be stored is a failed load", async () => {
  const { errors, cache } = setUp({ sizeOf: () => NaN });
  await assert.rejects(cache.getOrLoad("a", String), /"sizeOf"/);
  assert.equal(errors.length, 1);
});

test("an onLoadError that throws or rejects hides no error, and adds none", async () => {
  const listeners = [
    () => assert.fail("listener"),
    () => Promise.reject(new Error("listener")),
  ];
  for (const onLoadError of listeners) {
    const { calls, load } = setUp({ onLoadError });
    const result = load();
    calls[0].reject(new Error("down"));
    await assert.rejects(result, /down/);
    // An unhandled rejection would fail the test here.
    await settled();
  }
});

test("the loader gets the expired value, unless onEvict has had it", () => {
  const onEvict = () => {};
  const cases = [
    [{}, "old"],
    [{ onEvict }, undefined],
    [{ onEvict, staleWhileRevalidate: 10 }, "old"],
  ] as const;
  for (const [options, stale] of cases) {
    const { calls, cache, load } = setUp(options);
    load();
    cache.set("a", "old", 0);
    load();
    assert.deepEqual(calls.map((call) => call.stale), [undefined, stale]);
  }
});

test("a loaded undefined is cached", async () => {
  const cache = createCache({ maxEntries: 9 });
  await cache.getOrLoad("a", () => undefined);
  assert.equal(await cache.getOrLoad("a", () => "again"), undefined);
});
