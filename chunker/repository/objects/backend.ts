/**
 * The store beneath any encryption, for what its objects cannot tell by their content.
 * @module
 */

import type { ChunkStore } from "../../stores/store.ts";
import type { FoundConfig } from "./config.ts";

export interface Backend extends FoundConfig {
  store: ChunkStore;
  /** The place, among those given, of the identity that opened it. */
  keyPosition?: number;
  /** The key under which a record or chunk really lies. */
  keyOf(key: string): string;
}
