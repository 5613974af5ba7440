/**
 * Where a bucket is and who we are, from options and the `AWS_*` variables.
 * @module
 */

import { checkInteger, describe } from "../../../internal/checks.ts";
import { checkOptions } from "../../../internal/options.ts";
import type { StoreRetry } from "../retry.ts";
import { fromEnvironment, type Profile, readProfile } from "./profile.ts";

/** An access key. */
export interface S3Credentials {
  /** The key's id. */
  accessKeyId: string;
  /** The key's secret. */
  secretAccessKey: string;
  /** The token that comes with a temporary key. */
  sessionToken?: string;
}

/** Glacier Instant Retrieval, `GLACIER_IR`, needs no restore. */
export const ARCHIVE_CLASSES = ["GLACIER", "DEEP_ARCHIVE"];

/** Options for {@linkcode S3Store}. */
export interface S3Options {
  /**
   * The key, or a function that gives the current one before each request. Defaults
   * to `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY` and `AWS_SESSION_TOKEN`, or else to the profile's key.
   */
  credentials?: S3Credentials | (() => S3Credentials | Promise<S3Credentials>);
  /** A profile in `~/.aws`, whose key then wins over the variables. Defaults to `AWS_PROFILE`, and to `default` if there is no other key. */
  profile?: string;
  /** Defaults to `AWS_REGION`, `AWS_DEFAULT_REGION`, the profile's, or `us-east-1`. */
  region?: string;
  /** The server's URL. Defaults to `AWS_ENDPOINT_URL_S3`, `AWS_ENDPOINT_URL`, the profile's, or Amazon's. */
  endpoint?: string;
  /**
   * Put the bucket in the path instead of the host name. Defaults to true for a
   * custom endpoint, and for a bucket whose name does not fit a host name.
   */
  pathStyle?: boolean;
  /** The storage class of new packfiles and chunks, such as `STANDARD_IA`. Defaults to the bucket's, which the small records always get. */
  storageClass?: string;
  /** Milliseconds to wait for the next data, and for each MiB of an upload. Defaults to 60,000. */
  timeout?: number;
  /**
   * Further attempts after throttling, a server error or a broken connection. Defaults
   * to as many as fit in ten minutes, and to 6 while the server has never answered.
   */
  retries?: number;
  /** Called before each pause between attempts. */
  onRetry?: (retry: StoreRetry) => void;
  /** Sends the requests, for instance through a proxy. Defaults to the global `fetch`. */
  fetch?: (url: URL, init: RequestInit) => Promise<Response>;
}

/** The options with every default filled in. */
export interface Settings
  extends Pick<S3Options, "storageClass" | "retries" | "onRetry" | "fetch"> {
  region: string;
  timeout: number;
  credentials: () => S3Credentials | Promise<S3Credentials>;
  /** The bucket's URL, ending in a slash. */
  bucketUrl: string;
  /** Whether the endpoint had the bucket's name in it already. */
  repeatsBucket: boolean;
  /** Empty, or ending in a slash. */
  prefix: string;
}

const OPTION_NAMES = [
  ...["credentials", "profile", "region", "endpoint", "pathStyle"],
  ...["storageClass", "timeout", "retries", "onRetry", "fetch"],
];
const NAMES_FROM_SDK = new Map([
  ["forcePathStyle", "pathStyle"],
  ["maxAttempts", "retries"],
]);

const NO_KEY =
  "S3 needs a key: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";

/** The key from the options or the variables, or `undefined` if the profile is to give the key. */
function givenCredentials(
  { credentials, profile }: S3Options,
): S3Options["credentials"] {
  if (credentials || profile) return credentials;
  const accessKeyId = fromEnvironment("AWS_ACCESS_KEY_ID") ?? "";
  const secretAccessKey = fromEnvironment("AWS_SECRET_ACCESS_KEY") ?? "";
  // Half a key is a mistake, which another key must not cover up.
  if (accessKeyId || secretAccessKey) {
    return {
      accessKeyId,
      secretAccessKey,
      sessionToken: fromEnvironment("AWS_SESSION_TOKEN"),
    };
  }
}

function profileOf(options: S3Options, hasKey: boolean): Profile {
  const { credentials, region, endpoint } = options;
  // With everything given, no variable is read, which on Deno would need a permission.
  if (credentials && region && endpoint && !options.profile) return {};
  const isRequired = !hasKey || Boolean(options.profile);
  let name = options.profile;
  let profile: Profile | undefined;
  try {
    name ??= fromEnvironment("AWS_PROFILE", "AWS_DEFAULT_PROFILE");
    // The default profile must not redirect a program that has a key of its own.
    if (hasKey && !name) return {};
    profile = readProfile(name ?? "default");
  } catch (cause) {
    if (!isRequired) return {};
    throw new TypeError(
      `${NO_KEY}. The shared files cannot be read: ${(cause as Error).message}`,
      { cause },
    );
  }
  if (!profile && name && isRequired) {
    throw new TypeError(
      `The AWS profile ${
        describe(name)
      } is in neither the credentials nor the config file`,
    );
  }
  return profile ?? {};
}

/** The id and the token travel in headers. */
function checkAscii(key: S3Credentials): S3Credentials {
  for (const name of ["accessKeyId", "sessionToken"] as const) {
    const position = String(key[name] ?? "").trimEnd().search(/[^ -~]/);
    if (position < 0) continue;
    const label = name === "accessKeyId" ? "access key id" : "session token";
    throw new TypeError(
      `Character ${position + 1} of the AWS ${label} is not plain ASCII, ` +
        "and may be a full-width letter or invisible: type or copy it again",
    );
  }
  return key;
}

/** Whether only the AWS SDK can get the profile's key. */
function needsSdk(profile: Profile): boolean {
  // With a role, the profile's own key serves only to assume the role.
  if (profile.role_arn) return true;
  if (profile.aws_access_key_id) return false;
  return Boolean(
    profile.sso_session ?? profile.sso_start_url ?? profile.credential_process,
  );
}

function credentialsOf(
  given: S3Options["credentials"],
  profile: Profile,
): Settings["credentials"] {
  if (typeof given === "function") return async () => checkAscii(await given());
  if (!given && needsSdk(profile)) {
    throw new TypeError(
      'The AWS profile uses a role, SSO or a process: run "aws configure export-credentials --format env" first, ' +
        'or pass the AWS SDK\'s provider as "credentials"',
    );
  }
  const key = given ?? {
    accessKeyId: profile.aws_access_key_id!,
    secretAccessKey: profile.aws_secret_access_key!,
    sessionToken: profile.aws_session_token,
  };
  if (key.accessKeyId && key.secretAccessKey) {
    checkAscii(key);
    return () => key;
  }
  const isProfileIncomplete = !given && Object.keys(profile).length > 0;
  throw new TypeError(
    isProfileIncomplete
      ? `The AWS profile lacks aws_access_key_id or aws_secret_access_key. ${NO_KEY}`
      : NO_KEY,
  );
}

function parseLocation(location: string): { bucket: string; prefix: string } {
  const [, bucket, path = ""] =
    /^s3:\/\/(\w[\w.-]*)(\/\P{Cc}*)?$/iu.exec(location) ?? [];
  const folders = path.split("/").filter(Boolean);
  // A URL would resolve the dots, and reach outside the prefix.
  if (!bucket || folders.includes(".") || folders.includes("..")) {
    throw new TypeError(
      `An S3 location is s3://bucket/prefix, got ${describe(location)}`,
    );
  }
  return { bucket, prefix: folders.map((folder) => `${folder}/`).join("") };
}

function pathStyleOf(profile: Profile): boolean | undefined {
  const style = profile["s3.addressing_style"];
  if (style === "path" || style === "virtual") return style === "path";
}

function addressOf(
  bucket: string,
  region: string,
  options: S3Options,
  profile: Profile,
): Pick<Settings, "bucketUrl" | "repeatsBucket"> {
  const custom = options.endpoint ??
    fromEnvironment("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL") ??
    profile["s3.endpoint_url"] ?? profile.endpoint_url;
  const domain = region.startsWith("cn-")
    ? "amazonaws.com.cn"
    : "amazonaws.com";
  const endpoint = custom ?? `https://s3.${region}.${domain}`;
  if (!/^https?:\/\/[^@]+$/i.test(endpoint) || !URL.canParse(endpoint)) {
    throw new TypeError(
      "The S3 endpoint must be an http:// or https:// URL without a password",
    );
  }
  const { protocol, host, pathname } = new URL(endpoint);
  const base = pathname.replace(/\/*$/, "/");
  // Amazon's certificate does not cover a bucket with a dot in its name.
  const fitsHostName = /^[a-z0-9-]+$/.test(bucket);
  const pathStyle = options.pathStyle ?? pathStyleOf(profile) ??
    (custom !== undefined || !fitsHostName);
  return {
    bucketUrl: pathStyle
      ? `${protocol}//${host}${base}${bucket}/`
      : `${protocol}//${bucket}.${host}${base}`,
    repeatsBucket: base.endsWith(`/${bucket}/`) ||
      host.startsWith(`${bucket}.`),
  };
}

function checkStorageClass(given: string | undefined): string | undefined {
  if (given === undefined) return undefined;
  if (typeof given !== "string" || !/^[\w.-]+$/.test(given)) {
    throw new TypeError(
      `A storage class is a name such as STANDARD_IA, got ${describe(given)}`,
    );
  }
  if (!ARCHIVE_CLASSES.includes(given.toUpperCase())) return given;
  throw new TypeError(
    `Backups in the storage class ${given} could be neither verified nor pruned without a restore: use GLACIER_IR`,
  );
}

/** Checks everything, without a request. */
export function resolveSettings(
  location: string,
  options: S3Options,
): Settings {
  checkOptions(options, OPTION_NAMES, NAMES_FROM_SDK);
  const { bucket, prefix } = parseLocation(location);
  const given = givenCredentials(options);
  const profile = profileOf(options, given !== undefined);
  const region = options.region ??
    fromEnvironment("AWS_REGION", "AWS_DEFAULT_REGION") ?? profile.region ??
    "us-east-1";
  if (!/^[\w-]+$/.test(region)) {
    throw new TypeError(`${describe(region)} is not a region`);
  }
  return {
    ...addressOf(bucket, region, options, profile),
    prefix,
    region,
    credentials: credentialsOf(given, profile),
    timeout: checkInteger("timeout", options.timeout ?? 60_000, 1, 3_600_000),
    retries: options.retries == null
      ? undefined
      : checkInteger("retries", options.retries, 0),
    storageClass: checkStorageClass(options.storageClass),
    onRetry: options.onRetry,
    fetch: options.fetch,
  };
}
