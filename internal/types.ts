/**
 * Types that the chunker and the encryption module share.
 * @module
 */

/** Data to read: a file's path, bytes, a Web stream, or a Node stream or other async iterable. */
export type Source =
  | string
  | Uint8Array
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array | string>;

/** How far an operation has come. */
export interface Progress {
  /** The bytes dealt with so far. */
  bytes: number;
  /** The bytes in all. Undefined for a stream. */
  total: number | undefined;
}

/** Options of every long operation. */
export interface TransferOptions {
  /** Stops the operation, which cleans up and rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Called as the work advances, about once a mebibyte. */
  onProgress?: (progress: Progress) => void;
}

/** Verified reads at any position. */
export interface RandomAccess extends AsyncDisposable {
  /** The size of the content in bytes. */
  readonly size: number;
  /** Reads `length` bytes, or fewer at the end. The result is the caller's to keep. */
  read(offset: number, length: number): Promise<Uint8Array>;
  /**
   * The bytes of `read` as a Web stream, which reads only as fast as it is consumed. By
   * default it runs from the start to the end. Streams of one file share its cache.
   */
  stream(offset?: number, length?: number): ReadableStream<Uint8Array>;
  /** Frees what it holds. Later reads reject. */
  close(): Promise<void>;
}
