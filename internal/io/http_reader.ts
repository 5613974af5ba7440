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
import { InvalidBodyError } from "../errors.ts";
import {
  alreadyRead,
  iterableReader,
  markOpened,
  type Reader,
  webReader,
} from "./stream_reader.ts";

/** A `Request` may have no server behind it that ends an endless body. */
const MAX_DRAINED = 256 * MIB;

type Header = (name: string) => unknown;

export function bodyReader(message: Request | Response): Reader {
  if (message.bodyUsed) throw alreadyRead();
  const { body, headers } = message;
  const header: Header = (name) => headers.get(name);
  const stream = body ?? new Blob([]).stream();
  if ("method" in message) {
    return checkedRequest(webReader(stream, drain), message.method, header);
  }
  const reader = checkedResponse(webReader(stream), message.status);
  // `fetch` decodes a body, whose length is then another.
  return encodingOf(header) ? reader : withStatedSize(reader, header);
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
  const { method, headers, statusCode = 200 } = message;
  return method
    ? checkedRequest(
      nodeRequestReader(message),
      method,
      (name) => headers[name],
    )
    : checkedResponse(iterableReader(message), statusCode);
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

function refuse(reader: Reader, error: Error): never {
  inBackground(reader.close());
  throw error;
}

function encodingOf(header: Header): unknown {
  const encoding = header("content-encoding");
  return encoding === "identity" ? undefined : encoding;
}

function checkedResponse(reader: Reader, status: number): Reader {
  if (status >= 200 && status < 300 && status !== 206) return reader;
  refuse(
    reader,
    new InvalidBodyError(
      `The response has the status ${status}, so its body is not the whole content`,
    ),
  );
}

function checkedRequest(
  reader: Reader,
  method: string,
  header: Header,
): Reader {
  if (method === "GET" || method === "HEAD") {
    refuse(reader, new TypeError(`A ${method} request has no body to read`));
  }
  const odd = header("content-range")
    ? "Range"
    : encodingOf(header) && "Encoding";
  if (odd) {
    refuse(
      reader,
      new InvalidBodyError(
        `The request has a Content-${odd}, so its body is not the file itself: to take it as it is, pass a stream of the body`,
      ),
    );
  }
  // Each server has an error of its own for a client that has gone.
  const read: Reader["read"] = () =>
    reader.read().catch((cause) => {
      throw new InvalidBodyError(`The request broke off: ${cause?.message}`, {
        cause,
      });
    });
  return withStatedSize({ ...reader, read }, header);
}

/** Takes the size from Content-Length, and holds the body to it. */
function withStatedSize(
  reader: Reader,
  header: Header,
): Reader {
  const stated = String(header("content-length"));
  if (!/^\d+$/.test(stated)) return reader;
  const size = Number(stated);
  let seen = 0;
  async function read(): ReturnType<Reader["read"]> {
    const piece = await reader.read();
    seen += piece?.length ?? 0;
    if (piece === undefined ? seen === size : seen <= size) return piece;
    throw new InvalidBodyError(
      seen < size
        ? `The body ended after ${seen} of the ${size} bytes of its Content-Length`
        : `The body has more than the ${size} bytes of its Content-Length`,
    );
  }
  return { ...reader, size, read };
}
