/**
 * Types that the chunker and the encryption module share.
 * @module
 */

/**
 * Data to read: a file by its path or `file:` URL, bytes, a `Blob`, the body of a `Request`
 * or `Response`, a Web stream, a Node stream or other async iterable, or an open file of Deno's.
 */
export type Source =
  | string
  | URL
  | ArrayBufferLike
  | ArrayBufferView
  | Blob
  | Request
  | Response
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array | string>
  | DenoFile;

/** What is needed of Deno's `FsFile`. */
export interface DenoFile {
  /** Reads from the current position, and gives `null` at the end. */
  read(buffer: Uint8Array): Promise<number | null>;
  /** Moves the position, and returns it. */
  seekSync(offset: number, whence: number): number;
  /** The file's kind, size and time. */
  statSync(): { isFile: boolean; size: number; mtime: Date | null };
}

/** Bytes that can be read at any position, such as an object in a bucket. */
export interface RangeSource {
  /** The size in bytes. */
  readonly size: number;
  /** Gives exactly `length` bytes. The range is never empty, and never goes past `size`. */
  read(
    offset: number,
    length: number,
  ): Uint8Array | ArrayBuffer | Promise<Uint8Array | ArrayBuffer>;
}

/** How far an operation has come. */
export interface Progress {
  /** The bytes dealt with so far. */
  bytes: number;
  /** The bytes in all. Undefined where the source does not tell. */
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
  read(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * The bytes of `read` as a Web stream, which reads only as fast as it is consumed. By
   * default it runs from the start to the end. Streams of one file share its cache.
   */
  stream(
    offset?: number,
    length?: number,
  ): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** Frees what it holds. Later reads reject. */
  close(): Promise<void>;
}
