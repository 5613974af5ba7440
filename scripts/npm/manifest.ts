/**
 * The npm package's `package.json`, derived from `deno.json`.
 * @module
 */

import { posix } from "node:path";
import { config, dependenciesOf, sourceFiles } from "../project.ts";

/** What the README links to. npm adds the README and the licence by itself. */
export const MANUAL: string[] = [
  "docs",
  "CHANGELOG.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  "scripts/bench/results.md",
];

/** The module behind the `stowage` bin. */
export const BIN_SOURCE = "./cli/bin.ts";

/** In `esm/`, the copy of `./logger` that a bundle for a browser or a Worker gets. */
export const BROWSER_FOLDER = "browser";

/** On npm the bin starts the command, so no module is ever the main one. */
export function withoutMainCheck(code: string): string {
  return code.replaceAll("import.meta.main", "false");
}

/** The fields that do not depend on where the built files are. */
export function packageFields(): {
  name: string;
  version: string;
  [field: string]: unknown;
} {
  return {
    name: config.name,
    version: config.version,
    description: config.description,
    license: config.license,
    // Node 21 to 22.2 lack `process.getBuiltinModule`.
    engines: { node: "^20.19.0 || >=22.3.0" },
    dependencies: dependenciesOf(sourceFiles()),
  };
}

/**
 * The full logger runs everywhere, so the small one goes only where there are surely
 * no files. `browser` alone does not say so: Jest's jsdom sets it, and webpack for
 * Electron sets it beside `node`. Only bundlers set `module` or `workerd`.
 */
function browserConditions(full: string, small: string): object {
  return {
    node: full,
    browser: { module: small, workerd: small, default: full },
  };
}

/** A whole `package.json`, for built files in `esm/` and `script/` under `base`. */
export function packageManifest(base: string): Record<string, unknown> {
  const built = (format: string, source: string, extension: string): string =>
    `${base}/${format}/${source.slice("./".length, -".ts".length)}${extension}`;
  const target = (format: string, source: string): Record<string, unknown> => ({
    types: built(format, source, ".d.ts"),
    ...format === "esm" && source === config.exports["./logger"] &&
      browserConditions(
        built(format, source, ".js"),
        built(`esm/${BROWSER_FOLDER}`, source, ".js"),
      ),
    default: built(format, source, ".js"),
  });
  const entries = Object.entries(config.exports).map(([name, source]) => [
    name,
    { import: target("esm", source), require: target("script", source) },
  ]);
  const subPathTypes = Object.entries(config.exports)
    .filter(([name]) => name !== ".")
    .map(([name, source]) => [
      name.slice("./".length),
      [built("script", source, ".d.ts")],
    ]);
  return {
    ...packageFields(),
    type: "commonjs",
    files: ["esm", "script"].map((format) => posix.join(base, format)).concat(
      MANUAL,
    ),
    // Only these do anything merely by being loaded.
    sideEffects: [`${base}/*/cli/bin.js`, `${base}/*/logger/**`],
    main: built("script", config.exports["."], ".js"),
    module: built("esm", config.exports["."], ".js"),
    bin: { stowage: built("esm", BIN_SOURCE, ".js").slice("./".length) },
    exports: {
      ...Object.fromEntries(entries),
      "./package.json": "./package.json",
    },
    // TypeScript 5 ignores `exports` by default in a CommonJS project.
    typesVersions: { "*": Object.fromEntries(subPathTypes) },
  };
}
