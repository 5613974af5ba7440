/**
 * Where a pack's new chunks go, each of them once.
 * @module
 */

import type { ManifestChunk } from "../../manifest.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import { rowOf } from "../index/indexed_packfile.ts";
import { addIndex, type LoadedIndex } from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileWriter, type WriterOptions } from "./packfile_writer.ts";

export class PackfileSink {
  readonly writer: PackfileWriter;
  readonly index: ChunkIndex;
  /** The claimed chunks. Those of an indexed packfile move to the index, which takes less memory. */
  readonly #pending = new Set<string>();

  /** @param loaded What the store has. It gains the packfiles that are indexed from here on. */
  constructor(
    context: PackedStore,
    loaded: LoadedIndex,
    options: WriterOptions,
  ) {
    const index = loaded.chunks;
    this.index = index;
    this.writer = new PackfileWriter(context, {
      ...options,
      onIndexed: (file) => {
        addIndex(loaded, file);
        for (const { name } of file.tables) {
          for (const location of index.locationsIn(index.get(name)!)) {
            this.#pending.delete(rowOf(location).checksum);
          }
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
