/**
 * A seeded random history of one store: ordinary commands, some of them killed or
 * at once, with damage and missing objects between them. Nothing here knows a
 * stored format. Its rules:
 *
 * - No command reduces what can be restored, now or once the missing objects
 *   have arrived, except by what it was asked to remove.
 * - Every version whose pack succeeded after the damage restores.
 * - A forget keeps as many restorable versions as it was asked to, and at
 *   least one while there is damage that nothing has met.
 * - No read gives wrong bytes.
 */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as kit from "@stowage/kit/chunker";
import { contentOf, DAMAGE_ERRORS, type Open } from "./archives.ts";
import { collect, seededBytes } from "./data.ts";

const chunking = { min: 512, avg: 2048, max: 8192 };

/** The errors with which a command may refuse a damaged store. */
const REFUSALS = [
  ...DAMAGE_ERRORS,
  kit.IncompleteCopyError,
  kit.StoreBusyError,
  kit.UnknownNameError,
];

class Killed extends Error {}

function ignoreRefusal(error: Error): undefined {
  const isRefusal = error instanceof Killed ||
    REFUSALS.some((type) => error instanceof type);
  if (!isRefusal) throw error;
}

function copyAllPossible(source: kit.Archive, target: kit.Archive) {
  return source.copyTo(target).catch((error) => {
    if (error instanceof kit.IncompleteCopyError) return error.result;
    throw error;
  });
}

function randomFrom(label: string) {
  const bytes = seededBytes(1 << 16, label);
  let at = 0;
  return (below: number) => bytes.readUInt32LE(at += 4) % below;
}

class History {
  /** A copy of all that the store holds, so that judging it changes nothing. */
  objects = new Map<string, Uint8Array>();
  /** The objects that have not arrived yet. */
  late = new Map<string, Uint8Array>();
  contents = new Map<string, Buffer>();
  /** The names whose removal was killed, and so may have given up their data. */
  halfRemoved = new Set<string>();
  hasUnknownDamage = false;
  /** Verify need not read such data, and a pack may yet count on it. */
  hasUnusedData = false;
  log: string[] = [];
  night = 0;
  data: Buffer;
  mirror = new kit.MemoryStore();
  random: (below: number) => number;

  constructor(
    readonly open: Open,
    readonly store: kit.ChunkStore,
    label: string,
  ) {
    this.random = randomFrom(label);
    this.data = Buffer.from(seededBytes(12_000, label).toString("hex"));
  }

  pick<T>(items: T[]): T | undefined {
    return items[this.random(items.length || 1)];
  }

  async put(key: string, bytes: Uint8Array, options?: kit.PutOptions) {
    await this.store.put(key, bytes, options);
    this.objects.set(key, Buffer.from(bytes));
    this.late.delete(key);
  }

  async delete(key: string) {
    await this.store.delete(key);
    this.objects.delete(key);
    this.late.delete(key);
  }

  /** An archive that is killed after so many changes. Its lease ends at once, as if it had gone stale. */
  archive(changes = Infinity) {
    const { store } = this;
    const survive = (key: string) => {
      if (!/leases|heartbeats/.test(key) && changes-- <= 0) throw new Killed();
    };
    return this.open({
      has: (key) => store.has(key),
      get: (key) => store.get(key),
      list: (folder) => store.list(folder),
      stat: (key) => {
        const size = this.objects.get(key)?.length;
        return Promise.resolve(
          size === undefined ? null : { size, modified: NaN },
        );
      },
      listSizes: store.listSizes?.bind(store) ?? this.listSizes.bind(this),
      put: async (key, ...rest) => (survive(key), await this.put(key, ...rest)),
      delete: async (key) => (survive(key), await this.delete(key)),
    });
  }

  async *listSizes(folder?: string): AsyncGenerator<[string, number]> {
    for await (const key of this.store.list(folder)) {
      yield [key, this.objects.get(key)?.length ?? NaN];
    }
  }

  async restorableFrom(objects: Iterable<[string, Uint8Array]>) {
    const store = new kit.MemoryStore();
    for (const [key, bytes] of objects) await store.put(key, bytes);
    const archive = await this.open(store).catch(ignoreRefusal);
    const names: string[] = [];
    for (const [name, content] of archive ? this.contents : []) {
      const restored = await contentOf(archive!, name).catch(ignoreRefusal);
      if (!restored) continue;
      assert.ok(restored.equals(content), `${name} has wrong bytes`);
      names.push(name);
    }
    return names;
  }

  /** What can be restored now, and once the late objects have arrived. */
  async restorable() {
    const now = await this.restorableFrom(this.objects);
    return this.late.size === 0
      ? [now, now]
      : [now, await this.restorableFrom([...this.late, ...this.objects])];
  }

  /** Edits, inserts and deletes a little, and now and then nothing. */
  nextNight() {
    for (let edits = this.random(5); edits > 0; edits--) {
      const at = this.random(this.data.length);
      this.data = Buffer.concat([
        this.data.subarray(0, at),
        Buffer.from(`edit ${this.random(1e9)}`.repeat(this.random(30))),
        this.data.subarray(at + this.random(200)),
      ]);
    }
    const created = new Date(Date.UTC(2025, 0, ++this.night));
    const name = `db@${created.toISOString().replace(".000", "")}`;
    this.contents.set(name, this.data);
    return { name, created, data: this.data };
  }

  async pack(archive: kit.Archive) {
    const { name, created, data } = this.nextNight();
    await archive.pack(data, "db", { versioned: true, created, chunking });
    const names = await this.restorableFrom(this.objects);
    assert.ok(names.includes(name), `${name} is born damaged`);
  }

  /** Eight nights that rewrite a third between them. Only the last stays, on a chain that a prune can cut. */
  async packBusyWeek(archive: kit.Archive) {
    const names: string[] = [];
    for (let night = 0; night < 8; night++) {
      this.data = Buffer.from(this.data);
      for (let at = 0; at < this.data.length - 1000; at += 1000) {
        const row = seededBytes(20, `${this.night} ${at}`).toString("hex");
        this.data.write(row, at + 40 * (this.night % 25));
      }
      const { name, created, data } = this.nextNight();
      await archive.pack(data, "db", { versioned: true, created, chunking });
      names.push(name);
    }
    for (const name of names.slice(0, -1)) {
      await archive.remove(name);
      this.contents.delete(name);
    }
    this.hasUnusedData = true;
  }

  async prune(archive: kit.Archive) {
    this.hasUnusedData = (await archive.prune()).sparedBytes > 0;
  }

  /** Zeroes a packfile from some offset on, beyond what its parity could heal. */
  async ruinPackfile(offsetIn: (size: number) => number) {
    const packfile = this.pick(
      [...this.objects].filter(([key]) => key.startsWith("packfiles/")),
    );
    if (!packfile) return "there is none";
    const [key, bytes] = packfile;
    await this.put(key, Buffer.from(bytes).fill(0, offsetIn(bytes.length)));
    const parity = this.objects.get(`parity-${key}`);
    if (parity) await this.put(`parity-${key}`, Buffer.alloc(parity.length));
    this.hasUnknownDamage = true;
    return key;
  }

  /** Empty objects cannot be damaged, and without its keys no store opens. */
  target() {
    return this.pick(
      [...this.objects].filter(([key, bytes]) =>
        bytes.length > 0 && !/^(keys|readers|heartbeats|\w+-leases)\//.test(key)
      ),
    )!;
  }
}

/** Each may add the names that it was asked to remove. */
type Command = (
  history: History,
  archive: kit.Archive,
  turn: { restorable: string[]; asked: string[] },
) => Promise<unknown>;

const COMMANDS: Record<string, Command> = {
  pack: (history, archive) => history.pack(archive),
  "another pack": (history, archive) => history.pack(archive),
  async "two packs at once"(history, archive) {
    const packs = [archive, await history.archive()].map((each) =>
      history.pack(each)
    );
    await Promise.allSettled(packs);
    await Promise.all(packs);
  },
  "a busy week": (history, archive) => history.packBusyWeek(archive),
  async "forget and prune"(history, archive, { restorable, asked }) {
    const last = 1 + history.random(4);
    const { removed } = await archive.forget("db", { last }, { dryRun: true });
    asked.push(...removed.map(({ name }) => name));
    const left = restorable.filter((name) => !asked.includes(name));
    const promised = history.hasUnknownDamage ? 1 : last;
    assert.ok(
      left.length >= Math.min(promised, restorable.length),
      "Damaged versions count as kept",
    );
    await archive.forget("db", { last });
    await history.prune(archive);
  },
  async "remove a version"(history, archive, { asked }) {
    asked.push(history.pick([...history.contents.keys()])!);
    await archive.remove(asked[0]);
  },
  async "remove what verify names"(history, archive, { asked }) {
    const { files, unreadable } = await archive.verify();
    history.hasUnknownDamage &&= history.hasUnusedData;
    const names = [
      ...files.filter(({ damagedRanges }) => damagedRanges.length > 0)
        .map(({ name }) => name),
      ...unreadable.flatMap(({ error }) =>
        (error as kit.DamagedObjectError).fileName ?? []
      ),
    ];
    asked.push(...names);
    for (const name of names) await archive.remove(name);
  },
  prune: (history, archive) => history.prune(archive),
  repair: (_, archive) => archive.repair(),
  read: (_, archive) => collect(archive.read("db")),
  async verify(history, archive, { restorable }) {
    const { files } = await archive.verify();
    history.hasUnknownDamage &&= history.hasUnusedData;
    const whole = files.filter(({ damagedRanges }) =>
      damagedRanges.length === 0
    );
    assert.deepEqual(whole.map(({ name }) => name), restorable);
  },
  async "copy out"(history, archive, { restorable }) {
    const mirror = await history.open(history.mirror);
    await copyAllPossible(archive, mirror);
    for (const name of restorable) {
      assert.ok(
        (await contentOf(mirror, name)).equals(history.contents.get(name)!),
      );
    }
  },
  async "copy back"(history, archive) {
    const { copied, skipped } = await copyAllPossible(
      await history.open(history.mirror),
      archive,
    );
    const names = await history.restorableFrom(history.objects);
    const promised = history.hasUnknownDamage
      ? copied
      : [...copied, ...skipped];
    for (const { name } of promised) {
      assert.ok(names.includes(name), `The copy of ${name} is damaged`);
    }
  },
};

const MISHAPS: Record<string, (history: History) => Promise<string>> = {
  async "a bit flips"(history) {
    const [key, bytes] = history.target();
    const flipped = Buffer.from(bytes);
    flipped[history.random(bytes.length)] ^= 1 << history.random(8);
    await history.put(key, flipped);
    history.hasUnknownDamage = true;
    return key;
  },
  "a packfile is shredded": (history) => history.ruinPackfile(() => 0),
  "the end of a packfile is shredded": (history) =>
    history.ruinPackfile((size) => history.random(size)),
  async "an object is cut short"(history) {
    const [key, bytes] = history.target();
    await history.put(
      key,
      bytes.subarray(0, 1 + history.random(bytes.length - 1)),
    );
    // What was known of damage may be lost with it.
    history.hasUnknownDamage ||= key.startsWith("damage/");
    return key;
  },
  async "an object is late"(history) {
    const [key, bytes] = history.target();
    await history.delete(key);
    history.late.set(key, bytes);
    history.hasUnknownDamage ||= key.startsWith("damage/");
    return key;
  },
  async "the late objects arrive"(history) {
    const keys = [...history.late.keys()];
    for (const [key, bytes] of history.late) await history.put(key, bytes);
    // They may have been damaged before they went missing.
    history.hasUnknownDamage ||= keys.length > 0;
    return keys.join();
  },
};

/** @param store An empty store. */
export async function checkHistory(
  open: Open,
  store: kit.ChunkStore,
  label: string,
  steps: number,
) {
  const history = new History(open, store, label);
  const { log } = history;
  try {
    const first = await history.archive();
    await history.pack(first);
    if (history.random(2) === 0) {
      await history.packBusyWeek(first);
      await first.forget("db", { last: 1 });
    }
    let before = await history.restorable();
    while (log.length < steps) {
      if (history.random(5) === 0) {
        const [name, strike] = history.pick(Object.entries(MISHAPS))!;
        log.push(`${name}: ${await strike(history)}`);
        before = await history.restorable();
        continue;
      }
      const [name, run] = history.pick(Object.entries(COMMANDS))!;
      // Reads write only their notes of damage, without which the last rule cannot hold.
      const isKilled = !/verify|read/.test(name) && history.random(5) === 0;
      const changes = isKilled ? history.random(8) : Infinity;
      log.push(isKilled ? `${name}, killed after ${changes}` : name);
      history.hasUnusedData ||= isKilled || /forget|remove/.test(name);
      const turn = { restorable: before[0], asked: [] as string[] };
      await history.archive(changes).then((archive) =>
        run(history, archive, turn)
      )
        .catch((error) =>
          log.push(`  ${ignoreRefusal(error) ?? error.message}`)
        );
      if (isKilled) {
        for (const name of turn.asked) history.halfRemoved.add(name);
      }
      const after = await history.restorable();
      for (const [i, names] of before.entries()) {
        const lost = names.filter((name) =>
          !after[i].includes(name) && !turn.asked.includes(name) &&
          !(i === 1 && history.halfRemoved.has(name))
        );
        assert.deepEqual(
          lost,
          [],
          `Lost ${lost}${i ? ", once all has arrived" : ""}`,
        );
      }
      before = after;
    }
  } catch (cause) {
    throw new Error(
      `History ${label}:\n${log.join("\n")}\n${(cause as Error).stack}`,
    );
  }
}
