/**
 * Earlier releases put the chunks of `splitFile` into packfiles, if the store had those.
 * @module
 */

import { abortable, once } from "../../../internal/async.ts";
import { emitWarning } from "../../../internal/warnings.ts";
import { ChunkFault } from "../../checks.ts";
import { DamagedObjectError } from "../../errors.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { Credentials } from "../keys/credentials.ts";
import { checkCanRead, findRepository } from "../open.ts";
import { PackedRepository } from "../packed_repository.ts";

/** Gives a `get` for the chunks in the store's packfiles. It opens the store at its first call, and throws if that needs a key. */
export function packedChunksOf(
  store: ChunkStore,
  credentials?: Credentials,
): ChunkStore["get"] {
  const open = once(() =>
    findRepository({ store, credentials, warn: emitWarning })
  );
  return async (checksum, { signal } = {}) => {
    const repository = await abortable(open(), signal);
    if (!(repository instanceof PackedRepository)) return null;
    checkCanRead(repository);
    const [result] = await repository.fetch([{ checksum }], {
      signal,
      readsAhead: true,
    });
    if (!(result instanceof ChunkFault)) return result;
    if (result.damage) throw new DamagedObjectError(result.damage);
    return null;
  };
}
