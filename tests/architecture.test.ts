/** The rules of docs/architecture.md. */

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { checkout } from "./support/runtime.ts";

const MAY_IMPORT: Record<string, string[]> = {
  lru: ["internal"],
  internal: [],
  crypto: ["internal"],
  chunker: ["internal", "lru"],
  logger: ["internal", "lru"],
  cli: ["internal", "lru", "crypto", "chunker", "logger"],
};

const sources = Object.keys(MAY_IMPORT).flatMap((module) =>
  (fs.readdirSync(path.join(checkout, module), { recursive: true }) as string[])
    .filter((name) => name.endsWith(".ts"))
    .map((name) => {
      const file = `${module}/${name.replaceAll("\\", "/")}`;
      const code = fs.readFileSync(path.join(checkout, file), "utf8").replace(
        /\/\*\*.*?\*\/|^ *\/\/.*?$/gms,
        "",
      );
      return {
        module,
        file,
        code,
        imports: [...code.matchAll(/(?:from |import\(?\s*)"([^"]+)"/g)].map((
          [, to],
        ) => to),
      };
    })
);

const ENTRY_POINTS = Object.values<string>(
  JSON.parse(fs.readFileSync(path.join(checkout, "deno.json"), "utf8")).exports,
).map((file) => path.posix.normalize(file));

/** The only private files that another module imports, by the importer's folder. */
const EXCEPTIONS: Record<string, string[]> = {
  "chunker/repository/": ["crypto/"],
  "cli/": [
    "chunker/archive/name.ts",
    "chunker/sqlite.ts",
    "crypto/age/keys.ts",
    "crypto/age/key_files.ts",
  ],
};

test("modules import one way, and only each other's entry points", () => {
  assert.ok(sources.length > 100);
  for (const { module, file, imports } of sources) {
    assert.doesNotMatch(file, /\/_/);
    const exceptions = Object.entries(EXCEPTIONS)
      .flatMap(([folder, targets]) => file.startsWith(folder) ? targets : []);
    for (const specifier of imports) {
      if (!specifier.startsWith(".")) {
        assert.notEqual(module, "lru", `${file} imports ${specifier}`);
        continue;
      }
      const target = path.posix.join(file, "..", specifier);
      const [other] = target.split("/");
      const isOpen = other === "internal" || ENTRY_POINTS.includes(target);
      assert.ok(
        other === module || (MAY_IMPORT[module].includes(other) && isOpen) ||
          exceptions.some((prefix) => target.startsWith(prefix)),
        `${file} imports ${target}`,
      );
    }
  }
});

test("the command loads the logger and S3 only when a run needs them", () => {
  const eager =
    /^import (?!type )[^;]*"\.\.\/(\.\.\/)?(logger|chunker\/stores\/s3)\//m;
  assert.deepEqual(
    sources.filter(({ module, code }) => module === "cli" && eager.test(code))
      .map(({ file }) => file),
    [],
  );
});

test("the source uses nothing that only Deno has", () => {
  assert.deepEqual(
    sources.filter(({ code }) => /\bDeno\./.test(code)).map(({ file }) => file),
    // Nothing else tells, without a prompt, whether a variable may be read.
    ["cli/environment.ts"],
  );
});

/**
 * Each module's layers, lowest first, as prefixes of paths. A file may import
 * from its own entry and from lower rows, but not from a neighbour in its row.
 */
const LAYERS: Record<string, string[][]> = {
  chunker: [
    ["errors.ts", "jobs.ts", "versions.ts", "zstd/", "delta/", "parity/"],
    ["json.ts", "metadata.ts", "sqlite.ts"],
    ["sha256.ts", "whole_hash.ts"],
    ["checks.ts", "chunking/"],
    ["manifest.ts", "stores/"],
    ["chunk_list.ts"],
    ["repository/"],
    ["transfer/"],
    ["archive/", "file_chunker.ts", "file_joiner.ts"],
    ["mod.ts", "encrypted.ts"],
  ],
  "chunker/repository": [
    ["objects/"],
    ["leases/"],
    ["catalog/"],
    ["keys/"],
    ["types.ts"],
    ["packfile/"],
    ["index/"],
    ["read/"],
    ["write/"],
    ["prune/"],
    ["check/"],
    ["format1/", "cache.ts"],
    ["pack.ts"],
    ["commit.ts"],
    ["packed_repository.ts"],
    ["upgrade.ts", "open.ts"],
    ["open_writable.ts", "splits/"],
    ["mod.ts"],
  ],
  logger: [
    ["core/"],
    ["runtime/"],
    ["format/"],
    ["sinks/"],
    ["wiring/"],
    ["mod.ts"],
    [
      "adapters/",
      "tasks/",
      "compat/hierarchy/",
      "compat/template/",
      "compat/facade/",
    ],
  ],
};

/** The files of its own module that each source imports, types included. */
const localImports = new Map(sources.map(({ module, file, imports }) => [
  file,
  imports.filter((specifier) => specifier.startsWith("."))
    .map((specifier) => path.posix.join(file, "..", specifier))
    .filter((target) => target.startsWith(`${module}/`)),
]));

for (const [module, layers] of Object.entries(LAYERS)) {
  const isInside = (file: string) => file.startsWith(`${module}/`);
  const files = sources.map(({ file }) => file).filter(isInside);

  test(`${module}/ imports from lower layers only`, () => {
    const placeOf = (file: string) => {
      const prefix = layers.flat()
        .find((each) => file.startsWith(`${module}/${each}`));
      assert.ok(prefix, `${file} is in no layer`);
      return { prefix, row: layers.findIndex((row) => row.includes(prefix)) };
    };
    for (const file of files) {
      const from = placeOf(file);
      for (const target of localImports.get(file)!.filter(isInside)) {
        const to = placeOf(target);
        assert.ok(
          to.prefix === from.prefix || to.row < from.row,
          `${file} imports ${target}`,
        );
      }
    }
  });

  test(`${module}/ has no import cycle`, () => {
    const cleared = new Set<string>();
    const visit = (file: string, trail: string[]) => {
      assert.ok(!trail.includes(file), [...trail, file].join(" -> "));
      if (cleared.has(file)) return;
      for (const target of localImports.get(file)!) {
        visit(target, [...trail, file]);
      }
      cleared.add(file);
    };
    for (const file of files) visit(file, []);
  });
}

test("the repository has one way in, and no folder above twelve files", () => {
  const isInside = (file: string) => file.startsWith("chunker/repository/");
  const reached = [...localImports]
    .filter(([file]) => !isInside(file))
    .flatMap(([, targets]) => targets.filter(isInside));
  assert.deepEqual([...new Set(reached)], ["chunker/repository/mod.ts"]);

  const counts = new Map<string, number>();
  for (const file of [...localImports.keys()].filter(isInside)) {
    const folder = path.posix.dirname(file);
    counts.set(folder, (counts.get(folder) ?? 0) + 1);
  }
  assert.deepEqual([...counts].filter(([, count]) => count > 12), []);
});

test("the Nest and OpenTelemetry adapters use only the public logger", () => {
  const reached = [...localImports]
    .filter(([file]) => /^logger\/adapters\/(?!pino\/)/.test(file))
    .flatMap(([, targets]) => targets)
    .filter((target) => !target.startsWith("logger/adapters/"));
  assert.deepEqual([...new Set(reached)], ["logger/mod.ts"]);
});
