/**
 * What every {@linkcode RandomAccess} does alike.
 * @module
 */

import { Buffer } from "node:buffer";
import { inBackground } from "../async.ts";
import { checkInteger } from "../checks.ts";
import { whenDropped } from "../dropped.ts";
import type { RandomAccess } from "../types.ts";

const STREAM_PIECE_SIZE = 256 * 1024;

function checkRange(offset: number, length: number): void {
  checkInteger("offset", offset, 0);
  if (length !== Infinity) checkInteger("length", length, 0);
}

type Pieces = AsyncGenerator<Uint8Array<ArrayBuffer>, void>;

/**
 * Checks and clips ranges. Its `close` waits for running reads, and leaves the release to the last stream that still runs.
 * @param fill Fills the whole of `into` from `offset` on.
 * @param piecesOf A faster way to stream some ranges.
 */
export function randomAccess(
  size: number,
  fill: (into: Uint8Array, offset: number) => Promise<void>,
  release: () => Promise<void>,
  piecesOf?: (offset: number, end: number) => Pieces | undefined,
): RandomAccess {
  const reads = new Set<Promise<void>>();
  let streams = 0;
  let isClosed = false;
  let releasing: Promise<void> | undefined;

  async function releaseIfUnused(): Promise<void> {
    if (!isClosed) return;
    await Promise.allSettled(reads);
    if (streams === 0) await (releasing ??= release());
  }

  function close(): Promise<void> {
    isClosed = true;
    return releaseIfUnused();
  }

  async function bytesAt(
    offset: number,
    length: number,
  ): Promise<Uint8Array<ArrayBuffer>> {
    const available = Math.max(size - offset, 0);
    const bytes = Buffer.allocUnsafeSlow(Math.min(length, available));
    if (bytes.length === 0) return bytes;
    const reading = fill(bytes, offset);
    reads.add(reading);
    await reading.finally(() => reads.delete(reading));
    return bytes;
  }

  async function read(
    offset: number,
    length: number,
  ): Promise<Uint8Array<ArrayBuffer>> {
    checkRange(offset, length);
    if (isClosed) throw afterClose();
    return await bytesAt(offset, length);
  }

  async function* readInPieces(offset: number, end: number): Pieces {
    for (let at = offset; at < end; at += STREAM_PIECE_SIZE) {
      yield await bytesAt(at, Math.min(end - at, STREAM_PIECE_SIZE));
    }
  }

  function stream(
    offset = 0,
    length = Infinity,
  ): ReadableStream<Uint8Array<ArrayBuffer>> {
    checkRange(offset, length);
    if (isClosed) {
      return new ReadableStream({ start: (sink) => sink.error(afterClose()) });
    }
    const end = Math.min(offset + length, size);
    const pieces = piecesOf?.(offset, end) ?? readInPieces(offset, end);
    let left = end - offset;
    let finishing: Promise<void> | undefined;
    streams++;
    const finish = (): Promise<void> =>
      finishing ??= pieces.return().then(() => {
        streams--;
        return releaseIfUnused();
      });
    const readable = new ReadableStream<Uint8Array<ArrayBuffer>>({
      async pull(controller) {
        const { value } = await pieces.next().catch(async (error) => {
          await finish();
          throw error;
        });
        if (finishing) return;
        if (value) controller.enqueue(value);
        left -= value?.length ?? 0;
        // A server may stop reading once it has all the bytes.
        if (left > 0) return;
        controller.close();
        await finish();
      },
      // Not awaited: a read that is stalled would never end.
      cancel: () => void inBackground(finish()),
    }, { highWaterMark: 0 });
    whenDropped(readable, finish);
    return readable;
  }

  return { size, read, stream, close, [Symbol.asyncDispose]: close };
}

function afterClose(): Error {
  return new Error("Cannot read after close()");
}

/** Copies what `piece` has in common with `into`, given where each starts in the content. */
export function copyOverlap(
  piece: Uint8Array,
  pieceStart: number,
  into: Uint8Array,
  intoStart: number,
): void {
  const lead = intoStart - pieceStart;
  const common = piece.subarray(Math.max(lead, 0), lead + into.length);
  into.set(common, Math.max(-lead, 0));
}
