/**
 * Finding a Zstandard, and using it on whole values.
 * @module
 */

import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { once } from "../../internal/async.ts";
import {
  compressInto,
  decompressInto,
  DEFAULT_LEVEL,
  type Zstd,
} from "./codec.ts";
import { rawFrameSize } from "./frames.ts";

/** Setting up the compressor takes longer than storing a small record. */
const WORTH_COMPRESSING = 128;

export const loadWasmZstd: () => Promise<WebAssembly.Module> = once(
  async () => {
    const exported: unknown = await import(
      "@dweb-browser/zstd-wasm/zstd_wasm_bg_wasm"
    );
    // A CommonJS build nests the default export once more.
    let getBinary = exported as { default?: unknown };
    while (getBinary.default) getBinary = getBinary.default;
    return WebAssembly.compile((getBinary as () => Uint8Array<ArrayBuffer>)());
  },
);

/** Node has had Zstandard since 22.15. */
export function loadZstd(): Promise<Zstd> {
  return "zstdCompressSync" in zlib
    ? Promise.resolve(undefined)
    : loadWasmZstd();
}

export async function compress(content: Uint8Array): Promise<Buffer> {
  const frame = Buffer.allocUnsafeSlow(rawFrameSize(content.length));
  const level = content.length < WORTH_COMPRESSING ? 0 : DEFAULT_LEVEL;
  return frame.subarray(
    0,
    compressInto(await loadZstd(), content, level, frame),
  );
}

/** The content, or `undefined` unless `frame` holds exactly `size` bytes. */
export async function decompress(
  frame: Uint8Array,
  size: number,
): Promise<Buffer | undefined> {
  const content = Buffer.allocUnsafeSlow(size);
  return decompressInto(await loadZstd(), frame, content) ? content : undefined;
}
