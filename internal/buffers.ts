/**
 * Who owns a buffer.
 *
 * A buffer has one owner, who gets it from {@linkcode allocate} or a cipher, and
 * ends it with {@linkcode free}. What a generator yields is only borrowed, until the
 * next item is asked for: whoever keeps it copies it with `gather`.
 * @module
 */

import { Buffer } from "node:buffer";

/** The sizes of buffers for jobs are multiples of this, so that one fits the next. */
const JOB_GRANULE = 512 * 1024;
const MAX_SPARE_BYTES = 16 * 2 ** 20;

/** Freed buffers for jobs, while a large operation runs. */
let spares: ArrayBuffer[] | undefined;
let closedPort: MessagePort | undefined;

/** From this size on, a buffer is surely no slice of the pool that small ones share. */
export function unpooledSize(): number {
  return 2 * Buffer.poolSize;
}

/** Memory that nothing else has a view of, with any old content. */
export function allocate(size: number): Buffer<ArrayBuffer> {
  return Buffer.allocUnsafeSlow(size);
}

/** Like {@linkcode allocate}, but at the start of memory that may be larger and that an earlier job has freed. Deno fills all fresh memory with zeros. */
export function allocateForJob(size: number): Buffer<ArrayBuffer> {
  if (!spares || size < JOB_GRANULE) return allocate(size);
  const place = spares.findLastIndex(({ byteLength }) =>
    byteLength >= size && byteLength <= size + 2 * JOB_GRANULE
  );
  const memory = place >= 0
    ? spares.splice(place, 1)[0]
    : allocate(Math.ceil(size / JOB_GRANULE) * JOB_GRANULE).buffer;
  return Buffer.from(memory, 0, size);
}

function keepSpare(spares: ArrayBuffer[], memory: ArrayBuffer): void {
  spares.push(memory.transfer());
  let total = spares.reduce((sum, { byteLength }) => sum + byteLength, 0);
  while (total > MAX_SPARE_BYTES) {
    total -= spares[0].byteLength;
    spares.shift()!.transfer(0);
  }
}

/**
 * Frees the memory behind `bytes` at once, which empties every view of it.
 *
 * Left to the collector, buffers march through tens of megabytes of cold pages.
 * Freed, one warm block is reused, which makes ciphers and zstd up to three times as fast.
 */
export function free({ buffer, length }: Uint8Array): void {
  const isOwn = buffer.byteLength >= unpooledSize() ||
    (length === buffer.byteLength && length > 4096);
  if (!isOwn) return;
  if ("transfer" in buffer) {
    if (spares && buffer.byteLength % JOB_GRANULE === 0) {
      keepSpare(spares, buffer);
    } else buffer.transfer(0);
    return;
  }
  // Node 20 lacks `transfer`, but drops what is posted to a closed port.
  if (!closedPort) (closedPort = new MessageChannel().port1).close();
  closedPort.postMessage(undefined, [buffer as unknown as ArrayBuffer]);
}

/**
 * Keeps the freed buffers of jobs for the next ones, and has the allocator keep the rest.
 *
 * glibc hands freed memory back to the kernel, to fault it in again for the next
 * buffer, until it has once seen a large block freed (see "dynamic mmap threshold"
 * in mallopt(3)). Showing it one, untouched, saves a restore a sixth of its time.
 */
export function keepFreedMemory(): void {
  free(allocate(16 * 2 ** 20));
  spares = [];
}

/** Ends {@linkcode keepFreedMemory}, as far as that can be done. */
export function dropFreedMemory(): void {
  spares = undefined;
}
