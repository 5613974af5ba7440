/**
 * The caches against four JavaScript LRUs.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import {
  median,
  type Row,
  secondsFor,
  type Suite,
  type Table,
  US,
} from "../suite.ts";
import {
  capacityAt,
  countMisses,
  fewestMisses,
  PERCENTAGES,
  readTrace,
  TRACES,
} from "../traces.ts";
import {
  AS_LRU,
  BY_SIZE,
  type Create,
  DEFAULTS,
  type Driver,
  LOADING,
  LRUS,
  MAKING,
  mapValues,
  replay,
  replayBuildingKeys,
  replaying,
  WITH_COARSE_TTL,
  WITH_EXACT_TTL,
  WITH_TTL,
} from "./_lru_peers.ts";
import {
  ACCESSES,
  generate,
  type Key,
  KEYS,
  ONE_KEY_EACH,
  RECORDED,
  SYNTHETIC,
  type Work,
} from "./_lru_work.ts";

const hasTraces = !!process.env.STOWAGE_VECTORS;
if (!hasTraces) {
  console.error("No STOWAGE_VECTORS: skipping the recorded traces");
}

/** Millions of accesses a second, for each piece of work. */
function speedRows(
  label: string,
  works: Work[],
  drivers: Record<string, Driver>,
  keysOf: (ids: Int32Array) => Key[],
  minRatio?: number,
): Row[] {
  return works.map(([name, capacity, ids]) => ({
    name: `${label}: ${name}, ${capacity.toLocaleString("en-US")}`,
    minRatio,
    contenders: mapValues(drivers, (driver) => async (scratch) => {
      const keys = keysOf(ids(scratch));
      const drive = await driver(capacity);
      const seconds: number[] = [];
      const passes = keys.length > ACCESSES ? 3 : 7;
      while (seconds.length < passes) {
        seconds.push(await secondsFor(() => drive(keys)));
      }
      // The passes before the middle are the warm-up.
      return keys.length / median(seconds.slice(passes >> 1)) / 1e6;
    }),
  }));
}

function speedTable(title: string, method: string, ...rows: Row[][]): Table {
  const unit = "Million accesses/s";
  return {
    title,
    method,
    unit,
    better: "higher",
    rounds: 3,
    rows: rows.flat(),
  };
}

function missRow(name: typeof TRACES[number], percent: number): Row {
  const withCache =
    (create: Create) => async (trace: Int32Array, capacity: number) =>
      countMisses(trace, await create(capacity));
  const counters = { ...mapValues(DEFAULTS, withCache), Optimum: fewestMisses };
  return {
    name: `${name}, ${percent}%`,
    minRatio: 0.97,
    contenders: mapValues(counters, (count) => async () => {
      const trace = readTrace(name);
      const capacity = capacityAt(percent, new Set(trace).size);
      return 100 * await count(trace, capacity) / trace.length;
    }),
  };
}

function memoryInUse(): number {
  const { gc } = globalThis as unknown as { gc(): void };
  gc();
  gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

function memoryRows(
  label: string,
  createOurs: Create,
  kind: keyof typeof KEYS,
): Row[] {
  return [100_000, 1_000_000].map((capacity) => ({
    name: `${label}, ${capacity.toLocaleString("en-US")}`,
    minRatio: 1,
    contenders: mapValues(
      { ...DEFAULTS, [US]: createOurs },
      (create) => async () => {
        const keys = KEYS[kind](generate(2 * capacity, (i) => i));
        replay(await create(100), keys);
        const before = memoryInUse();
        const cache = await create(capacity);
        replay(cache, keys);
        const bytes = memoryInUse() - before;
        // Using both afterwards keeps them from being collected too early.
        cache.get(keys[0]);
        return bytes / capacity;
      },
    ),
  }));
}

const TRACE_TABLES: Table[] = [
  {
    title: "Misses",
    method: "`createCache` with its default policy, beside LRU and Belady's " +
      "optimum, which knows the future. A row names a whole trace, and the " +
      "capacity as a share of its distinct keys. web12 and orm-night are from a " +
      "web shop and its database, by Jens Wilke of headissue GmbH (CC BY 4.0). " +
      "multi2 is from programs that scan and loop, by Song Jiang and Xiaodong " +
      "Zhang. They are read from `STOWAGE_VECTORS`.",
    unit: "Misses, % of accesses",
    better: "lower",
    against: "lru-cache",
    rounds: 1,
    denoOnly: true,
    rows: TRACES.flatMap((name) =>
      PERCENTAGES.map((percent) => missRow(name, percent))
    ),
  },
  speedTable(
    "createCache, by setting",
    "Each access is a `get`, and a `set` on a miss, with keys such as " +
      "`user:12345` made beforehand. A row names the trace and the capacity. A " +
      "pass is the trace's first 200,000 accesses, repeated if it is shorter, " +
      "and is timed after warm-up. The `ttl` is a minute, and sizes run from 1 " +
      "to 15. Loading awaits `getOrLoad` or `fetch` for 20,000 accesses, with a " +
      "loader that answers at once. A cache is exact with `ttlResolution: 0`, which " +
      "is Stowage's default, and not with 1, which is lru-cache's.",
    speedRows("Plain", RECORDED, replaying(DEFAULTS), KEYS.String, 1.1),
    speedRows("With a ttl", RECORDED, WITH_TTL, KEYS.String),
    speedRows(
      "With a ttl, both exact",
      RECORDED,
      WITH_EXACT_TTL,
      KEYS.String,
      1,
    ),
    speedRows(
      "With a ttl, neither exact",
      RECORDED,
      WITH_COARSE_TTL,
      KEYS.String,
      1.2,
    ),
    speedRows("By size", RECORDED, BY_SIZE, KEYS.String, 1.1),
    speedRows(
      "Loading",
      RECORDED,
      LOADING,
      (ids) => KEYS.String(ids.subarray(0, 20_000)),
      1.1,
    ),
  ),
  speedTable(
    "createCache, by kind of key",
    "The plain setting with other keys: `user:12345` built anew for each " +
      "access, as most programs do, and URLs of about 50 characters made beforehand.",
    speedRows(
      "Built anew",
      RECORDED,
      replaying(DEFAULTS, replayBuildingKeys),
      KEYS.Integer,
    ),
    speedRows("URL", RECORDED, replaying(DEFAULTS), KEYS.URL, 1),
    speedRows('URL, `policy: "lru"`', RECORDED, AS_LRU, KEYS.URL, 1),
  ),
  speedTable(
    "LRUMap, on traces",
    "The plain setting, against four LRUs. tiny-lru turns every key into a " +
      'property name, so 1 and `"1"` are one key there.',
    speedRows("Integer", RECORDED, replaying(LRUS), KEYS.Integer, 1.5),
    speedRows("String", RECORDED, replaying(LRUS), KEYS.String, 1),
  ),
];

export const suite: Suite = {
  title: "Cache",
  prepare(scratch) {
    for (const name of hasTraces ? TRACES : []) {
      const trace = readTrace(name);
      const ids = Int32Array.from(
        { length: ACCESSES },
        (_, i) => trace[i % trace.length],
      );
      fs.writeFileSync(path.join(scratch, name), ids);
    }
  },
  tables: [
    ...hasTraces ? TRACE_TABLES : [],
    speedTable(
      "LRUMap, at the extremes",
      "Generated accesses, with ids of about nine digits. Zipf has exponent 1 " +
        "over 100 times the capacity, and 400,000 accesses to a pass.",
      speedRows("Integer", SYNTHETIC, replaying(LRUS), KEYS.Integer),
      speedRows("String", SYNTHETIC, replaying(LRUS), KEYS.String),
    ),
    {
      ...speedTable(
        "Making a cache",
        "Making a cache with room for 100 entries, and setting one.",
        speedRows("createCache", [ONE_KEY_EACH], MAKING, KEYS.String, 1),
      ),
      unit: "Million caches/s",
    },
    {
      title: "Memory per entry",
      method: "Growth of the heap and of array buffers for a full cache that " +
        "has been through evictions, keys and values aside.",
      unit: "Bytes",
      better: "lower",
      against: "lru-cache",
      rounds: 1,
      rows: [
        ...memoryRows("`LRUMap`, integers", LRUS[US], "Integer"),
        ...memoryRows("`LRUMap`, strings", LRUS[US], "String"),
        ...memoryRows("`createCache`, strings", DEFAULTS[US], "String"),
      ],
    },
  ],
};
