/**
 * From an answer that is no success to an error that names its cause.
 * @module
 */

import { S3Error } from "./error.ts";
import { retryAfter, TOO_SKEWED } from "./retry.ts";
import { textsOf } from "./xml.ts";

/** A request, and the answer that refused it. */
export interface Refusal {
  method: string;
  /** Whether the request was about the bucket, and not about an object. */
  isListing: boolean;
  /** Whether the endpoint has the bucket's name in it, which the URL then has twice. */
  repeatsBucket: boolean;
  secretAccessKey: string;
  response: Response;
  code: string | undefined;
  xml: string;
}

/** Amazon has no quotas, so Ceph, MinIO and Backblaze B2 each have their own words. */
const QUOTA = /quota|StorageFull|cap exceeded/i;

function remedyFor(refusal: Refusal, message = ""): string | undefined {
  const { method, isListing, code, xml } = refusal;
  const { status, headers } = refusal.response;
  const seconds = Math.ceil(retryAfter(headers) / 1000);
  if (seconds > 0) return `the service asks for a pause of ${seconds} s`;
  if (status === 429 || status === 503) return;
  if (code === TOO_SKEWED) return "set this machine's clock";
  if (code === "ExpiredToken") return "renew the temporary key";
  if (code === "InvalidObjectState") {
    const [storageClass = "for archives"] = textsOf(xml, "StorageClass");
    return `the object has the storage class ${storageClass}: restore it in S3 first`;
  }
  if (status === 507 || QUOTA.test(`${code} ${message}`)) {
    return method === "PUT"
      ? "the quota is used up, and even a prune must write: raise the quota a little, " +
        "or delete something outside the store, and then remove old backups and prune"
      : "the quota is used up: raise it";
  }
  if (status === 403) return remedyForDenial(refusal);
  if (status === 404) {
    if (!isListing && code === "NoSuchKey") return;
    if (refusal.repeatsBucket) {
      return "the endpoint has the bucket's name in it: leave that out";
    }
    return code === "NoSuchBucket"
      ? "check the bucket's name, or create it"
      : "check the endpoint";
  }
  const region = headers.get("x-amz-bucket-region");
  if (status >= 300 && status < 400) {
    const host = /\/\/([^/?@]+)/.exec(headers.get("location") ?? "")?.[1] ??
      textsOf(xml, "Endpoint")[0] ?? "another address";
    const setting = region ? `use region ${region}` : "correct the endpoint";
    return `a signed request cannot follow the redirect to ${host}: ${setting}`;
  }
  if (status < 500 && region) return `the bucket is in region ${region}`;
}

function remedyForDenial({ method, code, secretAccessKey }: Refusal): string {
  if (/[^ -~]/.test(secretAccessKey)) {
    return "check the key, whose secret has a character outside ASCII, such as a full-width letter";
  }
  return method === "DELETE" && code === "AccessDenied"
    ? "the key may not delete: allow it s3:DeleteObject, or check the bucket's Object Lock"
    : "check the key, and that it may get, put, delete and list in this bucket";
}

export function errorFor(subject: string, refusal: Refusal): S3Error {
  const { response: { status }, code, xml } = refusal;
  const [message] = textsOf(xml, "Message");
  const details = [
    [status, code].join(" ").trim(),
    message,
    remedyFor(refusal, message),
  ].filter(Boolean);
  return new S3Error(`${subject} failed: ${details.join("; ")}`, status, code);
}
