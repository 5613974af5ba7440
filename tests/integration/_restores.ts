/** What the tests of `restore` and `drill` share. */

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

export function sqlite(file: string, ...statements: string[]): string {
  return String(execFileSync("sqlite3", ["-bail", file, ...statements]));
}

/** Spoils the middle of each large packfile, beyond what parity mends. A read fails only after its start. */
export function ruinData(store: string): void {
  const folder = path.join(store, "packfiles");
  for (const name of fs.readdirSync(folder, { recursive: true })) {
    const file = path.join(folder, String(name));
    if (fs.statSync(file).size < 2_000_000) continue;
    fs.chmodSync(file, 0o600);
    fs.writeFileSync(file, fs.readFileSync(file).fill(7, 1_000_000, 1_900_000));
  }
}
