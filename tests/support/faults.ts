/**
 * Each call that pack, remove and prune make to a store goes wrong in turn.
 * Whatever was acknowledged and not removed must still restore. Nothing here
 * knows a stored format.
 */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import {
  type Archive,
  type ChunkStore,
  MemoryStore,
  StoreBusyError,
  type StoreOptions,
} from "@stowage/kit/chunker";
import { mapInOrder, sleep } from "../../internal/async.ts";
import { contentOf, type Open } from "./archives.ts";
import { collect, seed, seededBytes, sha256 } from "./data.ts";

const FAULTS = ["fails", "loses its answer", "hangs", "says absent"] as const;
type Fault = typeof FAULTS[number];

const options = { chunking: { size: 500 } };
const fileOf = (...chunks: string[]) =>
  Buffer.concat(chunks.map((label) => seededBytes(500, `${seed} ${label}`)));
const [kept, old, removed, fresh] = [
  fileOf("a", "b"),
  fileOf("b", "c"),
  fileOf("a", "d", "e"),
  fileOf("d", "f"),
];

/** Each night rewrites another twentieth. */
const nightOf = (night: number) =>
  Buffer.concat([
    seededBytes(4000, `${seed} before`).subarray(200 * night),
    seededBytes(200 * night, `${seed} after`),
  ]);
const aged = nightOf(8);

/** Leaves "aged" as a delta on a removed file, so that the next prune cuts its chain. */
async function packAged(archive: Archive) {
  await archive.pack(nightOf(0), "first", { chunking: { size: 4000 } });
  for (let night = 0; night <= 8; night++) {
    await archive.pack(nightOf(night), "aged", {
      chunking: { size: 4000 },
      overwrite: true,
    });
  }
  await archive.prune();
  await archive.remove("first");
}

/** What each name may hold. `undefined` stands for nothing. */
type Ledger = Map<string, (Buffer | undefined)[]>;

/** Until a change is acknowledged, both outcomes are right. */
async function change(
  ledger: Ledger,
  name: string,
  content: Buffer | undefined,
  action: () => Promise<unknown>,
) {
  ledger.set(name, [...ledger.get(name) ?? [undefined], content]);
  await action();
  ledger.set(name, [content]);
}

const OPERATIONS: Record<
  string,
  (archive: Archive, ledger: Ledger) => Promise<unknown>
> = {
  pack: (archive, ledger) =>
    change(ledger, "new", fresh, () => archive.pack(fresh, "new", options)),
  "a replacing pack": (archive, ledger) =>
    change(
      ledger,
      "old",
      fresh,
      () => archive.pack(fresh, "old", { ...options, overwrite: true }),
    ),
  remove: (archive, ledger) =>
    change(ledger, "old", undefined, () => archive.remove("old")),
  prune: (archive) => archive.prune(),
};

/** A client's view of a store, with a fault at one call. A hang is an outage, which later calls wait out too. */
function faulty(store: ChunkStore, fault: Fault, at: number) {
  let calls = 0;
  let outage: Promise<void> | undefined;
  const state = { hasStruck: false, endOutage: () => {}, onOutage: () => {} };
  async function call<T>(
    options: StoreOptions | undefined,
    real: () => Promise<T>,
    absent?: T,
  ): Promise<T> {
    const strikes = (fault !== "says absent" || absent !== undefined) &&
      calls++ === at;
    state.hasStruck ||= strikes;
    if (strikes && fault === "says absent") return absent!;
    if (strikes && fault === "hangs") {
      outage = new Promise((resolve) => state.endOutage = resolve);
      state.onOutage();
    } else if (strikes) {
      if (fault === "loses its answer") await real();
      throw new Error("injected");
    }
    await outage;
    options?.signal?.throwIfAborted();
    return real();
  }
  const view: ChunkStore = {
    has: (key, options) => call(options, () => store.has(key), false),
    get: (key, options) => call(options, () => store.get(key), null),
    put: (key, bytes, options) =>
      call(options, () => store.put(key, bytes, options)),
    delete: (key, options) => call(options, () => store.delete(key)),
    async *list(folder, options) {
      yield* await call(options, () => collect(store.list(folder)));
    },
  };
  return { view, state };
}

async function patiently(action: (isRetry: boolean) => Promise<unknown>) {
  for (let tries = 0;; tries++) {
    try {
      return await action(tries > 0);
    } catch (error) {
      if (!(error instanceof StoreBusyError) || tries > 200) throw error;
      await sleep(40);
    }
  }
}

async function checkLedger(archive: Archive, ledger: Ledger) {
  const { files, unreadable } = await archive.list();
  assert.deepEqual(unreadable, []);
  for (const [name, allowed] of ledger) {
    const content = files.some((file) => file.name === name)
      ? await contentOf(archive, name)
      : undefined;
    assert.ok(
      allowed.map((each) => each && sha256(each)).includes(
        content && sha256(content),
      ),
      name,
    );
  }
}

/** Tells whether the operation made as many calls as `at`. */
async function trial(
  open: Open,
  store: ChunkStore,
  leases: { leaseTimeout: number },
  operation: string,
  fault: Fault,
  at: number,
) {
  const ledger: Ledger = new Map([["kept", [kept]], ["old", [old]]]);
  if (operation === "prune") ledger.set("aged", [aged]);
  const rival = await open(store, leases);
  const rivalsDay = async (name: string) => {
    await patiently(() => rival.prune());
    await change(
      ledger,
      name,
      removed,
      // On a busy machine, a pack can lose its short lease while its manifest lands.
      () =>
        patiently((overwrite) =>
          rival.pack(removed, name, { ...options, overwrite })
        ),
    );
  };
  const { view, state } = faulty(store, fault, at);
  const stalled = new Promise<boolean>((resolve) =>
    state.onOutage = () => resolve(true)
  );
  const ended = open(view, leases).then((archive) =>
    OPERATIONS[operation](archive, ledger)
  ).then(
    () => false,
    (error) => {
      if (!state.hasStruck && !(error instanceof StoreBusyError)) throw error;
      return false;
    },
  );
  if (await Promise.race([stalled, ended])) {
    await rivalsDay("meanwhile");
    // As if it had been killed here.
    await checkLedger(rival, ledger);
    state.endOutage();
    await ended;
  }
  await checkLedger(rival, ledger);
  await rivalsDay("afterwards");
  await checkLedger(rival, ledger);
  return state.hasStruck;
}

async function objectsToStartFrom(open: Open, isAged: boolean) {
  const original = new MemoryStore();
  const objects = new Map<string, Uint8Array>();
  const [put, remove] = [
    original.put.bind(original),
    original.delete.bind(original),
  ];
  original.put = (
    key,
    bytes,
  ) => (objects.set(key, Buffer.from(bytes)), put(key, bytes));
  original.delete = (key) => (objects.delete(key), remove(key));
  const archive = await open(original);
  if (isAged) await packAged(archive);
  for (const [name, content] of Object.entries({ removed, kept, old })) {
    await archive.pack(content, name, options);
  }
  await archive.remove("removed");
  return objects;
}

/** @param every Puts the fault at only every so many calls, from a seeded start, where a store is slow. */
export async function checkFaults(
  open: Open,
  newStore: () => ChunkStore,
  { leaseTimeout = 240, every = 1 } = {},
) {
  const young = await objectsToStartFrom(open, false);
  const withChain = await objectsToStartFrom(open, true);
  async function copy(operation: string) {
    const objects = operation === "prune" ? withChain : young;
    const store = newStore();
    await Promise.all(
      [...objects].map(([key, bytes]) => store.put(key, bytes)),
    );
    return store;
  }

  const cases = Object.keys(OPERATIONS).flatMap((operation) =>
    FAULTS.map((fault) => ({ operation, fault }))
  );
  await collect(
    mapInOrder(cases.entries(), 4, async ([i, { operation, fault }]) => {
      let at = (seed + i) % every;
      const explain = (cause: Error) => {
        throw new Error(
          `In ${operation}, call ${at} ${fault}: ${cause.message}`,
          { cause },
        );
      };
      while (
        await trial(
          open,
          await copy(operation),
          { leaseTimeout },
          operation,
          fault,
          at,
        )
          .catch(explain)
      ) at += every;
      assert.ok(every > 1 || at >= 2, `${operation} met no fault`);
    }),
  );
}
