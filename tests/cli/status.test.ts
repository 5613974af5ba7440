import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { archiveStatus, MemoryStore, openArchive } from "@stowage/kit/chunker";
import { identity, WITHOUT_PARITY } from "../support/archives.ts";
import { stowageIn } from "../support/cli.ts";
import { collect, seededBytes } from "../support/data.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const HOUR = 3_600_000;
const hoursAgo = (hours: number) => ({
  versioned: true,
  created: new Date(Date.now() - hours * HOUR),
});

for (const [kind, open] of Object.entries(WITHOUT_PARITY)) {
  test(`${kind}: the status knows of age, of damage that was found, and of lost objects`, async () => {
    const store = new MemoryStore();
    const archive = await open(store);
    const keysIn = (folder: string) => collect(store.list(folder));
    await archive.pack(seededBytes(9000), "shop", hoursAgo(30));
    const [[object], [manifest]] = [
      await keysIn("packfiles"),
      await keysIn("manifests"),
    ];
    await archive.pack(seededBytes(50, "older"), "shop", hoursAgo(54));
    await archive.pack(seededBytes(50, "blog"), "blog");
    async function summary(hours: number, names?: string[]) {
      const status = await archiveStatus(archive, {
        maxAge: hours * HOUR,
        names,
      });
      return [
        status.ok,
        ...status.names.map((each) =>
          `${each.name} ${each.state} ${each.versions}`
        ),
        status.unreadable.length,
        status.damagedObjects,
      ].join();
    }
    assert.equal(await summary(31), "true,blog ok 1,shop ok 2,0,0");
    assert.equal(await summary(29), "false,blog ok 1,shop old 2,0,0");
    assert.equal(
      await summary(1, ["blog", "x"]),
      "false,blog ok 1,x missing 0,0,0",
    );

    const bytes = (await store.get(object))!.slice();
    await store.delete(object);
    assert.equal(await summary(99, ["shop"]), "false,shop damaged 2,0,0");
    await store.put(object, bytes.fill(0, 4000, 4010));
    assert.equal(await summary(99, ["shop"]), "true,shop ok 2,0,0");
    await archive.verify();
    assert.equal(await summary(99), "false,blog ok 1,shop damaged 2,0,1");

    await store.put(manifest, new Uint8Array(9));
    assert.equal(await summary(99), "false,blog ok 1,shop damaged 1,1,1");
    await store.delete(manifest);
    assert.equal(await summary(99, ["shop"]), "false,shop damaged 1,1,1");
  });
}

test("status works with a write-only key, and fails for any problem", async (t) => {
  const { dir, path, write } = scratch(t);
  const { run, succeeds, fails } = stowageIn(dir);
  const archive = await openArchive(path("store"), { identities: identity });
  write("key", await archive.keys.writeOnly());
  await fails("status store -i key -q --max-age 1h", 1, /has no backup/);
  await archive.pack(seededBytes(1 << 20), "shop", hoursAgo(75.5));
  await archive.pack(seededBytes(1 << 20), "shop", hoursAgo(25.01));
  await archive.pack(seededBytes(9), "blog", hoursAgo(-50.5));

  const { code, stdout, stderr } = await run("status store shop x -i key -v");
  assert.equal(code, 1);
  assert.match(
    stdout,
    /^STATE +AGE +SIZE +ADDED +VERSIONS +NAME\nok +25h00m +1.0 MiB +[\d.]+ (Ki)?B +2 +shop\nMISSING +- +- +- +0 +x\n$/,
  );
  assert.match(stderr, /get manifests\/.*stowage: There is no backup of x\n$/s);
  assert.doesNotMatch(stderr, /get\w* packfiles/);
  const quiet = await succeeds("status store shop -i key -q --max-age 1d2h");
  assert.equal(quiet.stdout + quiet.stderr, "");
  for (
    const [words, code, message] of [
      ["shop --max-age 90m", 1, /of shop is 25h00m old/],
      ["x", 1, /no backup of x/],
      ["--max-age 26h", 1, /of blog is dated 2d2h ahead/],
      ["--max-age 26", 2, /such as 26h/],
      ["--max-age 0h", 2, /such as 26h/],
      ["--prometheus --json", 2, /does not go/],
    ] as const
  ) await fails(`status store -i key -q ${words}`, code, message);

  for (const file of filesUnder(path("store/packfiles"))) fs.rmSync(file);
  const broken = await run("status store shop -i key --json");
  const { ok, names: [{ state, newest }] } = JSON.parse(broken.stdout);
  assert.deepEqual([broken.code, ok, state, newest.size], [
    1,
    false,
    "damaged",
    1 << 20,
  ]);
  assert.match(
    (await succeeds("status store -i key --prometheus")).stdout,
    /^stowage_backup_whole\{store="store",name="shop"\} 0$/m,
  );
  assert.equal(
    (await run("status store -i key --prometheus --max-age 9d")).code,
    1,
  );
});

test("no control character of a name reaches the metrics", async (t) => {
  const { dir, path } = scratch(t);
  const archive = await openArchive(path("store"));
  await archive.pack(seededBytes(9), 'a\x1b[2J\0"\\\nb');
  const { stdout } = await stowageIn(dir).succeeds("status store --prometheus");
  assert.doesNotMatch(stdout.replaceAll("\n", ""), /\p{Cc}/u);
  assert.equal(
    /^stowage_backup_versions.*/m.exec(stdout)![0],
    String
      .raw`stowage_backup_versions{store="store",name="a\\u001b[2J\\u0000\"\\\nb"} 1`,
  );
});
