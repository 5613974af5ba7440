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

test("each receiver has its own results, also with a key that ignores it", () => {
  const keys = [
    undefined,
    (year: number) => year,
    String,
    function (year: number) {
      return year;
    },
  ];
  for (const key of keys) {
    const { calls, ada, bob } = users({ maxEntries: 100, key });
    const results = [ada, bob, ada, bob].map((user) => user.orders(1));
    assert.deepEqual(results, ["Ada 1", "Bob 1", "Ada 1", "Bob 1"]);
    assert.equal(calls.length, 2);
  }
});

test("a key that uses this decides which receivers share a result", () => {
  const { calls, ada, bob, cache } = users({
    maxEntries: 100,
    key(this: { name: string }) {
      return this.name;
    },
  });
  for (const user of [ada, { ...ada }, bob]) user.orders(1);
  assert.deepEqual([calls, [...cache.keys()]], [["Ada 1", "Bob 1"], [
    "Ada",
    "Bob",
  ]]);
});

test("an arrow function has one set of results, under the plain keys", () => {
  const service = { double: memoize((n: number) => 2 * n, { maxEntries: 9 }) };
  service.double.cache.set(1, 5);
  assert.deepEqual([service.double(1), service.double(2)], [5, 4]);
  assert.equal(service.double.cache.get(2), 4);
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
    assert.deepEqual(calls.slice(3), ["Ada 1", "Bob 1"]);
  }
});

test("delete still finds a result after many others have come and gone", () => {
  const { ada, bob, cache } = users({ maxEntries: 10, policy: "lru" });
  for (let year = 2; year < 500; year++) {
    ada.orders(1);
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
  const names = [ada.greet(0), bob.greet(0), ada.greet(0)];
  const others = Array.from({ length: 50 }, (_, i) => ada.greet(i + 1));
  greet.cache.delete(0);
  assert.deepEqual(await Promise.all(names), ["Ada", "Bob", "Ada"]);
  await Promise.all(others);
  assert.deepEqual([calls, greet.cache.size], [52, 50]);
});

test("receivers are not kept alive, and leave nothing behind", async () => {
  const { stdout, stderr } = await runProgram(`
    import process from "node:process";
    import { memoize } from "@stowage/kit/lru";
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    const method = memoize(function (n) { return n; }, { maxEntries: 10 });
    const before = heap();
    for (let i = 0; i < 100_000; i++) method.call("receiver " + i, i % 2 ? i : 0);
    const ref = ((user) => (user.method(1), new WeakRef(user)))({ method });
    await new Promise((resolve) => setTimeout(resolve));
    console.log(heap() - before < 3e6, ref.deref(), method.cache.size);
  `);
  assert.equal(stdout + stderr, "true undefined 10\n");
});

test("a dump gives no receiver or object in another process a stranger's result", async () => {
  const program = `
    import process from "node:process";
    import { memoize } from "@stowage/kit/lru";
    const [name, saved = "[]"] = process.argv.slice(2);
    const user = { name, who: memoize(function () { return this.name; }, { maxEntries: 9 }) };
    user.who.cache.restore(JSON.parse(saved));
    console.log(user.who());
    console.log(JSON.stringify(user.who.cache.dump()));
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
  const result = user.load(0);
  for (let id = 1; id < 100; id++) await user.load(id);
  user.load.cache.delete(0);
  finish(-1);
  await result;
  assert.deepEqual([...user.load.cache.values()].sort(), [98, 99]);
});
