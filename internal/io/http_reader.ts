/**
 * Reads the body of a request or a response, in the Web's form or in Node's.
 *
 * The rest of a refused request is drained, not cancelled. Node would close the socket
 * before the server can answer, and many clients read no answer until they have sent all.
 * @module
 */

import type { IncomingMessage } from "node:http";
import { finished, PassThrough } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { inBackground } from "../async.ts";
import { MIB } from "../bytes.ts";
import {
  alreadyRead,
  holdErrors,
  iterableReader,
  markOpened,
  type Reader,
  webReader,
} from "./stream_reader.ts";

/** A `Request` may have no server behind it that ends an endless body. */
const MAX_DRAINED = 256 * MIB;

export function bodyReader(message: Request | Response): Reader {
  if (message.bodyUsed) throw alreadyRead();
  const { body, headers } = message;
  const isRequest = "method" in message;
  if (isRequest && ["GET", "HEAD"].includes(message.method)) {
    throw new TypeError(`A ${message.method} request has no body to read`);
  }
  if (!isRequest && !message.ok) {
    if (body) inBackground(body.cancel());
    throw errorPage(message.status);
  }
  const stream = body ?? new Blob([]).stream();
  const reader = isRequest ? webReader(stream, drain) : webReader(stream);
  return withStatedSize(reader, (name) => headers.get(name));
}

async function drain(
  reader: ReadableStreamDefaultReader<Uint8Array>,
): Promise<void> {
  for (let drained = 0; drained < MAX_DRAINED;) {
    // The answer goes first.
    await setImmediate();
    const { done, value } = await reader.read();
    if (done) return;
    drained += value.length;
  }
  await reader.cancel();
}

export function isNodeMessage(source: object): source is IncomingMessage {
  return "httpVersion" in source && "pipe" in source;
}

export function nodeMessageReader(message: IncomingMessage): Reader {
  if (message.method) {
    const { headers } = message;
    return withStatedSize(nodeRequestReader(message), (name) => headers[name]);
  }
  const { statusCode = 200 } = message;
  if (statusCode < 300) return iterableReader(message);
  holdErrors(message);
  message.destroy();
  throw errorPage(statusCode);
}

function nodeRequestReader(request: IncomingMessage): Reader {
  if (request.readableEnded || request.readableDidRead) throw alreadyRead();
  markOpened(request);
  const body = request.pipe(new PassThrough());
  finished(
    request,
    { writable: false },
    (error) => error && body.destroy(error),
  );
  const { read, close } = iterableReader(body);
  return {
    read,
    close() {
      request.unpipe(body).resume();
      return close();
    },
  };
}

function errorPage(status: number): Error {
  return new Error(
    `The response has the status ${status}, so its body is not the content that was asked for`,
  );
}

/** Takes the size from Content-Length, and holds the body to it. */
function withStatedSize(
  reader: Reader,
  header: (name: string) => unknown,
): Reader {
  const stated = String(header("content-length"));
  // The length of an encoded body is not that of the bytes that `fetch` gives.
  if (!/^\d+$/.test(stated) || header("content-encoding")) return reader;
  const size = Number(stated);
  let seen = 0;
  async function read(): ReturnType<Reader["read"]> {
    const piece = await reader.read();
    seen += piece?.length ?? 0;
    if (piece === undefined ? seen === size : seen <= size) return piece;
    throw new Error(
      seen < size
        ? `The body ended after ${seen} of the ${size} bytes of its Content-Length`
        : `The body has more than the ${size} bytes of its Content-Length`,
    );
  }
  return { ...reader, size, read };
}
