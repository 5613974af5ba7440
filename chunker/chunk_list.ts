/**
 * A file's chunks in 38 bytes each. As objects they would take four times that,
 * and the garbage collector would double it again.
 * @module
 */

import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import type { ChunkSequence, ManifestChunk } from "./manifest.ts";

/** A row is the checksum, the size in four bytes, and the fingerprint in two. */
const [SIZE, FINGERPRINT] = [32, 36];
export const ROW_SIZE = 38;
/** Rows lie in pages, so that growing copies nothing. */
const PAGE_ROWS = 256;
/** Long enough to get past the padding in a row of a table, and short enough to escape most edits. */
const FINGERPRINTED = 256;

/** A hash of a chunk's first bytes, which usually outlasts an edit, and so finds the chunk's former self. It is never 0. */
export function fingerprintOf(chunk: Uint8Array): number {
  return zlib.crc32(chunk.subarray(0, FINGERPRINTED)) & 0xffff || 1;
}

export class ChunkList implements ChunkSequence {
  length = 0;
  readonly #pages: Buffer[] = [];

  /** Adds a chunk whose checksum has been checked, and gives the new length. */
  push({ checksum, size }: ManifestChunk, fingerprint = 0): number {
    const [page, at] = this.#nextRow();
    page.write(checksum, at, SIZE, "hex");
    page.writeUInt32LE(size, at + SIZE);
    page.writeUInt16LE(fingerprint, at + FINGERPRINT);
    return this.length;
  }

  /** Adds rows in the form that {@linkcode rows} gives. */
  pushRows(rows: Buffer): void {
    for (let from = 0; from < rows.length; from += ROW_SIZE) {
      rows.copy(...this.#nextRow(), from, from + ROW_SIZE);
    }
  }

  at(index: number): ManifestChunk | undefined {
    if (!(index >= 0 && index < this.length)) return undefined;
    const [page, at] = this.#rowAt(index);
    return {
      checksum: page.toString("hex", at, at + SIZE),
      size: page.readUInt32LE(at + SIZE),
    };
  }

  /** 0 if the list has none. */
  fingerprintAt(index: number): number {
    const [page, at] = this.#rowAt(index);
    return page.readUInt16LE(at + FINGERPRINT);
  }

  rows(from: number, to: number): Buffer {
    const rows = Buffer.alloc((to - from) * ROW_SIZE);
    for (let index = from; index < to; index++) {
      const [page, at] = this.#rowAt(index);
      page.copy(rows, (index - from) * ROW_SIZE, at, at + ROW_SIZE);
    }
    return rows;
  }

  *[Symbol.iterator](): Generator<ManifestChunk, void> {
    for (let index = 0; index < this.length; index++) yield this.at(index)!;
  }

  #rowAt(index: number): [page: Buffer, at: number] {
    return [
      this.#pages[Math.floor(index / PAGE_ROWS)],
      index % PAGE_ROWS * ROW_SIZE,
    ];
  }

  #nextRow(): [page: Buffer, at: number] {
    if (this.length % PAGE_ROWS === 0) {
      this.#pages.push(Buffer.alloc(PAGE_ROWS * ROW_SIZE));
    }
    return this.#rowAt(this.length++);
  }
}
