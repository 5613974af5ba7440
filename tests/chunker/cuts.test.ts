/** A prune cuts off the forgotten start of a delta chain, where that pays. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import * as kit from "@stowage/kit/chunker";
import {
  contentOf,
  openWithoutParity,
  WITHOUT_PARITY,
} from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { packNight } from "../support/nights.ts";
import { damageOf } from "./_packfiles.ts";

const isLease = (key: string) => /leases|heartbeats/.test(key);

/** A store that can fill up, and whose packfiles can be archived. */
class Disk extends kit.MemoryStore {
  objects = new Map<string, Uint8Array>();
  archived = new Set<string>();
  capacity = Infinity;
  /** How many more packfiles fit, whatever is deleted. */
  packfilesLeft = Infinity;
  /** How many more changes are made before the process counts as killed. */
  changes = Infinity;
  packfileBytesWritten = 0;

  get used() {
    return [...this.objects.values()]
      .reduce((sum, { length }) => sum + length, 0);
  }

  override async put(key: string, bytes: Uint8Array, options?: kit.PutOptions) {
    this.#survive(key);
    // A folder's leases need no space.
    const isFull =
      (this.used + bytes.length > this.capacity && !isLease(key)) ||
      (key.startsWith("packfiles/") && this.packfilesLeft-- <= 0);
    if (isFull) {
      throw Object.assign(new Error("full"), { code: "ENOSPC" });
    }
    await super.put(key, bytes, options);
    this.objects.set(key, Buffer.from(bytes));
    if (key.startsWith("packfiles/")) this.packfileBytesWritten += bytes.length;
  }

  override get(key: string) {
    assert.ok(!this.archived.has(key), "An archived packfile is read");
    return super.get(key);
  }

  override async delete(key: string) {
    this.#survive(key);
    await super.delete(key);
    this.objects.delete(key);
  }

  async *listSizes(folder?: string) {
    for await (const key of this.list(folder)) {
      const listed: [string, number] = [key, this.objects.get(key)!.length];
      yield Object.assign(listed, { archived: this.archived.has(key) });
    }
  }

  async copy() {
    const copy = new Disk();
    for (const [key, bytes] of this.objects) await copy.put(key, bytes);
    copy.packfileBytesWritten = 0;
    return copy;
  }

  #survive(key: string) {
    if (!isLease(key) && this.changes-- <= 0) {
      throw new Error("killed");
    }
  }
}

const ROW = 200;
const ROWS = 200;
const halves = { chunking: { size: ROW * ROWS / 2 } };

/** A table in which each night rewrites four rows in a hundred. */
function* busyNights(
  first = seededBytes(ROW * ROWS),
): Generator<Buffer, never> {
  const table = Buffer.from(first);
  for (let night = 0;; night++) {
    yield Buffer.from(table);
    for (let edit = 0; edit < ROWS / 25; edit++) {
      const row = seededBytes(ROW, `${night} ${edit}`);
      row.copy(table, row.readUInt32LE() % ROWS * ROW);
    }
  }
}

/** A store in which only the last of 27 nights is kept, and no prune has run since the first was forgotten. */
async function agedStore(open = openWithoutParity, nights = busyNights()) {
  const disk = new Disk();
  const archive = await open(disk);
  const first = await packNight(archive, nights.next().value, 0, halves);
  const names: string[] = [];
  let content!: Buffer;
  for (let night = 1; night < 27; night++) {
    content = nights.next().value;
    names.push((await packNight(archive, content, night, halves)).name);
  }
  // All goes into one packfile with another file, so a cut frees nothing without a repack.
  await archive.pack(seededBytes(ROW * ROWS / 2, "other"), "other");
  await archive.prune();
  for (const name of names.slice(0, -1)) await archive.remove(name);
  await archive.prune();
  await archive.remove(first.name);
  return { disk, archive, content };
}

async function checkSound(archive: kit.Archive, content: Buffer) {
  assert.ok((await contentOf(archive, "db")).equals(content));
  assert.deepEqual(await damageOf(archive), []);
}

test("under steady retention space levels off, and a dry run tells what each prune frees", async () => {
  const disk = new Disk();
  const archive = await openWithoutParity(disk);
  const nights = busyNights();
  const contents = new Map<string, Buffer>();
  const weekly: number[] = [];
  for (let night = 0; night < 24 * 7; night++) {
    const content = nights.next().value;
    contents.set((await packNight(archive, content, night)).name, content);
    if (night % 7 < 6) continue;
    await archive.forget("db", { daily: 3, weekly: 12 });
    const before = disk.used;
    const forecast = await archive.prune({ dryRun: true });
    assert.equal(disk.used, before);
    const result = await archive.prune();
    assert.ok(result.freedBytes <= before - disk.used);
    assert.ok(Math.abs(forecast.freedBytes - result.freedBytes) < 2000);
    assert.deepEqual({ ...forecast, freedBytes: result.freedBytes }, result);
    weekly.push(disk.used);
  }
  assert.ok(Math.max(...weekly.slice(12)) < 1.1 * weekly[11], `${weekly}`);
  for (const { name } of (await archive.list()).files) {
    assert.ok((await contentOf(archive, name)).equals(contents.get(name)!));
  }
});

test("a prune that is killed at any change loses nothing, and a later one makes the cut", async () => {
  const open = WITHOUT_PARITY["encrypted, no parity"];
  const { disk: aged, content } = await agedStore(open);
  const whole = await aged.copy();
  await (await open(whole)).prune();
  assert.ok(whole.used < aged.used - content.length / 4);
  for (let changes = 0, isKilled = true; isKilled; changes++) {
    const disk = await aged.copy();
    const archive = await open(disk);
    disk.changes = changes;
    isKilled = await archive.prune().then(() => false, (error) => {
      assert.match(error.message, /killed/);
      return true;
    });
    disk.changes = Infinity;
    await checkSound(archive, content);
    await archive.prune({ allowMissing: true });
    await checkSound(archive, content);
    assert.ok(disk.used < 1.05 * whole.used, `${changes}`);
  }
});

test("a cut that does not fit on the disk is undone", async () => {
  const { disk: aged, content } = await agedStore();
  const outcomes = new Set<string>();
  for (let room = 0; room < 3 * content.length; room += content.length / 8) {
    const disk = await aged.copy();
    disk.capacity = aged.used + room;
    const warnings: string[] = [];
    const archive = await kit.openArchive(disk, {
      onWarning: (message) => warnings.push(message),
    });
    const { freedBytes, sparedBytes } = await archive.prune();
    assert.ok(freedBytes <= aged.used - disk.used && !sparedBytes, `${room}`);
    await checkSound(archive, content);
    const isCut = freedBytes > content.length / 4;
    assert.equal(/too full/.test(warnings.join()), !isCut);
    const wasWritten = disk.packfileBytesWritten > 0;
    outcomes.add(isCut ? "cut" : wasWritten ? "undone" : "skipped");
  }
  assert.deepEqual([...outcomes], ["skipped", "undone", "cut"]);
});

test("once a start is deleted, a full disk does not undo the copies that replace it", async () => {
  const generated = busyNights();
  const nights = Array.from({ length: 27 }, () => generated.next().value);
  const tail = seededBytes(9000, "tail");
  async function packed(contents: Buffer[]) {
    const disk = new Disk();
    const archive = await openWithoutParity(disk);
    for (const [night, content] of contents.entries()) {
      await packNight(archive, content, night, halves);
    }
    return { disk, archive };
  }

  // The deltas that are cut share a packfile with a chunk that stays, so they outlast their bases.
  const grown = Buffer.concat([nights[16], tail]);
  const outlasting = await packed([...nights.slice(0, 16), grown]);

  // Here sound copies outlast them, which are too deep to serve the later deltas.
  const doubled = await packed(nights.slice(8));
  const longer = await packed(nights.slice(0, 25));
  await longer.archive.pack(tail, "tail");
  await longer.archive.prune();
  for (const [key, bytes] of longer.disk.objects) {
    if (/^(packfiles|index)/.test(key)) await doubled.disk.put(key, bytes);
  }
  await doubled.archive.pack(tail, "tail");

  for (
    const [{ disk, archive }, content] of [[outlasting, grown], [
      doubled,
      nights[26],
    ]] as const
  ) {
    await archive.forget("db", { last: 1 });
    disk.packfilesLeft = 1;
    await archive.prune({ allowMissing: true }).catch((error) =>
      assert.match(error.message, /too full/)
    );
    await checkSound(archive, content);
  }
});

test("a chain on archived or damaged data is left alone", async () => {
  const { disk: aged, content } = await agedStore();
  const [key] = await collect(aged.list("packfiles"));

  const cold = await aged.copy();
  cold.archived.add(key);
  await (await openWithoutParity(cold)).prune();
  assert.equal(cold.packfileBytesWritten, 0);

  const bytes = aged.objects.get(key)!;
  await aged.put(key, Buffer.from(bytes).fill(0, 1000, bytes.length >> 1));
  const damaged = await aged.copy();
  const archive = await openWithoutParity(damaged);
  for (const _ of ["finds the damage", "knows of it"]) await archive.prune();
  assert.equal(damaged.packfileBytesWritten, 0);
  await damaged.put(key, bytes);
  await checkSound(archive, content);
});

test("no cut is made where it would free too little", async () => {
  // Another file needs the start.
  const shared = await agedStore();
  await shared.archive.pack(seededBytes(ROW * ROWS), "first", halves);
  // The start compresses far better than the kept night.
  const filled = await agedStore(
    openWithoutParity,
    (function* () {
      const table = Buffer.from("abcdefghijklmnopqrstuvwxyz".repeat(1200));
      const noise = seededBytes(table.length);
      for (let noisy = 4000;; noisy += 500) {
        noise.copy(table, 0, 0, noisy);
        yield Buffer.from(table);
      }
    })(),
  );
  for (const { disk, archive, content } of [shared, filled]) {
    const packfiles = await collect(disk.list("packfiles"));
    await archive.prune();
    assert.deepEqual(await collect(disk.list("packfiles")), packfiles);
    await checkSound(archive, content);
  }
});

test("no cut is made while its start would stay as waste in a large store", async () => {
  const disk = new Disk();
  const archive = await openWithoutParity(disk);
  const nights = busyNights();
  const still = seededBytes(1_000_000, "still");
  const pack = (night: number) =>
    packNight(archive, Buffer.concat([nights.next().value, still]), night);
  for (let night = 0; night < 17; night++) await pack(night);
  await archive.prune();
  await archive.pack(seededBytes(65 << 20, "large"), "large", {
    chunking: { size: 1 << 20 },
    compression: 0,
  });
  await archive.forget("db", { last: 1 });
  disk.packfileBytesWritten = 0;
  await archive.prune();
  assert.equal(disk.packfileBytesWritten, 0);
});
