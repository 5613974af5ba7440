/**
 * Where a pack's new chunks go, each of them once.
 * @module
 */

import type { ManifestChunk } from "../../manifest.ts";
import { type ChunkIndex, rowOf } from "../index/chunk_index.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileWriter, type WriterOptions } from "./packfile_writer.ts";

export class PackfileSink {
  readonly writer: PackfileWriter;
  /** The claimed chunks. Those of a stored packfile move to the index, which takes less memory. */
  readonly #pending = new Set<string>();

  /** @param index What the store has. It gains the packfiles that are stored from here on. */
  constructor(
    context: PackedStore,
    readonly index: ChunkIndex,
    options: WriterOptions,
  ) {
    this.writer = new PackfileWriter(context, {
      ...options,
      onStored: (table) => {
        const first = index.size;
        index.add(table);
        for (let entry = first; entry < index.size; entry++) {
          this.#pending.delete(rowOf(index.at(entry)).checksum);
        }
      },
    });
  }

  /** True the first time that it is asked about a chunk which has no usable copy. The caller must then add the chunk. */
  claim(chunk: ManifestChunk): boolean {
    const isNew = !this.#pending.has(chunk.checksum) &&
      !this.index.copiesOf(chunk).some((copy) => this.index.isUsable(copy));
    if (isNew) this.#pending.add(chunk.checksum);
    return isNew;
  }
}
