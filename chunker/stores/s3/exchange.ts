/**
 * One request and its answer, which may take as long as data keeps moving.
 * @module
 */

import type { Buffer } from "node:buffer";
import { onAbort } from "../../../internal/async.ts";
import { gather, MIB } from "../../../internal/bytes.ts";
import { MAX_OBJECT_SIZE } from "../layout.ts";
import type { StoreOptions } from "../store.ts";
import type { Settings } from "./settings.ts";

const SLICE = 64 * 1024;

/**
 * A body that `fetch` takes a slice at a time. Node gives up after 300 s on a
 * body in one piece, and Deno sends a plain stream without the Content-Length
 * that S3 needs. Both read a Blob through `stream()`.
 */
function inSlices(
  bytes: Uint8Array,
  pace: StoreOptions["pace"],
  onSlice: () => void,
): Blob {
  async function* slices(): AsyncGenerator<Uint8Array> {
    for (let offset = 0; offset < bytes.length; offset += SLICE) {
      const slice = bytes.subarray(offset, offset + SLICE);
      yield* pace?.(slice) ?? [slice];
    }
  }
  const blob = new Blob([bytes as Uint8Array<ArrayBuffer>]);
  blob.stream = () => {
    const source = slices();
    return new ReadableStream({
      async pull(controller): Promise<void> {
        const { done, value } = await source.next();
        onSlice();
        if (done) controller.close();
        else controller.enqueue(new Uint8Array(value));
      },
    }, { highWaterMark: 0 });
  };
  return blob;
}

/** Stops reading an answer once it is larger than any object. */
export async function exchange(
  { fetch: ownFetch, timeout }: Settings,
  url: URL,
  { method, headers, body, signal, pace }: StoreOptions & {
    method: string;
    headers: Headers;
    body?: Uint8Array;
  },
): Promise<{ response: Response; body: Buffer<ArrayBuffer> }> {
  const stop = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isOver = false;
  function allow(ms: number): void {
    clearTimeout(timer);
    if (isOver) return;
    timer = setTimeout(
      () =>
        stop.abort(new DOMException(`no answer in ${ms} ms`, "TimeoutError")),
      ms,
    );
  }
  // The system's buffers hide some MiB of an upload's progress, so the time allowed grows with its size.
  const mebibytes = Math.max(Math.ceil((body?.length ?? 0) / MIB), 1);
  const allowUpload = (): void => allow(timeout * mebibytes);
  const needsSlices = pace !== undefined || (mebibytes > 1 && !ownFetch);
  signal?.throwIfAborted();
  const ignoreSignal = onAbort(signal, () => stop.abort(signal?.reason));
  try {
    allowUpload();
    const response = await (ownFetch ?? fetch)(url, {
      method,
      headers,
      body: body?.length && needsSlices
        ? inSlices(body, pace, allowUpload)
        : body as BodyInit | undefined,
      signal: stop.signal,
      // A signature is for one host, and must not travel to another.
      redirect: "manual",
    });
    const parts: Uint8Array[] = [];
    let size = 0;
    for await (const part of response.body ?? []) {
      for await (const slice of pace?.(part) ?? [part]) {
        parts.push(slice);
        allow(timeout);
      }
      size += part.length;
      if (size > MAX_OBJECT_SIZE) break;
    }
    return { response, body: gather(parts) };
  } finally {
    isOver = true;
    clearTimeout(timer);
    ignoreSignal();
  }
}
