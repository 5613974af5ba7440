import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import fc from "fast-check";
import {
  applyRetention,
  MemoryStore,
  openArchive,
  type RetentionPolicy,
} from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { contentOf, identity, WITHOUT_PARITY } from "../support/archives.ts";
import { collect, seed, seededBytes } from "../support/data.ts";
import { WatchedStore } from "../support/stores.ts";

const text = (content: string) => Buffer.from(content);
const keptOf = (times: string[], policy: RetentionPolicy, now?: Date) =>
  applyRetention(times.map((time) => new Date(time)), policy, now).flatMap((
    reasons,
    i,
  ) => reasons.length > 0 ? [times[i]] : []);
const daysBefore = (last: string, count: number, step = 1) =>
  Array.from(
    { length: count },
    (_, i) =>
      `${
        new Date(Date.parse(last) - i * step * 86_400_000).toISOString().slice(
          0,
          10,
        )
      }T11:00`,
  );

for (const [kind, open] of Object.entries(WITHOUT_PARITY)) {
  test(`${kind}: a name means itself, or else its newest version`, async () => {
    const archive = await open(new MemoryStore());
    const names = [];
    for (const n of "abcde") {
      names.push(
        (await archive.pack(text(n), "shop", { versioned: true })).name,
      );
      assert.equal(String(await contentOf(archive, "shop")), n);
      // A name that is taken moves the time on by a millisecond. Format 1 orders by that alone, and forget spares the future.
      await sleep(3);
      // This frees the name without milliseconds, which the next must not sort behind.
      if (n > "b") await archive.forget("shop", { last: 1 });
    }
    assert.match(names[0], /^shop@\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
    const created = "2001-02-03T04:05:06.700Z";
    const together = await Promise.all(
      [..."xyz"].map((n) =>
        archive.pack(text(n), "shop", { versioned: true, created })
      ),
    );
    assert.deepEqual(
      together.map(({ name }) => name.slice(-13)).sort(),
      ["04:05:06.701Z", "04:05:06.702Z", "-03T04:05:06Z"].sort(),
    );
    assert.deepEqual([
      (await archive.verify("shop")).files[0].name,
      (await archive.versions("shop")).files.length,
    ], [names[4], 4]);

    await assert.rejects(archive.remove("shop"), {
      name: "UnknownNameError",
      fileName: "shop",
    });
    await archive.pack(text("exact"), "shop");
    assert.equal(String(await contentOf(archive, "shop")), "exact");
  });

  test(`${kind}: forget touches only that name's versions`, async () => {
    const archive = await open(new MemoryStore());
    const others = [
      "shop",
      "shop-eu@2020-01-01T12:00:00Z",
      "shop@2020-01-01T12:00:00Z@2020-01-01T12:00:00Z",
      "shop@old",
    ];
    const versions = ["2020-01-01", "2020-01-02", "2020-02-01"].map((day) =>
      `shop@${day}T12:00:00Z`
    );
    for (const name of [...others, ...versions.toReversed()]) {
      await archive.pack(seededBytes(99, name), name);
    }
    for (
      const policy of [{}, { last: 0 }, { within: "0d" }, { keepLast: 1 }, {
        last: -1,
      }, { within: "2w" }]
    ) {
      await assert.rejects(
        archive.forget("shop", policy as never),
        /rule|no option|integer|takes years/,
      );
    }
    await assert.rejects(
      archive.forget("typo", { last: 1 }),
      /no versions of "typo"/,
    );
    const preview = await archive.forget("shop", { last: 1, monthly: 2 }, {
      dryRun: true,
    });
    assert.deepEqual(
      preview.kept.map(({ name, reasons }) => [name, ...reasons]),
      [[versions[1], "monthly"], [versions[2], "last", "monthly"]],
    );
    assert.equal(
      (await archive.prune({ dryRun: true, without: [versions[0]] }))
        .unusedChunks,
      1,
    );
    assert.deepEqual(
      await archive.forget("shop", { last: 1, monthly: 2 }),
      preview,
    );
    assert.deepEqual((await archive.list()).files.map(({ name }) => name), [
      others[0],
      ...versions.slice(1),
      ...others.slice(1),
    ]);
  });

  test(`${kind}: an older version does not pass for an unreadable newer one`, async () => {
    const store = new MemoryStore();
    const archive = await open(store);
    const { name } = await archive.pack(text("old"), "shop", {
      versioned: true,
    });
    const [oldKey] = await collect(store.list("manifests"));
    await archive.pack(text("new"), "shop", { versioned: true });
    await store.put(
      (await collect(store.list("manifests"))).find((key) => key !== oldKey)!,
      text("{"),
    );
    await assert.rejects(
      contentOf(archive, "shop"),
      RegExp(`may be the newest version.*${name}`),
    );
    const { removed, unreadable } = await archive.forget("shop", { last: 1 });
    assert.deepEqual([
      removed,
      unreadable.length,
      String(await contentOf(archive, name)),
    ], [[], 1, "old"]);
  });
}

test("a version from a wrong clock, or a plain file of the same name, hides no backup unsaid", async () => {
  const warnings: string[] = [];
  const archive = await openArchive(new MemoryStore(), {
    onWarning: (message) => warnings.push(message),
  });
  await archive.pack(text("plain"), "blog", { created: "2020-01-01" });
  for (const name of ["shop", "blog"]) {
    await archive.pack(text("tonight"), name, { versioned: true });
  }
  await archive.pack(text("stale"), "shop", {
    versioned: true,
    created: "2999-01-01",
  });
  assert.deepEqual(
    [await contentOf(archive, "blog"), await contentOf(archive, "shop")].map(
      String,
    ),
    ["tonight", "stale"],
  );
  assert.match(
    warnings.join(),
    /dated in the future/,
  );
  assert.deepEqual((await archive.forget("shop", { last: 1 })).removed, []);
  await assert.rejects(
    archive.forget("shop", { last: 1 }, { prune: true } as never),
    /no option "prune"/,
  );
});

test("forget keeps everything while the newest version cannot be restored", async () => {
  const store = new MemoryStore();
  const archive = await openArchive(store, { parity: false });
  await archive.pack(text("old"), "shop", { versioned: true });
  const [oldKey] = await collect(store.list("chunk-lists"));
  const { name } = await archive.pack(text("new"), "shop", { versioned: true });
  await store.delete(
    (await collect(store.list("chunk-lists"))).find((key) => key !== oldKey)!,
  );
  const { damaged, removed } = await archive.forget("shop", { last: 1 });
  assert.deepEqual([damaged.map(({ name }) => name), removed], [[name], []]);
  assert.equal((await archive.list()).files.length, 2);
});

test("list reads no chunk list, and forget only those of the versions that it keeps", async () => {
  const store = new WatchedStore();
  const archive = await openArchive(store, { identities: identity });
  for (const name of ["shop", "shop", "blog", "blog", "blog"]) {
    await archive.pack(seededBytes(99), name, { versioned: true });
  }
  const read: string[] = [];
  store.before = (method, key) =>
    method === "get" && !/^(keys|stowage)/.test(key) &&
    read.push(key.split("/")[0]);
  await archive.list();
  await archive.forget("shop", { last: 1 });
  const count = (folder: string) =>
    read.filter((each) => each === folder).length;
  assert.deepEqual([count("manifests"), count("chunk-lists")], [7, 1]);
});

test("the examples of restic's manual", () => {
  // A backup each Sunday: days without one do not count.
  const sundays = daysBefore("2019-11-17", 12, 7);
  assert.deepEqual(keptOf(sundays, { daily: 4 }), sundays.slice(0, 4));
  // A backup each day for a century. The newest counts for every rule, and others may for two.
  const century = daysBefore("2019-11-17", 36_500);
  const kept = keptOf(century, {
    daily: 7,
    weekly: 5,
    monthly: 12,
    yearly: 75,
  });
  assert.equal(kept.length, 7 + 4 + 11 + 73);
  assert.deepEqual(kept.slice(6, 13).map((time) => time.slice(5, 10)), [
    "11-11",
    "11-10",
    "11-03",
    "10-31",
    "10-27",
    "10-20",
    "09-30",
  ]);
});

test("within counts back from the newest version that is not in the future", () => {
  const times = ["2030-01-01T00:00", ...daysBefore("2026-03-31", 40)];
  const now = new Date("2026-12-20");
  assert.deepEqual(keptOf(times, { within: "2d1h" }, now), times.slice(0, 4));
  // A month before 31 March is 3 March, as in Go.
  assert.equal(keptOf(times, { within: "1m" }, now).at(-1), "2026-03-04T11:00");
});

test("any policy keeps the newest, and removes nothing more the second time", () => {
  const count = fc.option(fc.nat(4), { nil: undefined });
  const policy = fc.record({
    last: count,
    hourly: count,
    daily: count,
    weekly: count,
    monthly: count,
    yearly: count,
    within: fc.constantFrom("1h", "40d"),
  });
  fc.assert(
    fc.property(
      fc.uniqueArray(fc.nat(20_000), { minLength: 1 }),
      policy,
      (hours, policy) => {
        const times = hours.sort((a, b) => b - a).map((hour) =>
          new Date(1e12 + hour * 3.6e6).toISOString()
        );
        const kept = keptOf(times, policy);
        assert.deepEqual([kept[0], keptOf(kept, policy)], [times[0], kept]);
      },
    ),
    { seed },
  );
});
