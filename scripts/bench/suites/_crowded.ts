/**
 * The same call in a folder with a few names, and in one with thousands.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import path from "node:path";
import {
  type Archive,
  type ChunkStore,
  MemoryStore,
  openArchive,
  type PackResult,
} from "@stowage/kit/chunker";
import { median, type Row, US } from "../suite.ts";
import { remove } from "./_files.ts";

const [FEW, MANY] = [100, 5000];
const CALLS = 21;
const CONTENT = Buffer.from("rows");

const folderOf = (scratch: string, names: number): string =>
  `${scratch}/${names}-names`;

function open(scratch: string, store: ChunkStore | string): Promise<Archive> {
  return openArchive(store, {
    identities: fs.readFileSync(`${scratch}/key`, "utf8"),
  });
}

/** The packs see a store with only its first file, and their objects are not synced, so thousands take seconds. */
export async function makeCrowdedStores(scratch: string): Promise<void> {
  const folder = folderOf(scratch, MANY);
  remove(folder, folderOf(scratch, FEW));
  let names = 0;
  const store = new MemoryStore();
  const keep = store.put.bind(store);
  store.put = async (key, bytes, options) => {
    if (names === 0 || !/(manifests|receipts)\//.test(key)) {
      await keep(key, bytes, options);
    }
    if (/(leases|heartbeats)\//.test(key)) return;
    fs.mkdirSync(path.dirname(`${folder}/${key}`), { recursive: true });
    fs.writeFileSync(`${folder}/${key}`, bytes);
  };
  const archive = await open(scratch, store);
  await archive.pack(CONTENT, "shop", { versioned: true });
  for (names = 1; names < MANY; names++) {
    if (names === FEW) {
      fs.cpSync(folder, folderOf(scratch, FEW), { recursive: true });
    }
    await archive.pack(CONTENT, `file-${names}`);
  }
}

/** @param work Gives the file that it has added, if any, which is then removed. */
export function crowdedRow(
  name: string,
  work: (archive: Archive, content: Uint8Array) => Promise<PackResult | void>,
): Row {
  async function timeOf(archive: Archive): Promise<number> {
    const start = performance.now();
    const added = await work(archive, CONTENT);
    const time = performance.now() - start;
    if (added) await archive.remove(added.name);
    return time;
  }
  async function measure(scratch: string): Promise<number> {
    const small = await open(scratch, folderOf(scratch, FEW));
    const large = await open(scratch, folderOf(scratch, MANY));
    const amongFew: number[] = [];
    const amongMany: number[] = [];
    for (let call = 0; call < CALLS; call++) {
      amongFew.push(await timeOf(small));
      amongMany.push(await timeOf(large));
    }
    return median(amongMany) / median(amongFew);
  }
  return { name, contenders: { [US]: measure } };
}
