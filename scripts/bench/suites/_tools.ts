/**
 * The `stowage` command, restic and borg as lines of shell, each encrypting and reading a pipe.
 * @module
 */

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { type Measure, US } from "../suite.ts";

export const inCheckout = (file: string): string =>
  fileURLToPath(new URL(`../../../${file}`, import.meta.url));
export const STOWAGE =
  ("Deno" in globalThis
    ? [process.execPath, "run", "-RWE", "--allow-run", inCheckout("cli/mod.ts")]
    : [
      process.execPath,
      inCheckout("node_modules/@stowage/kit/esm/cli/bin.js"),
    ]).map((word) => `'${word}'`)
    .join(" ");

/** A tool's lines of shell. `backup` reads its standard input, and `restore` makes `out` of the last backup, which has that name. */
export interface Tool {
  init(store: string): string;
  backup(store: string, name: string): string;
  restore(store: string, name: string): string;
}

export const TOOLS: Record<string, Tool> = {
  [US]: {
    init: (store) => `${STOWAGE} init ${store} -i key -q 2> /dev/null`,
    backup: (store) =>
      `${STOWAGE} pack - ${store} --name db --versioned --create -i key -q`,
    restore: (store) => `${STOWAGE} unpack ${store} db -o out -i key -q`,
  },
  restic: {
    init: (store) => `restic -q -r ${store} init`,
    backup: (store) => `restic -q -r ${store} backup --stdin`,
    restore: (store) => `restic -q -r ${store} restore latest -t out`,
  },
  borg: {
    init: (store) => `borg init -e repokey ${store} 2> /dev/null`,
    backup: (store, name) => `borg create -C zstd ${store}::${name} -`,
    restore: (store, name) => `borg extract --stdout ${store}::${name} > out`,
  },
};

export function shell(scratch: string, line: string): string {
  const env = {
    ...process.env,
    RESTIC_PASSWORD: "benchmark",
    RESTIC_CACHE_DIR: `${scratch}/caches`,
    BORG_PASSPHRASE: "benchmark",
    BORG_BASE_DIR: `${scratch}/caches`,
  };
  return execFileSync("sh", ["-ec", line], {
    cwd: scratch,
    env,
    encoding: "utf8",
  });
}

/** Runs lines of shell in a folder of the scratch, which also stands in for the home folder. PostgreSQL's tools lead to the folder `server`. */
export function shellIn(scratch: string, folder: string, lines: string): void {
  const version = fs.readdirSync("/usr/lib/postgresql").sort().at(-1);
  const denoDir = process.env.DENO_DIR ?? "$HOME/.cache/deno";
  shell(
    scratch,
    `export DENO_DIR="${denoDir}" PATH="/usr/lib/postgresql/${version}/bin:$PATH"
    export PGHOST="$PWD/server" PGUSER=bench PGDATABASE=postgres
    mkdir -p '${folder}'; cd '${folder}'
    export HOME="$PWD" RESTIC_CACHE_DIR="$PWD/caches" BORG_BASE_DIR="$PWD/caches"
    { ${lines}
    } > /dev/null`,
  );
}

export function forEachTool(
  measure: (tool: Tool, name: string, scratch: string) => ReturnType<Measure>,
): Record<string, Measure> {
  return Object.fromEntries(
    Object.entries(TOOLS).map((
      [name, tool],
    ) => [name, (scratch) => measure(tool, name, scratch)]),
  );
}

/** Backs up those of the files that the store lacks, and gives its size in MiB after the last. */
export function fill(
  tool: Tool,
  store: string,
  files: string[],
  scratch: string,
): number {
  if (!fs.existsSync(`${scratch}/${store}`)) shell(scratch, tool.init(store));
  const notes = files.map((file) => `${scratch}/${store}.${nameFor(file)}`);
  for (const [i, file] of files.entries()) {
    if (fs.existsSync(notes[i])) continue;
    shell(scratch, `cat ${file} | ${tool.backup(store, nameFor(file))}`);
    fs.writeFileSync(notes[i], String(sizeOf(store, scratch)));
  }
  return Number(fs.readFileSync(notes.at(-1)!, "utf8"));
}

export function nameFor(file: string): string {
  return file.replaceAll("/", "-");
}

/** In MiB. */
export function sizeOf(store: string, scratch: string): number {
  const sizes = shell(scratch, `find ${store} -type f -printf '%s\\n'`).split(
    "\n",
  );
  return sizes.reduce((sum, size) => sum + Number(size), 0) / 2 ** 20;
}

export function makeKey(scratch: string): void {
  shell(scratch, `[ -e key ] || ${STOWAGE} keygen -q -o key`);
}

/** Makes `system.tar`, of 1 GiB. */
export function makeSystemTar(scratch: string): void {
  shell(
    scratch,
    "[ -e system.tar ] || tar c --sort=name /usr/include /usr/share /usr/bin /usr/lib 2> /dev/null | head -c 1G > system.tar",
  );
  if (fs.statSync(`${scratch}/system.tar`).size < 2 ** 30) {
    throw new Error("The benchmark needs 1 GiB of files in /usr");
  }
}
