/** A nightly job that meets a store of an older format. */

import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname } from "node:path";
import test, { type TestContext } from "node:test";
import { stowageIn } from "../support/cli.ts";
import { needsPosix, root } from "../support/runtime.ts";
import { filesUnder } from "../support/scratch.ts";
import { copyOfStore, history, identity } from "../support/stored_history.ts";

const posix = { skip: needsPosix };

/** A folder with a copy of a fixture as "store", and its key as "key". */
function scene(t: TestContext, name: string) {
  const store = copyOfStore(t, { name, keys: {} });
  const dir = dirname(store);
  fs.writeFileSync(`${dir}/key`, identity);
  return {
    ...stowageIn(dir, { permissions: ["-RWE", "--allow-run"] }),
    dir,
    objects: () => filesUnder(store),
    dumpHasRun: () => fs.existsSync(`${dir}/ran`),
  };
}

function nightly(key: string) {
  const options = `pack --exec store --name nightly --versioned -i ${key}`;
  return [...options.split(" "), "--", "sh", "-c", "touch ran; echo rows"];
}

test(
  "format 1 refuses the job before its dump runs, and is copied from",
  posix,
  async (t) => {
    const { run, succeeds, fails, objects, dumpHasRun } = scene(
      t,
      "history/format1-key",
    );
    const before = objects();
    const advice = /format 1.*"stowage copy STORE NEW-STORE --create"/;
    await fails(nightly("key"), 1, advice);
    for (
      const line of [
        "forget store shop --keep-last 1",
        "prune store -n",
        "repair store",
        "upgrade store",
      ]
    ) {
      await fails(`${line} -i key`, 1, advice);
    }
    assert.match((await run("status store -i key")).stderr, advice);
    assert.deepEqual([dumpHasRun(), objects()], [false, before]);

    const { code, stderr } = await run("copy store new --create -i key");
    assert.equal(code, 1);
    assert.match(stderr, RegExp(`${history.damaged.name} was not copied`));
    const { stdoutBytes } = await succeeds("cat new shop -i key");
    assert.deepEqual(stdoutBytes, history.soundVersions.at(-1)!.content);
    const listed = await succeeds("list new -i key --json");
    assert.equal(JSON.parse(listed.stdout).format, 3);
  },
);

test("a copy from format 1 says that it has left a split's chunks", async (t) => {
  const { succeeds } = scene(t, "splits/format1-key");
  const { stdout, stderr } = await succeeds(
    "copy store new --create -i key --json",
  );
  const { copied, leftChunks } = JSON.parse(stdout);
  assert.equal(copied.length, 2);
  assert.ok(leftChunks > 0);
  assert.match(stderr, RegExp(`warning: .*\\b${leftChunks} loose chunks`));
});

test(
  "format 2 is upgraded by the job, and never by a read",
  posix,
  async (t) => {
    const { succeeds } = scene(t, "history/format2-key");
    const format = async () =>
      JSON.parse((await succeeds("list store -i key --json")).stdout).format;
    await succeeds("verify store notes.txt -i key");
    assert.equal(await format(), 2);

    assert.match(
      (await succeeds(nightly("key"))).stderr,
      /warning: .*from format 2 to 3/,
    );
    assert.equal(await format(), 3);
    assert.equal((await succeeds("cat store nightly -i key")).stdout, "rows\n");
    const { stdoutBytes } = await succeeds("cat store shop -i key");
    assert.deepEqual(stdoutBytes, history.soundVersions.at(-1)!.content);
  },
);

test(
  "format 2 refuses a write-only key before the dump runs, until it is upgraded",
  posix,
  async (t) => {
    const { dir, succeeds, fails, objects, dumpHasRun } = scene(
      t,
      "v2/encrypted",
    );
    fs.copyFileSync(
      `${root}/tests/fixtures/stored/v2/encrypted.write-only.txt`,
      `${dir}/server`,
    );
    const before = objects();
    await fails(
      nightly("server"),
      1,
      /"stowage upgrade" with a key that can read/,
    );
    assert.deepEqual([dumpHasRun(), objects()], [false, before]);

    await succeeds("upgrade store -i key");
    await succeeds(nightly("server"));
    assert.equal((await succeeds("cat store nightly -i key")).stdout, "rows\n");
  },
);
