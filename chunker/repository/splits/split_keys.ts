/**
 * Which keys encrypt the loose chunks of a store.
 * @module
 */

import { emitWarning } from "../../../internal/warnings.ts";
import type { ChunkStore } from "../../stores/store.ts";
import {
  authorOf,
  chooseKeys,
  deriveAllKeys,
  deriveStoreKeys,
  type StoreKeys,
} from "../format1/keys.ts";
import type { Credentials } from "../keys/credentials.ts";
import { needsKey, unlock } from "../keys/unlock.ts";
import {
  checkEncryption,
  createConfig,
  type FoundConfig,
  hasParity,
  MAYBE_NEWER,
  needsRepair,
  writeConfig,
  wrongKey,
} from "../objects/config.ts";
import { findConfig, refusePlainSplits } from "../objects/find_config.ts";
import { ParityStore } from "../objects/parity_store.ts";
import { checkNotWriteOnly } from "../objects/secrets.ts";

interface Chosen {
  keys: StoreKeys;
  /** Absent for an empty store. */
  found?: FoundConfig;
}

/** The keys that fit the store, or those of the first identity if the store is empty. */
export async function chooseSplitKeys(
  store: ChunkStore,
  credentials: Credentials,
): Promise<Chosen> {
  const candidates = await deriveAllKeys(credentials.identities);
  const found = await findConfig(store);
  if (!found) {
    await refusePlainSplits(store);
    if (candidates.length === 0) throw needsKey();
    return { keys: candidates[0] };
  }
  checkEncryption(found, true);
  if (found.config.version === 1) return chooseKeys(store, found, candidates);

  // Chunks from before the archive keep their keys. Later ones take the archive's, which each of its readers has.
  const { keyCheck } = found.config;
  const earlier =
    candidates.find(({ config }) => config.keyCheck === keyCheck) ??
      await authorOf(store, undefined, candidates);
  if (earlier) return { keys: earlier, found };
  if (keyCheck !== undefined) throw wrongKey();
  const objects = new ParityStore(store, hasParity(found.config), emitWarning);
  const unlocked = await unlock(objects, found, credentials);
  checkNotWriteOnly(unlocked.keys);
  const keys = await deriveStoreKeys(unlocked.keys.data.identities[0]);
  return { keys, found };
}

/** Before the first write: marks a new store as encrypted with these keys, or throws if it has others by now. */
export async function claimForSplits(
  store: ChunkStore,
  credentials: Credentials,
  { config }: StoreKeys,
): Promise<void> {
  let chosen = await chooseSplitKeys(store, credentials);
  if (!chosen.found) {
    if (await createConfig(store, config, undefined)) return;
    chosen = await chooseSplitKeys(store, credentials);
  }
  const { keys, found } = chosen;
  if (keys.config.keyCheck !== config.keyCheck) throw wrongKey();
  if (found?.fault === MAYBE_NEWER) throw needsRepair(found.fault);
  // No repair writes to format 1, and the chunks have shown whose store this is.
  if (found?.fault && found.config.version === 1) {
    await writeConfig(store, config, {});
  }
}
