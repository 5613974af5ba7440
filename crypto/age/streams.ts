/**
 * age encryption as Web streams and as Node streams.
 * @module
 */

import { Buffer } from "node:buffer";
import { Duplex, PassThrough } from "node:stream";
import { gather, sizeOf } from "../../internal/bytes.ts";
import { checkTransfer } from "../../internal/checks.ts";
import { openSource } from "../../internal/io/source.ts";
import type { Source, TransferOptions } from "../../internal/types.ts";
import { decryption, encryption, type Transform } from "./format.ts";
import type { DecryptOptions, EncryptOptions } from "./options.ts";

/** What `pipeThrough` takes. */
export interface StreamPair {
  /** The result. */
  readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The input. */
  writable: WritableStream<Uint8Array>;
}

/**
 * Encrypts a Web stream.
 *
 * @example
 * ```ts
 * import { decryptStream, encryptStream } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 *
 * const options = { passphrase: "only an example", workFactor: 10 };
 * const stream = new Blob(["hello"]).stream()
 *   .pipeThrough(encryptStream(options))
 *   .pipeThrough(decryptStream(options));
 * assert.equal(await new Response(stream).text(), "hello");
 * ```
 */
export function encryptStream(
  options: EncryptOptions,
): StreamPair {
  return webStreams(encryption(options), options);
}

/**
 * Decrypts a Web stream. Every byte that comes out is authentic, but the
 * content is only complete once the stream has ended without an error.
 */
export function decryptStream(
  options: DecryptOptions,
): StreamPair {
  return webStreams(decryption(options), options);
}

/** Like {@linkcode encryptStream}, as a Node stream for `pipeline`. */
export function createEncryptStream(
  options: EncryptOptions,
): Duplex {
  return nodeStream(encryption(options), options);
}

/** Like {@linkcode decryptStream}, as a Node stream for `pipeline`. */
export function createDecryptStream(
  options: DecryptOptions,
): Duplex {
  return nodeStream(decryption(options), options);
}

async function* partsOf(
  source: Source,
  transform: Transform,
  options: TransferOptions,
): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
  const { blocks } = await openSource(source, options);
  for await (const batch of transform(blocks)) {
    if (sizeOf(batch) > 0) yield gather(batch);
  }
}

function webStreams(
  transform: Transform,
  options: TransferOptions,
): StreamPair {
  checkTransfer(options);
  let inlet: TransformStreamDefaultController<Uint8Array>;
  const input = new TransformStream<Uint8Array, Uint8Array>(
    {
      start: (controller) => void (inlet = controller),
      // A writer may reuse its buffer once the write has resolved.
      transform: (chunk) =>
        inlet.enqueue(
          ArrayBuffer.isView(chunk)
            ? Uint8Array.prototype.slice.call(chunk)
            : chunk,
        ),
    },
    { highWaterMark: 1 },
    { highWaterMark: 1 },
  );
  const parts = partsOf(input.readable, transform, options);
  const readable = new ReadableStream<Uint8Array<ArrayBuffer>>({
    async pull(controller) {
      const { done, value } = await parts.next().catch((error) => {
        inlet.error(error);
        throw error;
      });
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => inlet.error(reason),
    // An error discards the queue, so without one every authentic chunk arrives first.
  }, { highWaterMark: 0 });
  return { readable, writable: input.writable };
}

function nodeStream(transform: Transform, options: TransferOptions): Duplex {
  checkTransfer(options);
  const input = new PassThrough();
  const parts = partsOf(input, transform, options);
  return new Duplex({
    // A writer may reuse its buffer once it has been called back.
    write: (chunk, _encoding, done) =>
      void input.write(Buffer.from(chunk), done),
    final: (done) => void input.end(done),
    read() {
      parts.next().then(
        ({ value }) => this.push(value ?? null),
        (error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      input.destroy();
      done(error);
    },
  });
}
