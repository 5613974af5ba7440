/**
 * Opening a store for chunks alone. Those need no config, and their store may
 * have nothing but `get`, `has` and `put`.
 * @module
 */

import { once } from "../../../internal/async.ts";
import { ChunkFault } from "../../checks.ts";
import type { ChunkStore, StoreOptions } from "../../stores/store.ts";
import { BARE_CHUNKS, readConfig } from "../objects/config.ts";
import { checkCanAdd, checkCanRead } from "../guards.ts";
import { encryptionOf } from "./encrypted_store.ts";
import { LooseRepository } from "../format1/repository.ts";
import { findRepository } from "../open.ts";
import { PACKFILES } from "../objects/folders.ts";
import { hasAny } from "../objects/records.ts";
import type { ChunkSource, Repository } from "../types.ts";

function bareRepository(store: ChunkStore): Repository {
  return new LooseRepository(
    store,
    store.secrecy ? undefined : { store, config: BARE_CHUNKS },
  );
}

export async function openForSplit(
  store: ChunkStore,
  { signal }: StoreOptions,
): Promise<Repository> {
  const isBare = store.secrecy
    ? !encryptionOf(store)
    : await readConfig(store, signal) === "is missing";
  const found = isBare ? undefined : await findRepository(store, { signal });
  if (found) await checkCanAdd(found, store);
  return found ?? bareRepository(store);
}

export async function openForJoin(
  store: ChunkStore,
  { signal }: StoreOptions,
): Promise<ChunkSource> {
  const bare = bareRepository(store);
  if (store.secrecy && !encryptionOf(store)) return bare;
  const openInFull = once(async () => {
    const found = await findRepository(store, { signal });
    if (found) checkCanRead(found);
    return found ?? bare;
  });
  try {
    if (store.secrecy || typeof await readConfig(store, signal) === "object") {
      return await openInFull();
    }
  } catch {
    signal?.throwIfAborted();
    return withFallback(bare, openInFull);
  }
  return withFallback(
    bare,
    once(async () =>
      await hasAny(store, PACKFILES, signal) ? openInFull() : bare
    ),
  );
}

/** Only a chunk that fails makes it find out what the store really is, or why that cannot be known. */
function withFallback(
  bare: ChunkSource,
  openInFull: () => Promise<Repository>,
): ChunkSource {
  return {
    batchSize: bare.batchSize,
    fileMode: bare.fileMode,
    async fetch(chunks, options) {
      const fetching = bare.fetch(chunks, options);
      const results = await fetching.catch(() => undefined);
      if (results?.every((result) => !(result instanceof ChunkFault))) {
        return results;
      }
      const full = await openInFull().catch((error) => {
        // A store that cannot list has said all that it can.
        if (!results || !(error instanceof TypeError)) throw error;
      });
      return full?.format.hasPackfiles
        ? full.fetch(chunks, { signal: options.signal })
        : fetching;
    },
  };
}
