/**
 * Answers an HTTP request for a packed file, by RFC 9110.
 * @module
 */

import { IfMatch } from "@remix-run/headers/if-match";
import { IfNoneMatch } from "@remix-run/headers/if-none-match";
import { IfRange } from "@remix-run/headers/if-range";
import { Range } from "@remix-run/headers/range";
import { describeType } from "../../internal/checks.ts";
import type { RandomAccess } from "../../internal/types.ts";
import { UnknownNameError } from "../errors.ts";
import type { PackedFile } from "../manifest.ts";
import type { ByteRange } from "../transfer/ranges.ts";
import { contentHeaders } from "./content_headers.ts";
import { isName } from "./name.ts";
import type { OpenFiles } from "./open_files.ts";

/** Servers send bytes much faster than a stream of one piece. */
const MAX_UNSTREAMED = 256 * 1024;

/** A name may be replaced at any time, and compression on the way would shift the ranges. */
const CACHING = { "cache-control": "private, no-cache, no-transform" };

interface Validators {
  etag: string;
  /** In milliseconds, but of a whole second. */
  lastModified: number;
}

export async function respond(
  files: OpenFiles,
  request: Request,
  name: string,
): Promise<Response> {
  if (typeof request?.headers?.get !== "function") {
    throw new TypeError(
      `"request" must be a Request, got ${describeType(request)}: ` +
        "on Hono pass c.req.raw, and on Node wrap the handler in getRequestListener of @hono/node-server",
    );
  }
  const { method, headers: asked } = request;
  if (method !== "GET" && method !== "HEAD") {
    return bodiless(405, { allow: "GET, HEAD" });
  }
  // A URL can ask for a name that no file can have.
  if (typeof name === "string" && !isName(name)) return bodiless(404);
  const found = await files.open(name, {}).catch((error) => {
    if (!(error instanceof UnknownNameError)) throw error;
  });
  if (!found) return bodiless(404);
  const { file, content } = found;
  // A stream that has been made goes on after the close.
  return await answer(method, asked, file, content).finally(content.close);
}

/** The file and its content come from one lookup, so that a replace cannot mix two files. */
async function answer(
  method: "GET" | "HEAD",
  asked: Headers,
  file: PackedFile,
  content: RandomAccess,
): Promise<Response> {
  const validators = validatorsOf(file);
  const { etag, lastModified } = validators;
  if (isChanged(asked, validators)) return bodiless(412);
  if (isKnown(asked, validators)) return bodiless(304, { etag });
  const range = method === "GET"
    ? rangeOf(asked, validators, file.size)
    : "all";
  if (range === "unsatisfiable") {
    return bodiless(416, { "content-range": `bytes */${file.size}` });
  }

  const { offset, length } = range === "all"
    ? { offset: 0, length: file.size }
    : range;
  const headers: Record<string, string> = {
    ...CACHING,
    ...contentHeaders(file),
    etag,
    "last-modified": new Date(lastModified).toUTCString(),
    "accept-ranges": "bytes",
    "content-length": String(length),
  };
  if (method === "HEAD") return new Response(null, { headers });
  const body = length <= MAX_UNSTREAMED
    ? await content.read(offset, length)
    : content.stream(offset, length);
  if (range === "all") return new Response(body, { headers });
  const last = offset + length - 1;
  headers["content-range"] = `bytes ${offset}-${last}/${file.size}`;
  return new Response(body, { status: 206, headers });
}

function bodiless(status: number, headers?: Record<string, string>): Response {
  return new Response(null, { status, headers: { ...CACHING, ...headers } });
}

function validatorsOf({ checksum, created }: PackedFile): Validators {
  // Section 8.8.2.1 forbids a time in the future.
  const time = Math.min(Date.parse(created), Date.now());
  return {
    etag: `"${checksum}"`,
    lastModified: Math.floor(time / 1000) * 1000,
  };
}

/** Steps 1 and 2 of section 13.2.2: whether the client wants only a file that this is not. */
function isChanged(
  asked: Headers,
  { etag, lastModified }: Validators,
): boolean {
  const tags = asked.get("if-match");
  if (tags !== null) return !IfMatch.from(tags).matches(etag);
  return lastModified > timeOf(asked.get("if-unmodified-since"));
}

/** Steps 3 and 4: whether the client has this file already. */
function isKnown(asked: Headers, { etag, lastModified }: Validators): boolean {
  const tags = asked.get("if-none-match");
  if (tags !== null) return IfNoneMatch.from(tags).matches(etag);
  return lastModified <= timeOf(asked.get("if-modified-since"));
}

/** `NaN` for anything but HTTP's three forms of a date, which are all in GMT. `Date.parse` alone takes even "1". */
function timeOf(date: string | null): number {
  if (!date || !/ \d\d:\d\d:\d\d (GMT|\d{4})$/.test(date)) return NaN;
  return Date.parse(date.endsWith("GMT") ? date : `${date} GMT`);
}

/** Section 14.2 lets a server send all of the file for several ranges, or for a malformed one. */
function rangeOf(
  asked: Headers,
  validators: Validators,
  size: number,
): ByteRange | "all" | "unsatisfiable" {
  const wanted = Range.from(asked.get("range"));
  const applies = wanted.unit.toLowerCase() === "bytes" &&
    wanted.ranges.length > 0 &&
    IfRange.from(asked.get("if-range")).matches(validators);
  if (!applies) return "all";
  if (!wanted.canSatisfy(size)) return "unsatisfiable";
  const ranges = wanted.normalize(size);
  if (ranges.length !== 1) return "all";
  const [{ start, end }] = ranges;
  return { offset: start, length: end - start + 1 };
}
