/**
 * Encryption for `splitFile` and `joinFile`, in the age format.
 *
 * @example
 * ```ts
 * import { MemoryStore, splitFile } from "@stowage/kit/chunker";
 * import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
 * import { generateIdentity } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 *
 * const inner = new MemoryStore();
 * const store = new EncryptedStore(inner, await generateIdentity());
 * const { chunks } = await splitFile(Uint8Array.of(1, 2, 3), store);
 * assert.equal(await store.has(chunks[0].checksum), true);
 * assert.equal(await inner.has(chunks[0].checksum), false);
 * ```
 * @module
 */

export { EncryptedStore } from "./repository/mod.ts";
