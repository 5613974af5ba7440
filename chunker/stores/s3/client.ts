/**
 * Signed requests, with retries.
 * @module
 */

import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { AwsV4Signer } from "aws4fetch";
import { sleep } from "../../../internal/async.ts";
import { sha256 } from "../../sha256.ts";
import type { StoreOptions } from "../store.ts";
import { S3Error } from "./error.ts";
import { exchange } from "./exchange.ts";
import { errorFor } from "./refusal.ts";
import { isRetryable, nextPause, retryAfter, TOO_SKEWED } from "./retry.ts";
import type { S3Credentials, Settings } from "./settings.ts";
import { textsOf } from "./xml.ts";

/** A request about one object, or with an empty `path` about the bucket. */
export interface S3Request extends StoreOptions {
  method: "GET" | "HEAD" | "PUT" | "DELETE";
  path: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array;
  /** Whether a successful answer has arrived in full. Any other is retried. */
  isWhole?(answer: S3Answer): boolean | Promise<boolean>;
}

export interface S3Answer {
  status: number;
  headers: Headers;
  body: Buffer<ArrayBuffer>;
}

/** S3 allows a clock to be 15 minutes off. */
const SUSPECT_SKEW = 4 * 60_000;
/** A server that has never answered is more likely mistyped than down. */
const RETRIES_UNTIL_FIRST_ANSWER = 6;

/** Percent-encodes the same characters as a signature does, so that the URL and its signature agree. */
function encode(text: string): string {
  return encodeURIComponent(text)
    .replace(
      /[!'()*]/g,
      (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
    );
}

export class S3Client {
  readonly #settings: Settings;
  readonly #signingKeys = new Map<string, ArrayBuffer>();
  /** How far the server's clock is ahead of ours, once it has complained. */
  #skew = 0;
  #hasAnswered = false;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** A successful answer. Any other outcome is an `S3Error`. */
  async send(given: S3Request): Promise<S3Answer> {
    const { retries, onRetry } = this.#settings;
    const request = withContentMd5(given);
    // Signing the body's hash makes the server refuse an upload that was damaged on the way.
    const bodyHash = await sha256(request.body ?? new Uint8Array());
    const startedAt = Date.now();
    let failedAt: number | undefined;
    for (let failures = 1;; failures++) {
      const outcome = await this.#attempt(request, bodyHash);
      if (!("error" in outcome)) return outcome;
      const { error, askedFor = 0 } = outcome;
      const limit = retries ??
        (this.#hasAnswered ? Infinity : RETRIES_UNTIL_FIRST_ANSWER);
      failedAt ??= Date.now();
      // A number of retries that the caller chose is not cut short by the clock.
      const failingFor = retries === undefined ? Date.now() - failedAt : 0;
      const pause = nextPause(failures, failingFor, askedFor);
      if (!isRetryable(error) || failures > limit || !pause) throw error;
      onRetry?.({ error, pause, elapsed: Date.now() - startedAt });
      await sleep(pause, request.signal);
      await request.beforeRetry?.(error.mayStillLand);
    }
  }

  async #attempt(
    request: S3Request,
    bodyHash: string,
  ): Promise<S3Answer | { error: S3Error; askedFor?: number }> {
    const { method, path } = request;
    const { bucketUrl, credentials, repeatsBucket } = this.#settings;
    const address = bucketUrl + path.split("/").map(encode).join("/");
    const subject = `S3 ${method} ${address}`;
    const failure = (reason: string, status = 0, options?: ErrorOptions) => ({
      error: new S3Error(
        `${subject} failed: ${reason}`,
        status,
        undefined,
        options,
      ),
    });
    const key = await credentials();
    const signedSkew = this.#skew;
    const { url, headers } = await this.#sign(address, request, bodyHash, key);
    let response: Response;
    let body: Buffer<ArrayBuffer>;
    try {
      ({ response, body } = await exchange(this.#settings, url, {
        ...request,
        headers,
      }));
    } catch (thrown) {
      request.signal?.throwIfAborted();
      const error = thrown as Error;
      // `fetch` reports a broken connection as a TypeError; Deno's refusal of a permission is another error.
      if (!(error instanceof TypeError) && error?.name !== "TimeoutError") {
        throw error;
      }
      const reason = (error.cause as Error)?.message || error.message;
      return failure(reason, 0, { cause: error });
    }
    this.#hasAnswered = true;
    const answer = { status: response.status, headers: response.headers, body };
    if (response.ok) {
      if (isWebPage(answer) && body.length > 0 && !body.includes("<ListB")) {
        return failure("the answer is a web page; check the endpoint", 200);
      }
      const isWhole = await request.isWhole?.(answer) ?? true;
      return isWhole ? answer : failure("the answer is incomplete");
    }

    const xml = body.toString();
    const skew = Date.parse(answer.headers.get("date") ?? "") - Date.now();
    const code = textsOf(xml, "Code")[0] ??
      impliedCode(method, answer, skew - signedSkew);
    if (code === TOO_SKEWED && !Number.isNaN(skew)) this.#skew = skew;
    return {
      askedFor: retryAfter(answer.headers),
      error: errorFor(subject, {
        method,
        isListing: path === "",
        repeatsBucket,
        secretAccessKey: key.secretAccessKey,
        response,
        code,
        xml,
      }),
    };
  }

  async #sign(
    address: string,
    { method, query = {}, headers }: S3Request,
    bodyHash: string,
    // An AWS SDK's provider gives more fields, which must not reach the signer.
    { accessKeyId, secretAccessKey, sessionToken }: S3Credentials,
  ): Promise<{ url: URL; headers: Headers }> {
    const search = Object.entries(query).map((pair) =>
      pair.map(encode).join("=")
    ).join("&");
    const serverTime = new Date(Date.now() + this.#skew);
    const signed = await new AwsV4Signer({
      accessKeyId,
      secretAccessKey,
      sessionToken,
      method,
      url: search ? `${address}?${search}` : address,
      headers: { ...headers, "x-amz-content-sha256": bodyHash },
      service: "s3",
      region: this.#settings.region,
      datetime: serverTime.toISOString().replace(/[:-]|\.\d+/g, ""),
      cache: this.#signingKeys,
    }).sign();
    // Compression would hide an object's size. Proxies change this header, so it is not signed.
    if (!query["list-type"]) signed.headers.set("accept-encoding", "identity");
    return signed;
  }
}

/** Whether a proxy or a console answered with a page. A stored object has an ETag, even if it is HTML. */
function isWebPage({ headers }: S3Answer): boolean {
  return /html/.test(headers.get("content-type") ?? "") && !headers.has("etag");
}

/** The answer to a HEAD has no body to name the reason. */
function impliedCode(
  method: string,
  answer: S3Answer,
  skew: number,
): string | undefined {
  if (answer.status === 403 && Math.abs(skew) > SUSPECT_SKEW) return TOO_SKEWED;
  if (answer.status === 404 && method === "HEAD" && !isWebPage(answer)) {
    return "NoSuchKey";
  }
}

/** A bucket with Object Lock takes no upload without a checksum, and every S3 server knows Content-MD5. */
function withContentMd5(request: S3Request): S3Request {
  if (!request.body) return request;
  const md5 = createHash("md5").update(request.body).digest("base64");
  return { ...request, headers: { ...request.headers, "content-md5": md5 } };
}
