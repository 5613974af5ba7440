import assert from "node:assert/strict";
import test from "node:test";
import { LRUMap, LRUSizedMap, memoize } from "@stowage/kit/lru";

const wrong = (key: string) => ({ [key]: 1 }) as never;

test("the maps refuse a misspelt option, and name the right one", async () => {
  const map = new LRUMap<string, number>(5);
  for (
    const [meant, call] of [
      ["ttl", () => new LRUMap(5, [], wrong("TTL"))],
      ["onEvict", () => LRUMap.unbounded([], wrong("on_evict"))],
      ["onEvict", () => new LRUMap(5, [], wrong("onEvcit"))],
      ["loadTimeout", () => new LRUMap(5, [], wrong("loadTimout"))],
      ["sizeOf", () => new LRUSizedMap(5, [], wrong("sizeOff"))],
      ["maxEntries", () => new LRUSizedMap(5, [], wrong("maxEntrees"))],
      [
        "key",
        () => memoize(String, { capacity: 5, ...wrong("Key") as object }),
      ],
      ["ttl", () => map.set("a", 1, wrong("TTL"))],
      ["ttl", () => map.getOrInsert("a", 1, wrong("TTL"))],
      ["signal", () => map.getOrLoad("a", () => 1, wrong("singal"))],
      ["newestFirst", () => [...map.keys(wrong("newestfirst"))]],
    ] as const
  ) {
    await assert.rejects(async () => await call(), {
      name: "TypeError",
      message: new RegExp(`did you mean "${meant}"`),
    });
  }
  assert.equal(map.size, 0);
});

test("the maps let the other keys of a larger object pass", () => {
  const settings = { ttl: 1e6, url: "/", new: true, timeout: 5, size: 1 };
  const map = new LRUSizedMap(9, [], settings).set("a", "b", settings);
  assert.equal(map.get("a"), "b");
});
