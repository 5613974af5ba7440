/** Generated patterns of access, for comparing policies. */

export interface Client {
  set(key: number): void;
  /** @param refills Whether a miss is followed by a `set`, as it is not for a lost session. */
  read(key: number, refills: boolean): void;
}

/** One step of a pattern, given the number of its steps so far. */
export type Pattern = (client: Client, step: number) => void;

export function xorshift(seed: number) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Sets a new key, and reads those from some steps before. */
export const sessions =
  (delays: number[], refills = false): Pattern => (client, step) => {
    client.set(step);
    for (const delay of delays) {
      if (step >= delay) client.read(step - delay, refills);
    }
  };

/** Sets some new keys, and then reads them all. */
export const batches = (size: number): Pattern => (client, step) => {
  const round = Math.floor(step / size);
  const key = (round >> 1) * size + step % size;
  if (round % 2 === 0) client.set(key);
  else client.read(key, false);
};

export const zipf = (keys: number, random: () => number): Pattern => (client) =>
  client.read(Math.floor(keys ** random()), true);

/** Reads from a range of keys that moves on slowly. */
export const drift =
  (width: number, random: () => number): Pattern => (client, step) =>
    client.read(Math.floor(step / 8 + random() * width), true);

export const loop = (keys: number): Pattern => (client, step) =>
  client.read(step % keys, true);

export const scan: Pattern = (client, step) => client.set(step);

/** The share of reads that miss. Each pattern has keys of its own. */
export function missRate(
  cache: { get(key: unknown): unknown; set(key: unknown, value: 1): unknown },
  schedule: Pattern[],
  keyOf = (id: number): unknown => id,
) {
  let reads = 0;
  let misses = 0;
  const runs = new Map([...new Set(schedule)].map((pattern, index) => {
    const ownKey = (key: number) => keyOf(index * 1e7 + key);
    const client: Client = {
      set: (key) => cache.set(ownKey(key), 1),
      read(key, refills) {
        reads++;
        if (cache.get(ownKey(key)) === 1) return;
        misses++;
        if (refills) client.set(key);
      },
    };
    return [pattern, { client, steps: 0 }];
  }));
  for (const pattern of schedule) {
    const run = runs.get(pattern)!;
    pattern(run.client, run.steps++);
  }
  return misses / Math.max(reads, 1);
}

export const repeat = (pattern: Pattern, steps: number): Pattern[] =>
  Array(steps).fill(pattern);
