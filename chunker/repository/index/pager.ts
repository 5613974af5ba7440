/**
 * Keeping only some of a large index in memory, with an object of `index/` as the page. An object has
 * a stretch of one pack, and a later pack or read goes through its file in the same order.
 * So that needs about one page for each link of a chain at a time.
 * @module
 */

import { mapAll } from "../../../internal/async.ts";
import { MIB } from "../../../internal/bytes.ts";
import type { PackfileTable } from "../packfile/packfile.ts";
import type { IndexedPackfile } from "./indexed_packfile.ts";

export const PAGING = {
  /** The bytes of tables that stay loaded: enough for chains that are a year deep. */
  memory: 64 * MIB,
  /** A smaller object is no page, since any pack may merge it into another. */
  smallestPage: MIB / 4,
  /** A page that is needed again and again stays, so that no order of reads costs many times the index. */
  maxLoads: 3,
};

export type ReadTables = (
  signal: AbortSignal | undefined,
) => Promise<PackfileTable[]>;

export interface Page {
  packfiles: Map<string, IndexedPackfile>;
  readTables: ReadTables;
  memory: number;
  /** How many operations need it now. */
  holders: number;
  loads: number;
  loading?: Promise<void>;
}

export class Pager {
  /** Whether any page has been dropped. */
  isPaging = false;
  readonly #pages = new Map<IndexedPackfile, Page>();
  /** The one that was used longest ago comes first. */
  readonly #loaded = new Set<Page>();
  #memory = 0;

  constructor(private readonly onLoad: () => void) {}

  /** Lets the tables of these packfiles be dropped, since they can be read again. */
  addPage(packfiles: IndexedPackfile[], readTables: ReadTables): void {
    const page: Page = {
      packfiles: new Map(packfiles.map((each) => [each.name, each])),
      readTables,
      memory: packfiles.reduce((sum, { memory }) => sum + memory, 0),
      holders: 0,
      loads: 0,
    };
    for (const packfile of packfiles) this.#pages.set(packfile, page);
    this.#noteLoaded(page);
  }

  /** Loads the pages of these packfiles, and adds them to `held`. They stay until that is released, also after a failure. */
  async hold(
    packfiles: IndexedPackfile[],
    held: Set<Page>,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const absent: Page[] = [];
    for (const packfile of packfiles) {
      const page = this.#pages.get(packfile);
      if (!page || held.has(page)) continue;
      held.add(page);
      page.holders++;
      if (this.#loaded.delete(page)) this.#loaded.add(page);
      else absent.push(page);
    }
    if (absent.length === 0) return;
    await mapAll(absent, 4, (page) => this.#load(page, signal));
  }

  release(held: Set<Page>): void {
    for (const page of held) page.holders--;
  }

  async #load(page: Page, signal: AbortSignal | undefined): Promise<void> {
    // Another operation's load may fail for its own reason, such as its signal.
    while (page.loading) await page.loading.catch(() => {});
    if (this.#loaded.has(page)) return;
    page.loading = page.readTables(signal).then((tables) => {
      for (const { name, rows } of tables) page.packfiles.get(name)?.load(rows);
      page.loads++;
      this.#noteLoaded(page);
      this.onLoad();
    }).finally(() => page.loading = undefined);
    await page.loading;
  }

  #noteLoaded(page: Page): void {
    this.#loaded.add(page);
    if (page.loads <= PAGING.maxLoads) this.#memory += page.memory;
    for (const oldest of this.#loaded) {
      if (this.#memory <= PAGING.memory) return;
      if (oldest.holders > 0 || oldest.loads > PAGING.maxLoads) continue;
      for (const packfile of oldest.packfiles.values()) packfile.unload();
      this.#loaded.delete(oldest);
      this.#memory -= oldest.memory;
      this.isPaging = true;
    }
  }
}
