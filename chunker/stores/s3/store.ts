/**
 * A store in a bucket.
 * @module
 */

import { Buffer } from "node:buffer";
import {
  alreadyStored,
  checkObjectSize,
  isChunkKey,
  keyAt,
  listingStart,
  pathOf,
} from "../layout.ts";
import type {
  ChunkStore,
  ListedObject,
  ListOptions,
  ObjectInfo,
  PutOptions,
  StoreOptions,
} from "../store.ts";
import { type S3Answer, S3Client, type S3Request } from "./client.ts";
import { textsOf } from "./xml.ts";
import { S3Error } from "./error.ts";
import {
  ARCHIVE_CLASSES,
  resolveSettings,
  type S3Options,
} from "./settings.ts";

function hasStatus(error: unknown, status: number): error is S3Error {
  return error instanceof S3Error && error.status === status;
}

/** For `catch`: `null` if the object alone is missing, and not the bucket or a permission. */
function ignoreAbsent(error: unknown): null {
  // A 404 without that code may be a proxy's, and says nothing about the object.
  if (hasStatus(error, 404) && error.code === "NoSuchKey") return null;
  throw error;
}

/**
 * Where in its object an answer's body starts, or `undefined` if it may lack
 * bytes that were asked for. Missing bytes would otherwise pass for damage.
 */
async function startOfBody(
  { status, headers, body }: S3Answer,
  offset: number,
  length: number,
  statObject: () => Promise<ObjectInfo | null>,
): Promise<number | undefined> {
  const declared = headers.get("content-length");
  const isEncoded = headers.has("content-encoding");
  if (declared && !isEncoded && Number(declared) !== body.length) return;
  const covers = (start: number, size: number): boolean =>
    start <= offset && start + body.length >= Math.min(offset + length, size);

  const [, first, last, size] =
    /(\d+)-(\d+)\/(\d+)?/.exec(headers.get("content-range") ?? "")
      ?.map(Number) ?? [];
  if (first !== undefined) {
    return covers(first, size || last + 1) ? first : undefined;
  }
  if (status === 206 && body.length === length) return offset;
  // A server may ignore the range and send the object, or send the range and call it 200.
  const isFromStart = offset === 0 || body.length > length;
  if (status === 200 && isFromStart && (declared || isEncoded)) return 0;
  const object = await statObject();
  if (!object) return undefined;
  if (Number.isNaN(object.size)) {
    // Nothing tells the size, so only the status is left to go by.
    return status === 206 || body.length === length ? offset : 0;
  }
  if (body.length === object.size) return 0;
  const expected = Math.max(Math.min(length, object.size - offset), 0);
  return body.length === expected ? offset : undefined;
}

/** The objects on one page of a listing, and the token for the next page, if there is one. */
function parseListing(
  xml: string,
  query: Record<string, string>,
  storePrefix: string,
): { objects: ListedObject[]; nextToken: string | undefined } {
  const isLastPage = textsOf(xml, "IsTruncated")[0] === "false";
  const [token] = textsOf(xml, "NextContinuationToken");
  const advances = isLastPage ||
    (token && token !== query["continuation-token"]);
  // A listing that lacks a manifest would let a prune take its chunks.
  const isWhole = xml.includes("</ListBucketResult>") &&
    textsOf(xml, "Key").every((path) => path.startsWith(query.prefix));
  if (!advances || !isWhole) {
    throw new S3Error(`S3 gave a malformed listing of ${query.prefix}`, 200);
  }
  const objects: ListedObject[] = [];
  for (const entry of xml.split("</Contents>")) {
    const size = Number(textsOf(entry, "Size")[0]);
    const [storageClass] = textsOf(entry, "StorageClass");
    for (const path of textsOf(entry, "Key")) {
      const key = keyAt(path.slice(storePrefix.length));
      if (!key) continue;
      const listed: ListedObject = [key, size];
      if (ARCHIVE_CLASSES.includes(storageClass)) listed.archived = true;
      objects.push(listed);
    }
  }
  return { objects, nextToken: isLastPage ? undefined : token };
}

/** A {@linkcode ChunkStore} on Amazon S3, or on a server that speaks its protocol. */
export class S3Store implements ChunkStore {
  /** Keeps a pack from downloading the bases of its deltas. */
  readonly isRemote: boolean = true;
  readonly #client: S3Client;
  readonly #prefix: string;
  readonly #storageClass: string | undefined;

  /**
   * Checks the settings, and sends nothing yet. The bucket must exist.
   * @param location `s3://bucket` or `s3://bucket/prefix`.
   */
  constructor(location: string, options: S3Options = {}) {
    const settings = resolveSettings(location, options);
    this.#client = new S3Client(settings);
    this.#prefix = settings.prefix;
    this.#storageClass = settings.storageClass;
  }

  /** Whether there is an object under `key`. */
  async has(key: string, options?: StoreOptions): Promise<boolean> {
    return await this.stat(key, options) !== null;
  }

  /** The object's size and time, or `null`. Either is `NaN` if the server does not tell it. */
  async stat(key: string, options?: StoreOptions): Promise<ObjectInfo | null> {
    try {
      const { headers } = await this.#client.send(
        this.#requestFor(key, "HEAD", options),
      );
      return {
        size: Number(headers.get("content-length") ?? NaN),
        modified: Date.parse(headers.get("last-modified") ?? ""),
      };
    } catch (error) {
      // Only the answer to a GET can tell S3's 404 from a proxy's.
      const isUnclear = hasStatus(error, 404) && !error.code;
      if (isUnclear && !await this.getRange(key, 0, 1, options)) return null;
      return ignoreAbsent(error);
    }
  }

  /** The object, or `null`. */
  get(
    key: string,
    options?: StoreOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#read(key, 0, Infinity, options);
  }

  /** Up to `length` bytes of the object from `offset` on, or `null`. */
  getRange(
    key: string,
    offset: number,
    length: number,
    options?: StoreOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#read(key, offset, length, options);
  }

  /** Stores an object. */
  async put(
    key: string,
    bytes: Uint8Array,
    options?: PutOptions,
  ): Promise<void> {
    const request = { ...this.#requestFor(key, "PUT", options), body: bytes };
    // The cheaper classes bill for a least size and age, which records do not reach.
    const isData = isChunkKey(key) || key.startsWith("packfiles/");
    if (this.#storageClass && isData) {
      request.headers = { "x-amz-storage-class": this.#storageClass };
    }
    if (options?.overwrite === false) {
      await this.#putIfAbsent(key, request, options);
    } else {
      await this.#client.send(request);
    }
  }

  /** Removes the object, if there is one. */
  async delete(key: string, options?: StoreOptions): Promise<void> {
    await this.#client.send(this.#requestFor(key, "DELETE", options)).catch(
      ignoreAbsent,
    );
  }

  /** The keys of all chunks, or of the records in `folder`. Other objects are passed over. */
  async *list(folder?: string, options?: ListOptions): AsyncIterable<string> {
    for await (const [key] of this.listSizes(folder, options)) yield key;
  }

  /** Like `list`, with each object's size, or `NaN` if the server does not tell it. */
  async *listSizes(
    folder?: string,
    { signal, prefix = "" }: ListOptions = {},
  ): AsyncIterable<ListedObject> {
    const query: Record<string, string> = {
      "list-type": "2",
      "max-keys": "1000",
      prefix: this.#prefix + listingStart(folder, prefix),
    };
    while (true) {
      const { body } = await this.#client.send({
        method: "GET",
        path: "",
        query,
        signal,
        // S3 sends its 200 before it knows whether it can finish.
        isWhole: ({ body }) =>
          body.includes("</ListBucketResult>") ||
          /<html/i.test(body.toString("latin1", 0, 200)),
      });
      const page = parseListing(String(body), query, this.#prefix);
      yield* page.objects;
      if (page.nextToken === undefined) return;
      query["continuation-token"] = page.nextToken;
    }
  }

  async #putIfAbsent(
    key: string,
    request: S3Request & { body: Uint8Array },
    options: PutOptions,
  ): Promise<void> {
    // Some servers ignore If-None-Match, so it only closes the gap after this look.
    if (await this.has(key, options)) throw alreadyStored(key);
    const headers = { ...request.headers, "if-none-match": "*" };
    const conditional = { ...request, headers };
    try {
      await this.#client.send(conditional);
    } catch (error) {
      // 501 is from a server without conditional writes, where looking must do.
      const isUnsupported = hasStatus(error, 501);
      if (!isUnsupported && !hasStatus(error, 412)) throw error;
      const stored = await this.#read(key, 0, Infinity, options);
      // The same bytes are our own first attempt, whose answer was lost.
      if (stored?.equals(request.body)) return;
      if (stored) throw alreadyStored(key);
      await this.#client.send(isUnsupported ? request : conditional);
    }
  }

  async #read(
    key: string,
    offset: number,
    length: number,
    options?: StoreOptions,
  ): Promise<Buffer<ArrayBuffer> | null> {
    // HTTP has no empty range.
    const asked = Math.max(length, 1);
    const range = `bytes=${offset}-${offset + asked - 1}`;
    let start: number | undefined;
    const stat = (): Promise<ObjectInfo | null> => this.stat(key, options);
    try {
      const { body } = await this.#client.send({
        ...this.#requestFor(key, "GET", options),
        headers: length === Infinity ? {} : { range },
        async isWhole(answer): Promise<boolean> {
          checkObjectSize(pathOf(key), answer.body.length);
          start = await startOfBody(answer, offset, asked, stat);
          return start !== undefined;
        },
      });
      const skipped = offset - start!;
      return body.subarray(skipped, skipped + length);
    } catch (error) {
      const isPastEnd = hasStatus(error, 416) && length !== Infinity;
      return isPastEnd ? Buffer.alloc(0) : ignoreAbsent(error);
    }
  }

  #requestFor(
    key: string,
    method: S3Request["method"],
    options?: StoreOptions,
  ): S3Request {
    return {
      method,
      path: this.#prefix + pathOf(key),
      signal: options?.signal,
      beforeRetry: options?.beforeRetry,
      pace: options?.pace,
    };
  }
}
