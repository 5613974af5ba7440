/**
 * Stores with a past keep opening: versions, damage and the chunks of a split, in each
 * format that a release has written. `support/stored_history.ts` tells what each holds.
 */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import {
  type Archive,
  DirectoryStore,
  joinFile,
  openArchive,
  StoreFormatError,
  UnknownNameError,
} from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { collect } from "./support/data.ts";
import { scratch } from "./support/scratch.ts";
import {
  copyOfStore,
  history,
  historyStores,
  identity,
  passphrase,
  soundFiles,
  splitManifest,
  splits,
  splitStores,
  type StoredFile,
} from "./support/stored_history.ts";

const namesOf = (files: { name: string }[]) => files.map(({ name }) => name);
const onWarning = () => {};

async function assertHolds(archive: Archive, files: StoredFile[]) {
  for (const { name, content } of files) {
    const restored = Buffer.concat(await collect(archive.read(name)));
    assert.ok(restored.equals(content), `${name} has other content`);
  }
}

for (const fixture of historyStores) {
  const open = (t: test.TestContext) =>
    openArchive(copyOfStore(t, fixture), { ...fixture.keys, onWarning });

  test(`${fixture.name} lists all but the forgotten version`, async (t) => {
    const archive = await open(t);
    assert.equal((await archive.info()).format, fixture.format);

    const { files, unreadable } = await archive.list();
    const expected = namesOf([...soundFiles, history.damaged]);
    assert.deepEqual(namesOf(files).sort(), expected.sort());
    assert.deepEqual(unreadable, []);

    const [second, ...later] = history.soundVersions;
    assert.deepEqual(
      namesOf((await archive.versions("shop")).files),
      namesOf([second, history.damaged, ...later]),
    );
    await assert.rejects(
      archive.manifest(history.forgotten.name),
      UnknownNameError,
    );
  });

  test(`${fixture.name} restores each sound file, and not the damaged one`, async (t) => {
    const archive = await open(t);
    await assertHolds(archive, soundFiles);

    const { path, list } = scratch(t);
    await assert.rejects(archive.unpack(history.damaged.name, path("damaged")));
    await archive.unpack("shop", path("newest"));
    assert.deepEqual(list(), ["newest"]);
    assert.deepEqual(
      fs.readFileSync(path("newest")),
      history.soundVersions.at(-1)!.content,
    );
  });

  test(`${fixture.name} finds a name in its other Unicode form`, async (t) => {
    const { composed, decomposed } = history;
    await assertHolds(await open(t), [
      { ...composed, name: composed.name.normalize("NFD") },
      { ...decomposed, name: decomposed.name.normalize("NFC") },
    ]);
  });

  test(`${fixture.name} has one damaged version for verify to find`, async (t) => {
    const { files } = await (await open(t)).verify();
    const damaged = files.filter((file) => file.damagedRanges.length > 0);
    assert.deepEqual(namesOf(damaged), [history.damaged.name]);
    assert.equal(files.length, soundFiles.length + 1);
  });

  test(`${fixture.name} copies its sound files into a new store`, async (t) => {
    const target = await openArchive(scratch(t).path("copy"), {
      identities: identity,
    });
    // What the copy reports of the damaged version is tested with `copyTo`.
    await Promise.allSettled([(await open(t)).copyTo(target)]);

    assert.equal((await target.info()).format, 3);
    assert.deepEqual(
      namesOf((await target.list()).files).sort(),
      namesOf(soundFiles).sort(),
    );
    await assertHolds(target, soundFiles);
  });
}

test("a stored passphrase opens in either Unicode form, and not without its accents", async (t) => {
  const fixture = historyStores.find(({ keys }) => keys.passphrase)!;
  const store = copyOfStore(t, fixture);
  for (const form of ["NFC", "NFD"]) {
    const keys = { passphrase: passphrase.normalize(form) };
    await assertHolds(await openArchive(store, keys), [history.unversioned]);
  }
  await assert.rejects(
    openArchive(store, { passphrase: passphrase.replace(/\p{M}/gu, "") }),
    StoreFormatError,
  );
});

for (const fixture of splitStores) {
  test(`${fixture.name} joins its split`, async (t) => {
    const folder = new DirectoryStore(copyOfStore(t, fixture));
    const { identities } = fixture.keys;
    const store = identities ? new EncryptedStore(folder, identities) : folder;
    const joined = scratch(t).path("joined");
    await joinFile(splitManifest(fixture), store, joined);
    assert.deepEqual(fs.readFileSync(joined), splits.content);
  });

  if (fixture.format === undefined) continue;

  test(`${fixture.name} restores and verifies the files beside its split`, async (t) => {
    const archive = await openArchive(copyOfStore(t, fixture), fixture.keys);
    assert.equal((await archive.info()).format, fixture.format);
    await assertHolds(archive, splits.versions);

    const { files, unreadable } = await archive.verify();
    assert.deepEqual(namesOf(files), namesOf(splits.versions));
    assert.deepEqual(files.flatMap((file) => file.damagedRanges), []);
    assert.deepEqual(unreadable, []);
  });
}
