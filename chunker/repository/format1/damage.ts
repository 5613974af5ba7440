/**
 * The chunks of a format 1 store that have been found damaged. Each has an empty object in `damage/`.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { DAMAGE } from "../../stores/layout.ts";
import type { Backend } from "../objects/backend.ts";
import { BARE_CHUNKS } from "../objects/config.ts";
import { cannotRemember, putMarker } from "../objects/records.ts";

export class DamagedChunks {
  #known = new Set<string>();
  readonly #backend: Backend | undefined;

  constructor(
    backend: Backend | undefined,
    private readonly warn?: (message: string) => void,
  ) {
    // A store of bare chunks holds nothing else, and may be unable to list.
    const remembers = backend?.config !== BARE_CHUNKS && backend?.store.list;
    this.#backend = remembers ? backend : undefined;
  }

  async load(signal?: AbortSignal): Promise<void> {
    const keys = this.#backend?.store.list(DAMAGE, { signal });
    this.#known = new Set(keys && await toArray(keys));
  }

  /** As of the last {@linkcode load}. */
  has(chunkKey: string): boolean {
    return this.#known.size > 0 && this.#known.has(this.#keyOf(chunkKey));
  }

  async add(chunkKey: string): Promise<void> {
    if (!this.#backend) return;
    await putMarker(this.#backend.store, this.#keyOf(chunkKey))
      .catch((error) => this.warn?.(cannotRemember(error)));
  }

  /** A mark that stays only has its chunk read once more. */
  async delete(chunkKey: string): Promise<void> {
    if (!this.has(chunkKey)) return;
    await this.#backend!.store.delete(this.#keyOf(chunkKey)).catch(() => {});
  }

  #keyOf(chunkKey: string): string {
    return `${DAMAGE}/${this.#backend!.keyOf(chunkKey)}`;
  }
}
