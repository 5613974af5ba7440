/**
 * From a location to a store.
 * @module
 */

import { existsSync } from "node:fs";
import process from "node:process";
import {
  type ChunkStore,
  DirectoryStore,
  limitRate,
  type RateLimits,
  RcloneStore,
  type StoreRetry,
} from "../chunker/mod.ts";
import { describe } from "../internal/checks.ts";
import { formatTimeLeft } from "../internal/terminal/amounts.ts";
import type { Logger } from "../logger/mod.ts";
import { asUsage, UsageError } from "./errors.ts";
import type { Terminal } from "./terminal.ts";

/** Where a store is, and how data moves to and from it. */
export interface StorePlace {
  /** A folder, `s3://bucket/prefix` or `rclone:REMOTE:PATH`. */
  location: string;
  limits?: RateLimits;
  storageClass?: string;
}

export async function storeFor(
  { location, limits, storageClass }: StorePlace,
  terminal: Terminal,
): Promise<ChunkStore> {
  if (storageClass !== undefined && !isS3(location)) {
    throw new UsageError(
      "--storage-class is for s3:// stores; an rclone remote has its own setting",
    );
  }
  const store = limitRate(
    await storeAt(location, storageClass, terminal),
    limits,
  );
  return terminal.log ? logged(store, terminal.log) : store;
}

export function isS3(location: string): boolean {
  return /^s3:/i.test(location);
}

export function isRemote(location: string): boolean {
  return /^(s3|rclone):/i.test(location);
}

/** A location without rclone's parameters, as in `remote,pass=x:path`, which may be secret. */
export function publicLocation(location: string): string {
  return location.replace(/^(rclone::?[^,:]*),.*:/is, "$1:");
}

/** As scp, rclone and restic take them, and a `~` that no shell has expanded. A time of day is none. */
const NOT_A_FOLDER =
  /^(?:[^/\\@]+@[^/\\]+:|[\w.-]{2,}(?::(?!\d\d)|(?<!\d):)|~[/\\])/;

/** Whether `path` would make a local folder by mistake. */
export function isStrayFolder(path: string): boolean {
  return NOT_A_FOLDER.test(path) && !existsSync(path);
}

async function storeAt(
  location: string,
  storageClass: string | undefined,
  terminal: Terminal,
): Promise<ChunkStore> {
  const onRetry = tellOfWaits(terminal);
  if (/^rclone:/i.test(location)) {
    return asUsage(() => new RcloneStore(location, { onRetry }));
  }
  if (isS3(location)) {
    warnOfUnusedProxy(terminal);
    const { S3Store } = await import("../chunker/stores/s3/mod.ts");
    return asUsage(() => new S3Store(location, { storageClass, onRetry }));
  }
  checkFolderLocation(location);
  return new DirectoryStore(location);
}

/** Refuses what is meant as a place on another host. */
export function checkFolderLocation(location: string): void {
  if (/^[a-z][a-z0-9+]+:\/\//i.test(location)) {
    throw new UsageError(
      "STORE is a folder or s3://bucket/prefix, or rclone:REMOTE:PATH; another server's URL goes in AWS_ENDPOINT_URL",
    );
  }
  if (isStrayFolder(location)) {
    throw new UsageError(
      `There is no folder ${
        describe(location)
      }, and STORE cannot be on another host or start with ~; ` +
        "write a remote as rclone:REMOTE:PATH, or put ./ in front to make a local folder of that name",
    );
  }
}

/** Passes over a hiccup, and speaks at most once a minute for all requests. */
function tellOfWaits(terminal: Terminal): (retry: StoreRetry) => void {
  let toldAt = -Infinity;
  return ({ error, pause, elapsed }) => {
    if (elapsed + pause < 2000 || Date.now() - toldAt < 60_000) return;
    toldAt = Date.now();
    terminal.endTask();
    terminal.note(
      `Waiting ${formatTimeLeft(pause / 1000)} to try again: ${error.message}`,
    );
  };
}

/** Deno's `fetch` follows the proxy variables, and Node's only when told to. */
function warnOfUnusedProxy(terminal: Terminal): void {
  if ("deno" in process.versions) return;
  const { env, execArgv, allowedNodeEnvironmentFlags } = process;
  const name = ["HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"].find((
    name,
  ) => env[name]);
  const isOn = allowedNodeEnvironmentFlags.has("--use-env-proxy") &&
    (env.NODE_USE_ENV_PROXY === "1" ||
      [...execArgv, env.NODE_OPTIONS].join().includes("--use-env-proxy"));
  if (!name || isOn) return;
  terminal.warn(
    `Node does not use ${name}; set NODE_USE_ENV_PROXY=1 (Node 22.21 or 24.5 and later), or run on Deno`,
  );
}

function logged(store: ChunkStore, log: Logger): ChunkStore {
  return new Proxy(store, {
    get(target, name: keyof ChunkStore): unknown {
      const member = target[name];
      if (typeof member !== "function") return member;
      return (...args: unknown[]) => {
        log.debug(
          "%s %s",
          name,
          typeof args[0] === "string" ? args[0] : "chunks",
        );
        return Reflect.apply(member, target, args);
      };
    },
  });
}
