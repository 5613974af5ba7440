/** Stores of the formats that are no longer written, in memory. */

import fs from "node:fs";
import path from "node:path";
import { root } from "./runtime.ts";
import { filesUnder } from "./scratch.ts";
import { identity, splits } from "./stored_history.ts";
import { WatchedStore } from "./stores.ts";

/** The versions of "disk" in each old store. A split's chunks lie beside them. */
export const oldVersions = new Map(
  splits.versions.map(({ name, content }) => [name, content]),
);

export const oldKeys = { identities: identity };

export async function oldStore(format: 1 | 2, kind: "plain" | "key") {
  const name = `splits/format${format}-${kind}`;
  const folder = path.join(root, "tests/fixtures/stored", name);
  const store = new WatchedStore();
  for (const file of filesUnder(folder)) {
    const key = path.relative(folder, file).replaceAll(path.sep, "/")
      .replace(/^chunks\/..\//, "");
    await store.put(key, fs.readFileSync(file));
  }
  return store;
}
