/**
 * Keeping only some of a large index's tables in memory. A pack or a read goes
 * through its file in order, so it needs about one table for each link of a chain at a time.
 * @module
 */

import type { Buffer } from "node:buffer";
import { mapAll } from "../../../internal/async.ts";
import { MIB } from "../../../internal/bytes.ts";
import type { IndexedPackfile } from "./indexed_packfile.ts";

export const PAGING = {
  /** The bytes of tables that stay loaded: enough for chains that are a year deep. */
  memory: 96 * MIB,
  /** A smaller table always stays, since loading it again means reading its whole index. */
  smallestTable: 64 * 1024,
  /** So do the tables of a smaller index, since any pack may merge that into another. */
  smallestIndex: MIB,
};

export type ReadRows = (signal: AbortSignal | undefined) => Promise<Buffer>;

interface Page {
  readRows: ReadRows;
  /** How many operations need it now. */
  holders: number;
  loading?: Promise<void>;
}

export class Pager {
  /** Whether any table has been dropped. */
  isPaging = false;
  readonly #pages = new Map<IndexedPackfile, Page>();
  /** The one that was used longest ago comes first. */
  readonly #loaded = new Set<IndexedPackfile>();
  #memory = 0;

  constructor(private readonly onLoad: () => void) {}

  /** Lets a table that is loaded be dropped, since it can be read again. */
  manage(packfile: IndexedPackfile, readRows: ReadRows): void {
    if (packfile.memory < PAGING.smallestTable) return;
    this.#pages.set(packfile, { readRows, holders: 0 });
    this.#noteLoaded(packfile);
  }

  /** Keeps a table in memory for good. */
  keep(packfile: IndexedPackfile, rows: Buffer): void {
    const page = this.#pages.get(packfile);
    if (!page) return;
    page.holders++;
    this.#take(packfile, rows);
  }

  /** Loads tables, and adds them to `held`. They stay until that is released, also after a failure. */
  async hold(
    packfiles: IndexedPackfile[],
    held: Set<IndexedPackfile>,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const absent: IndexedPackfile[] = [];
    for (const packfile of packfiles) {
      const page = this.#pages.get(packfile);
      if (!page || held.has(packfile)) continue;
      held.add(packfile);
      page.holders++;
      if (this.#loaded.delete(packfile)) this.#loaded.add(packfile);
      else absent.push(packfile);
    }
    await mapAll(absent, 4, (packfile) => this.#load(packfile, signal));
  }

  release(held: Set<IndexedPackfile>): void {
    for (const packfile of held) this.#pages.get(packfile)!.holders--;
  }

  async #load(
    packfile: IndexedPackfile,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const page = this.#pages.get(packfile)!;
    // Another operation's load may fail for its own reason, such as its signal.
    while (page.loading) await page.loading.catch(() => {});
    if (packfile.isLoaded) return;
    page.loading = page.readRows(signal)
      .then((rows) => this.#take(packfile, rows))
      .finally(() => page.loading = undefined);
    await page.loading;
  }

  #take(packfile: IndexedPackfile, rows: Buffer): void {
    if (packfile.isLoaded) return;
    packfile.load(rows);
    this.#noteLoaded(packfile);
    this.onLoad();
  }

  #noteLoaded(packfile: IndexedPackfile): void {
    this.#loaded.add(packfile);
    this.#memory += packfile.memory;
    for (const oldest of this.#loaded) {
      if (this.#memory <= PAGING.memory) return;
      if (this.#pages.get(oldest)!.holders > 0) continue;
      oldest.unload();
      this.#loaded.delete(oldest);
      this.#memory -= oldest.memory;
      this.isPaging = true;
    }
  }
}
