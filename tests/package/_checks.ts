/** What must hold wherever the package is installed. */

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import type { TestContext } from "node:test";
import config from "../../deno.json" with { type: "json" };
import type { ChildOptions } from "../support/child.ts";
import { seededBytes, sha256 } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";
import { succeed } from "./_tools.ts";
import { shapeOf } from "./programs/shape.mjs";

/** Every export path, as a program names it. */
export const SPECIFIERS = Object.keys(config.exports)
  .map((name) => config.name + name.slice(1));

/** An ES module that loads every export path and prints what each holds. */
export function exportsProgram(by: "import" | "require"): string {
  const load = (specifier: string, i: number) =>
    by === "import"
      ? `import * as m${i} from "${specifier}";`
      : `const m${i} = createRequire(import.meta.url)("${specifier}");`;
  const shapes = SPECIFIERS.map((name, i) => `"${name}": shapeOf(m${i})`);
  return `
    import { createRequire } from "node:module";
    import { shapeOf } from "./shape.mjs";
    ${SPECIFIERS.map(load).join("\n")}
    console.log(JSON.stringify({ ${shapes} }));
  `;
}

/** Compares the output of `exportsProgram` with the source's exports. */
export async function checkExports(
  { stdout, stderr }: { stdout: string; stderr: string },
) {
  const expected: Record<string, unknown> = {};
  for (const name of SPECIFIERS) expected[name] = shapeOf(await import(name));
  assert.deepEqual(JSON.parse(stdout), expected);
  assert.equal(stderr, "");
}

/** Runs a program that calls `programs/tour.mjs`, and checks what it found. */
export async function checkTour(command: string, args: string[], cwd: string) {
  const bytes = seededBytes(300_000);
  fs.writeFileSync(path.join(cwd, "input"), bytes);
  const { stdout, stderr } = await succeed(command, args, { cwd });
  const checksum = sha256(bytes);
  assert.deepEqual(JSON.parse(stdout), {
    cached: ["a", "c"],
    joined: checksum,
    served: "range",
    age: checksum,
    postQuantum: checksum,
    gcm: checksum,
    logged: "003.1 of ff",
  });
  assert.equal(stderr, "");
}

/** Packs a file into an encrypted store and unpacks it, with this `stowage`. */
export async function checkCommand(
  t: TestContext,
  [command, ...start]: string[],
  env?: ChildOptions["env"],
) {
  const folder = scratch(t);
  const stowage = (line: string) =>
    succeed(command, [...start, ...line.split(" ")], { cwd: folder.dir, env });
  const bytes = seededBytes(5_000_000);
  folder.write("data", bytes);

  assert.ok((await stowage("--version")).stdout.includes(config.version));
  await stowage("keygen -o key");
  await stowage("pack data store -i key --create");
  await stowage("unpack store data -o restored -i key");
  assert.equal(sha256(fs.readFileSync(folder.path("restored"))), sha256(bytes));
}
