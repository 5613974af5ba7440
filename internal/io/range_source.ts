/**
 * Reads parts of a file, a `Blob`, or anything else that has a size.
 * @module
 */

import type { Buffer } from "node:buffer";
import { allocate } from "../buffers.ts";
import { asBuffer } from "../bytes.ts";
import { checkInteger, describeType } from "../checks.ts";
import type { RangeSource } from "../types.ts";
import {
  closeWhenDropped,
  isPath,
  openForReading,
  pathOf,
  readFully,
} from "./files.ts";

export interface Ranges {
  size: number;
  /** A range within `size`, and not an empty one. Only a file that has shrunk gives less. */
  read(offset: number, length: number): Promise<Buffer>;
  /** Closes what was opened here. */
  close(): Promise<void>;
}

export async function openRanges(
  source: string | URL | Blob | RangeSource,
): Promise<Ranges> {
  if (isPath(source)) return await fileRanges(pathOf(source));
  if (typeof (source as RangeSource)?.read === "function" && "size" in source) {
    return checkedRanges(source as RangeSource);
  }
  if (typeof (source as Blob)?.stream === "function") {
    return checkedRanges(blobRanges(source as Blob));
  }
  throw new TypeError(
    `"source" must be a path, a Blob, or an object with "size" and "read", got ${
      describeType(source)
    }`,
  );
}

async function fileRanges(path: string): Promise<Ranges> {
  const { file, stats } = await openForReading(path);
  const read: Ranges["read"] = (offset, length) =>
    readFully(file, allocate(length), offset);
  closeWhenDropped(file, read);
  return { size: stats.size, read, close: () => file.close() };
}

function blobRanges(blob: Blob): RangeSource {
  return {
    size: blob.size,
    read: (offset, length) => blob.slice(offset, offset + length).arrayBuffer(),
  };
}

function checkedRanges(source: RangeSource): Ranges {
  async function read(offset: number, length: number): Promise<Buffer> {
    const bytes = await source.read(offset, length);
    const call = `The source's read(${offset}, ${length})`;
    if (typeof bytes?.byteLength !== "number") {
      throw new TypeError(
        `${call} must give bytes, got ${describeType(bytes)}`,
      );
    }
    if (bytes.byteLength !== length) {
      throw new RangeError(`${call} gave ${bytes.byteLength} bytes`);
    }
    return asBuffer(ArrayBuffer.isView(bytes) ? bytes : new Uint8Array(bytes));
  }
  const size = checkInteger("size", source.size, 0);
  return { size, read, close: () => Promise.resolve() };
}
