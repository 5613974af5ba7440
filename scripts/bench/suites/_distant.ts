/**
 * Many versions in a store whose every request is slow.
 * @module
 */

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import {
  type Archive,
  type ChunkStore,
  DirectoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { type Row, secondsFor, US } from "../suite.ts";
import { inMemory, remove } from "./_files.ts";

const VERSIONS = 200;
const LATENCY = 150;

function open(scratch: string, store: ChunkStore | string): Promise<Archive> {
  return openArchive(store, {
    identities: fs.readFileSync(`${scratch}/key`, "utf8"),
  });
}

function distant(folder: string): ChunkStore {
  const store = new DirectoryStore(folder);
  const late =
    <Args extends unknown[], T>(call: (...args: Args) => Promise<T>) =>
    async (...args: Args): Promise<T> => {
      await setTimeout(LATENCY);
      return call.apply(store, args);
    };
  const lateListing = <Args extends unknown[], T>(
    call: (...args: Args) => AsyncIterable<T>,
  ) =>
    async function* (...args: Args): AsyncIterable<T> {
      await setTimeout(LATENCY);
      yield* call.apply(store, args);
    };
  return {
    isRemote: true,
    has: late(store.has),
    stat: late(store.stat),
    get: late(store.get),
    getRange: late(store.getRange),
    put: late(store.put),
    delete: late(store.delete),
    list: lateListing(store.list),
    listSizes: lateListing(store.listSizes),
  };
}

export async function makeVersions(scratch: string): Promise<void> {
  const archive = await open(scratch, `${inMemory(scratch)}/distant`);
  const content = randomBytes(200_000);
  for (let day = 0; day < VERSIONS; day++) {
    content[day * 977]++;
    const created = new Date(day * 86_400_000);
    await archive.pack(content, "shop", { versioned: true, created });
  }
}

export function distantRow(
  name: string,
  work: (archive: Archive) => Promise<unknown>,
): Row {
  async function measure(scratch: string): Promise<number> {
    const copy = `${inMemory(scratch)}/copy`;
    remove(copy);
    fs.cpSync(`${inMemory(scratch)}/distant`, copy, { recursive: true });
    const archive = await open(scratch, distant(copy));
    return secondsFor(() => work(archive));
  }
  return { name, contenders: { [US]: measure } };
}
