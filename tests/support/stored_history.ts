/**
 * The stores in `tests/fixtures/stored/history` and `splits`, and what they hold.
 * Released versions wrote them, so nothing here that gives content may change.
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import path from "node:path";
import type { TestContext } from "node:test";
import { seededBytes } from "./data.ts";
import { root } from "./runtime.ts";
import { scratch } from "./scratch.ts";

const FIXTURES = path.join(root, "tests/fixtures/stored");

/** The X25519 key of every encrypted store here. It protects nothing. */
export const identity = fs
  .readFileSync(path.join(FIXTURES, "v1/test-keys.txt"), "utf8")
  .match(/^AGE-SECRET-KEY-1\w+$/m)![0];

/** As it was given: decomposed. Its scrypt work factor is 10, to keep the tests quick. */
export const passphrase = "Grüße aus Köln, só um exemplo".normalize("NFD");

/** Rows of text, which compress to about half. */
function rows(length: number, label: string): Buffer {
  const digits = seededBytes(length, label).toString("hex");
  return Buffer.from(digits.replace(/.{47}/g, "$&\n").slice(0, length));
}

/** A dump of 72 KB. Each night has 3 KB of its own, and shares the rest. */
function night(number: number): Buffer {
  const shared = Buffer.concat([
    rows(24_000, "shop rows"),
    seededBytes(45_000, "shop pictures"),
  ]);
  const offset = number * 11_000;
  return Buffer.concat([
    shared.subarray(0, offset),
    seededBytes(3000, `night ${number}`),
    shared.subarray(offset),
  ]);
}

export interface StoredFile {
  name: string;
  content: Buffer;
}

function version(number: number): StoredFile {
  return { name: `shop@2026-12-0${number}T05:00:00Z`, content: night(number) };
}

function smallFile(name: string): StoredFile {
  return { name, content: rows(1500, name) };
}

/** The files of each store in `history/`. */
export const history = {
  /** Forgotten and not pruned. The other versions need most of its chunks. */
  forgotten: version(1),
  /** One bit is flipped in data that only this version has. No read has found it yet. */
  damaged: version(3),
  /** Oldest first. */
  soundVersions: [version(2), version(4), version(5)],
  unversioned: { name: "notes.txt", content: rows(9000, "notes") },
  composed: smallFile("café.txt".normalize("NFC")),
  decomposed: smallFile("señal.txt".normalize("NFD")),
  /** Two files whose names differ only in their Unicode form. */
  twins: ["NFC", "NFD"].map((form) => smallFile("résumé".normalize(form))),
};

/** Every file of `history` that restores. */
export const soundFiles: StoredFile[] = [
  ...history.soundVersions,
  history.unversioned,
  history.composed,
  history.decomposed,
  ...history.twins,
];

const firstDisk = Buffer.concat([
  rows(8000, "disk rows"),
  seededBytes(8000, "disk"),
]);
const secondDisk = firstDisk.map((byte, at) => at % 2000 === 999 ? 0 : byte);

/** The files of each store in `splits/`. */
export const splits = {
  /** The archive's own, if the store is an archive. In format 3 the second has deltas. */
  versions: [
    { name: "disk@2026-12-01T05:00:00Z", content: firstDisk },
    { name: "disk@2026-12-02T05:00:00Z", content: Buffer.from(secondDisk) },
  ],
  /** What `splitFile` stored last. Its first half has the second version's chunks. */
  content: Buffer.concat([secondDisk, seededBytes(16_000, "split")]),
};

export interface StoredFixture {
  /** The folder under `tests/fixtures/stored`. */
  name: string;
  /** For `openArchive`. */
  keys: { identities?: string; passphrase?: string };
  /** The archive's format. A store with only a split's chunks has none. */
  format?: number;
}

const plain = {};
const toKey = { identities: identity };

/**
 * Commit 3da528e packed the first four versions and forgot the first, and e833563 packed
 * the fifth. The other files are older: by 36e6776 in format 1, and by 3da528e in format 2.
 */
export const historyStores: StoredFixture[] = [
  { name: "history/format1-plain", format: 1, keys: plain },
  { name: "history/format1-key", format: 1, keys: toKey },
  { name: "history/format2-plain", format: 2, keys: plain },
  { name: "history/format2-key", format: 2, keys: toKey },
  { name: "history/format2-passphrase", format: 2, keys: { passphrase } },
];

/** Commit 3da528e wrote those of format 2, e833563 those of format 3, and 36e6776 the rest. */
export const splitStores: StoredFixture[] = [
  { name: "splits/bare-plain", keys: plain },
  { name: "splits/bare-key", keys: toKey },
  { name: "splits/format1-plain", format: 1, keys: plain },
  { name: "splits/format1-key", format: 1, keys: toKey },
  { name: "splits/format2-plain", format: 2, keys: plain },
  { name: "splits/format2-key", format: 2, keys: toKey },
  { name: "splits/format3-plain", format: 3, keys: plain },
  { name: "splits/format3-key", format: 3, keys: toKey },
];

/** Copies a store to a scratch folder, and returns the copy's path. */
export function copyOfStore(t: TestContext, fixture: StoredFixture): string {
  const copy = scratch(t).path("store");
  fs.cpSync(path.join(FIXTURES, fixture.name), copy, { recursive: true });
  return copy;
}

/** The manifest that `splitFile` returned for one of `splitStores`, as JSON. */
export function splitManifest(fixture: StoredFixture): Buffer {
  return fs.readFileSync(path.join(FIXTURES, `${fixture.name}.json`));
}
