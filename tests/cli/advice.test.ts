/** Each piece of advice about a damaged store, followed to a clean verify. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test, { type TestContext } from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { flip } from "../chunker/_packfiles.ts";
import { openWithoutParity } from "../support/archives.ts";
import { stowageIn } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const [main, spare] = [await newKeys(), await newKeys()];
const content = seededBytes(300_000);

/** A store without parity that has the files "a" and "b", and a second store made by copy. */
async function scene(t: TestContext) {
  const { dir, path, write } = scratch(t);
  const keys = { identities: main.identity };
  write("key", main.identity);
  write("spare", spare.identity);
  const archive = await openWithoutParity(path("store"), keys);
  await archive.pack(write("a", content), "a", { deltas: false });
  const ofA = filesUnder(path("store"));
  await archive.pack(seededBytes(99), "b");
  await archive.keys.add({ identity: spare.identity });
  await archive.copyTo(await openArchive(path("second"), keys));
  const { run, succeeds } = stowageIn(dir);
  return {
    path,
    fileIn: (folder: string) =>
      ofA.find((file) => file.includes(`/store/${folder}`))!,
    follow: (line: string, key = "key") => succeeds(`${line} -i ${key}`),
    /** Checks that the command fails with this advice, and gives what the pattern has captured. */
    async advises(line: string, advice: RegExp, key = "key") {
      const { code, stderr } = await run(`${line} -i ${key}`);
      assert.equal(code, 1);
      assert.match(stderr, advice);
      return advice.exec(stderr)![1]?.replace("STORE", "store");
    },
  };
}

test("damaged data: copy --repair, pack again, or unpack --keep-going", async (t) => {
  const { fileIn, advises, follow, path } = await scene(t);
  for (
    const cure of ["copy second store --repair", "pack a store --name again"]
  ) {
    const largest = filesUnder(path("store", "packfiles"))
      .sort((a, b) => fs.statSync(b).size - fs.statSync(a).size)[0];
    flip(largest, 1000);
    await advises(
      "verify store",
      /copy --repair.*packing the same data again.*unpack --keep-going/,
    );
    await advises(
      `unpack store a --keep-going -o ${cure[0]}`,
      /written as zeros/,
    );
    assert.deepEqual(
      fs.readFileSync(path(cure[0])).subarray(-999),
      content.subarray(-999),
    );
    await follow(cure);
    await follow("verify store");
    await follow("prune store");
  }
  assert.ok(!fs.existsSync(fileIn("packfiles")));
});

test("a damaged header, table, index or config: repair", async (t) => {
  const { fileIn, advises, follow, path } = await scene(t);
  const harms = [
    () => flip(fileIn("packfiles"), 40),
    () => flip(filesUnder(path("store", "index"))[0], -9),
    () => fs.rmSync(path("store", "index"), { recursive: true }),
    () => fs.rmSync(fileIn("stowage.json")),
  ];
  for (const harm of harms) {
    harm();
    await follow(
      await advises("verify store", /run "stowage (repair)"/) + " store",
    );
    await follow("verify store");
  }
});

for (const folder of ["manifests", "chunk-lists"]) {
  for (const cure of ["copy", "remove"]) {
    test(`a damaged object in ${folder}: ${cure}`, async (t) => {
      const { fileIn, advises, follow } = await scene(t);
      flip(fileIn(folder), -9);
      await advises(
        "prune store",
        RegExp(`because ${folder}/.*"stowage verify" says how`),
      );
      const removal = await advises(
        "verify store",
        /copy --repair.*"stowage (remove STORE \S+)"/,
      );
      await follow(cure === "copy" ? "copy second store --repair" : removal);
      await follow("verify store");
      await follow("prune store");
    });
  }
}

test("a lost manifest or packfile: give it up", async (t) => {
  for (const folder of ["manifests", "packfiles"]) {
    const { fileIn, advises, follow } = await scene(t);
    fs.rmSync(fileIn(folder));
    if (folder === "manifests") {
      await advises("prune store", /"stowage prune --allow-missing"/);
      await follow("prune store --allow-missing");
    } else {
      await advises(
        "prune store",
        /"stowage verify" names the files to mend or remove/,
      );
      await advises(
        "repair store",
        /is missing.*mend or remove any file.*"stowage prune"/,
      );
      await follow("remove store a");
      await follow("prune store");
    }
    await follow("verify store");
    assert.match(
      (await follow("repair store")).stderr,
      /Nothing needed repair/,
    );
  }
});

test("a damaged key object: another reader replaces it, or the second store does", async (t) => {
  const { fileIn, advises, follow } = await scene(t);
  flip(fileIn("keys"), -9);
  await advises(
    "list store",
    /another reader's key.*copy from that one into a new store/,
  );
  await follow("copy second new --create");
  await follow("verify new");
  const removal = await advises(
    "verify store",
    /"stowage (key remove STORE \w+)".*key add/,
    "spare",
  );
  assert.match(
    (await follow(removal, "spare")).stderr,
    /later backups too.*"stowage copy"/,
  );
  await follow("key add store --new key", "spare");
  await follow("verify store");
});
