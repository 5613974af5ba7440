/**
 * Real text for a database: the lines of this machine's headers, manuals and scripts.
 * @module
 */

import fs from "node:fs";

function* filesIn(folder: string): Generator<string> {
  let entries: fs.Dirent[];
  try {
    entries = fs.readdirSync(folder, { withFileTypes: true });
  } catch {
    return;
  }
  for (const entry of entries.sort((a, b) => a.name < b.name ? -1 : 1)) {
    if (entry.isDirectory()) yield* filesIn(`${folder}/${entry.name}`);
    else if (entry.isFile()) yield `${folder}/${entry.name}`;
  }
}

/** Distinct lines of text from the files under these folders, up to `size` bytes. */
export function realLines(folders: string[], size: number): string[] {
  const lines = new Set<string>();
  for (const folder of folders) {
    for (const file of filesIn(folder)) {
      if (!/\.(h|hpp|html|js|md|pl|pm|pod|py|rst|ts|txt|vim)$/.test(file)) {
        continue;
      }
      for (const line of fs.readFileSync(file, "latin1").split("\n")) {
        const text = line.trim();
        if (text.length < 20 || text.length > 400 || lines.has(text)) continue;
        lines.add(text);
        if ((size -= text.length + 1) <= 0) return [...lines];
      }
    }
  }
  return [...lines];
}
