/**
 * The headers that tell a browser what a file is. Its name and type may be a stranger's.
 * @module
 */

import type { PackedFile } from "../manifest.ts";

const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+ *(;[ -~]*)?$/;

/**
 * The types that run no script in our origin, and whose viewers fail in a sandbox.
 * A browser takes a type with `+xml` for a page, and reads another type after a comma.
 */
const PLAYED = /^((audio|video)\/[\w.-]+|application\/pdf) *(;[^,]*)?$/i;

/** A page is shown with its own styles, but runs nothing, loads nothing and has no origin. */
const INERT = "sandbox; default-src 'none'; style-src 'unsafe-inline'";

export function contentHeaders(
  { name, metadata }: PackedFile,
): Record<string, string> {
  const stated = metadata?.contentType ?? "";
  const type = MEDIA_TYPE.test(stated) ? stated : "application/octet-stream";
  const fileName = name.slice(name.lastIndexOf("/") + 1);
  return {
    "content-type": type,
    "content-disposition": `inline; filename*=UTF-8''${escaped(fileName)}`,
    "x-content-type-options": "nosniff",
    ...!PLAYED.test(type) && { "content-security-policy": INERT },
  };
}

/** RFC 8187 escapes four marks more than a URL does. */
function escaped(text: string): string {
  return encodeURIComponent(text).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
