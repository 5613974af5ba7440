/** `memoize` on methods. */

import assert from "node:assert/strict";
import test from "node:test";
import { memoize, type MemoizeOptions } from "@stowage/kit/lru";
import { runProgram } from "../support/child.ts";

function users(
  options: MemoizeOptions<[number], string> = { maxEntries: 100 },
) {
  const calls: string[] = [];
  const orders = memoize(function (this: { name: string }, year: number) {
    calls.push(`${this.name} ${year}`);
    return calls.at(-1)!;
  }, options);
  const [ada, bob] = ["Ada", "Bob"].map((name) => ({ name, orders }));
  return { calls, ada, bob, cache: orders.cache };
}

test("each receiver has its own results, whatever the key", () => {
  const keys = [
    undefined,
    (year: number) => year,
    String,
    function (year: number) {
      return year;
    },
    function (this: { name: string }, year: number) {
      return typeof this.name + year;
    },
  ];
  for (const key of keys) {
    const { calls, ada, bob } = users({ maxEntries: 100, key });
    const results = [ada, bob, ada, bob].map((user) => user.orders(1));
    assert.deepEqual(results, ["Ada 1", "Bob 1", "Ada 1", "Bob 1"]);
    assert.equal(calls.length, 2);
  }
});

test("arrow and bound functions have one set of results", async () => {
  const functions = [
    (n: number) => n,
    async (n = Number(1)) => await n,
    Math.abs.bind(Math),
  ];
  for (const fn of functions) {
    const m = memoize<[number], unknown>(fn, { maxEntries: 9 });
    for (const holder of [{ m }, { m }, { m }]) await holder.m(1);
    assert.deepEqual([[...m.cache.keys()], m.cache.stats.hits], [[1], 2]);
  }
});

test("a method that resembles an arrow or a bound function is still a method", () => {
  const methods = {
    async(this: string, same = (text: string) => text) {
      return same(this);
    },
    "bound f"(this: string) {
      return this;
    },
    native: String.prototype.trim,
  };
  for (const method of Object.values(methods)) {
    const memoized = memoize<[], string>(method, { maxEntries: 9 });
    const names = ["Ada", "Bob"];
    assert.deepEqual(names.map((name) => memoized.call(name)), names);
  }
});

test("a call without a receiver shares no result with one that has a receiver", () => {
  const who = memoize(function (this: unknown) {
    return this;
  }, { maxEntries: 9 });
  assert.deepEqual([who.call("Ada"), who()], ["Ada", undefined]);
});

test("a function with one receiver has an ordinary cache", () => {
  const evicted: unknown[] = [];
  const onEvict = (key: unknown) => evicted.push(key);
  const { ada, cache } = users({ maxEntries: 2, policy: "lru", onEvict });
  cache.set(1, "primed");
  assert.deepEqual([1, 2, 3].map((year) => ada.orders(year)), [
    "primed",
    "Ada 2",
    "Ada 3",
  ]);
  assert.deepEqual([evicted, [...cache.keys()]], [[1], [2, 3]]);
});

test("remove returns the first receiver's result, or else another's", () => {
  const { ada, bob, cache } = users({ capacity: 100 } as never);
  for (const user of [ada, bob]) user.orders(1);
  bob.orders(2);
  const remove = Reflect.get(cache, "remove").bind(cache);
  assert.deepEqual([1, 2, 1].map(remove), ["Ada 1", "Bob 2", null]);
});

test("a new result of the first receiver leaves those of the others", () => {
  const { calls, ada, bob } = users();
  ada.orders(0);
  for (const user of [bob, ada, bob]) user.orders(1);
  assert.deepEqual(calls, ["Ada 0", "Bob 1", "Ada 1"]);
});

test("delete, set and remove of an argument reach every receiver's result", () => {
  const changes = [
    [{ maxEntries: 100 }, "delete"],
    [{ maxEntries: 100 }, "set"],
    [{ capacity: 100 } as never, "remove"],
  ] as const;
  for (const [options, method] of changes) {
    const { calls, ada, bob, cache } = users(options);
    const callAll = () => [ada.orders(1), bob.orders(1), ada.orders(2)];
    callAll();
    Reflect.get(cache, method).call(cache, 1, "mine");
    callAll();
    const again = method === "set" ? ["Bob 1"] : ["Ada 1", "Bob 1"];
    assert.deepEqual(calls.slice(3), again);
  }
});

test("delete still finds a result after many others have come and gone", () => {
  const { ada, bob, cache } = users({ maxEntries: 10, policy: "lru" });
  ada.orders(0);
  for (let year = 2; year < 500; year++) {
    bob.orders(1);
    bob.orders(year);
  }
  assert.deepEqual([cache.delete(1), cache.delete(1), cache.size], [
    true,
    false,
    9,
  ]);
});

test("async calls are shared by one receiver only, and delete wins over them", async () => {
  let calls = 0;
  const greet = memoize(async function (this: { name: string }, _: number) {
    calls++;
    return await this.name;
  }, { maxEntries: 100 });
  const [ada, bob] = ["Ada", "Bob"].map((name) => ({ name, greet }));
  await greet.call({ name: "the first receiver" }, 0);
  const names = [ada.greet(0), bob.greet(0), ada.greet(0)];
  const others = Array.from({ length: 50 }, (_, i) => ada.greet(i + 1));
  greet.cache.delete(0);
  assert.deepEqual(await Promise.all(names), ["Ada", "Bob", "Ada"]);
  await Promise.all(others);
  assert.deepEqual([calls, greet.cache.size], [53, 50]);
});

test("receivers are not kept alive, and leave nothing behind", async () => {
  const { stdout, stderr } = await runProgram(`
    import process from "node:process";
    import { memoize } from "@stowage/kit/lru";
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    const method = memoize(function (n) { return n; }, { maxEntries: 10 });
    const first = ((user) => (user.method(1), new WeakRef(user)))({ method });
    const before = heap();
    for (let i = 0; i < 100_000; i++) method.call("receiver " + i, i % 2 ? i : 0);
    const ref = ((user) => (user.method(1), new WeakRef(user)))({ method });
    await new Promise((resolve) => setTimeout(resolve));
    console.log(heap() - before < 3e6, first.deref(), ref.deref(), method.cache.size);
  `);
  assert.equal(stdout + stderr, "true undefined undefined 10\n");
});

test("a dump gives no receiver another's result", () => {
  for (const count of [1, 2]) {
    const { ada, bob, cache } = users();
    for (const user of [ada, bob].slice(0, count)) user.orders(1);
    const next = users();
    next.cache.restore(cache.dump());
    assert.equal(next.bob.orders(1), "Bob 1");
  }
});

test("a dump gives no object in another process a stranger's result", async () => {
  const program = `
    import process from "node:process";
    import { memoize } from "@stowage/kit/lru";
    const [name, saved = "[]"] = process.argv.slice(2);
    const who = memoize((user, _) => user.name, { maxEntries: 9 });
    who.cache.restore(JSON.parse(saved));
    console.log(who({ name }, 0));
    console.log(JSON.stringify(who.cache.dump()));
  `;
  const first = await runProgram(program, { args: ["Ada"] });
  const [, saved] = first.stdout.split("\n");
  assert.match(saved, /Ada/);
  const second = await runProgram(program, { args: ["Bob", saved] });
  assert.match(second.stdout, /^Bob\n/);
});

test("memoize refuses every option that it would ignore", () => {
  const wrong = [
    { maxEntries: 5, max: 5 },
    { capacity: 5, maxBytes: 5 },
    { capacity: 5, policy: "s3-fifo" },
  ];
  for (const options of wrong) {
    assert.throws(
      () => memoize(Number, options as never),
      /There is no option/,
    );
  }
});

test("delete wins over a slow call, after many others have come and gone", async () => {
  let finish = (_: number) => {};
  const slow = new Promise<number>((resolve) => finish = resolve);
  const user = {
    load: memoize(async function (id: number) {
      return await (id === 0 ? slow : id);
    }, { maxEntries: 2 }),
  };
  await user.load.call("the first receiver", 1);
  const result = user.load(0);
  for (let id = 1; id < 100; id++) await user.load(id);
  user.load.cache.delete(0);
  finish(-1);
  await result;
  assert.deepEqual([...user.load.cache.values()].sort(), [98, 99]);
});
