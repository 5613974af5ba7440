/**
 * Bundles the compiled modules, since Node takes far longer to load many files than few.
 *
 * Code that entry points share goes into chunks, so a format has one copy of each
 * class. Rollup keeps names, comments and `const`, which stack traces and V8 need.
 * @module
 */

import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { fileURLToPath } from "node:url";
import {
  type InputOptions,
  type OutputOptions,
  type Plugin,
  rollup,
} from "rollup";
import { config, root, toJson, writeFile } from "../project.ts";
import { BIN_SOURCE, BROWSER_FOLDER } from "./manifest.ts";

/** Where a builder leaves its work: `esm/`, with a module and a declaration for each source. */
export const COMPILED: string = path.join(root, ".build", "compiled");
const modules = path.join(COMPILED, "esm");

/** Jest cannot `require` these, which are ES modules only. So the CommonJS copy contains them. */
const ESM_ONLY = /^@(noble|scure|remix-run)\//;

const HARMLESS = ["CIRCULAR_DEPENDENCY", "EMPTY_BUNDLE", "INVALID_ANNOTATION"];

/** The other logging interfaces use bits of these, which would scatter them over a dozen chunks. */
const LOGGER_CORE = /^logger.(core|runtime|format|sinks|wiring)\b/;

async function bundle(
  sources: string[],
  input: InputOptions,
  output: OutputOptions & { dir: string },
): Promise<string[]> {
  const names = sources.map((file) =>
    path.posix.normalize(file).replace(/\.ts$/, "")
  );
  const build = await rollup({
    input: Object.fromEntries(
      names.map((name) => [name, path.join(modules, `${name}.js`)]),
    ),
    treeshake: false,
    onwarn({ code, message }) {
      if (!HARMLESS.includes(code!)) throw new Error(message);
    },
    ...input,
  });
  await build.write({
    generatedCode: "es2015",
    hoistTransitiveImports: false,
    minifyInternalExports: false,
    manualChunks: (id) =>
      LOGGER_CORE.test(path.relative(modules, id)) ? "logger" : null,
    onlyExplicitManualChunks: true,
    chunkFileNames: ({ moduleIds }) => chunkName(moduleIds.at(-1)!),
    ...output,
  });
  const type = output.format === "es" ? "module" : "commonjs";
  writeFile(path.join(output.dir, "package.json"), toJson({ type }));
  return build.watchFiles;
}

/** After its topmost module, which keeps it in the folder that `sideEffects` knows it by. */
function chunkName(module: string): string {
  return module.startsWith(modules)
    ? path.relative(modules, module).replace(/js$/, "chunk.js")
    : "vendor/[hash].js";
}

const isPackage = (id: string): boolean =>
  !id.startsWith(".") && !path.isAbsolute(id);
const ENTRY_SOURCES = Object.values(config.exports);

/** Importing `node:process` runs its getters, which opens all three standard streams. The global is the same object. */
const useGlobalProcess: Plugin = {
  name: "process",
  renderChunk: (code) =>
    code.replace("import process from 'node:process';\n", ""),
};

/** @param privateSources Further entry points, for tests. */
export async function bundleEsm(
  dir: string,
  privateSources: string[] = [],
): Promise<void> {
  const sources = [...ENTRY_SOURCES, BIN_SOURCE, ...privateSources];
  await bundle(sources, { external: isPackage }, {
    dir,
    format: "es",
    plugins: [useGlobalProcess],
  });
}

/** What a browser or a Worker can do without: see `logger/runtime/system.ts`. */
const SYSTEM_ONLY = [
  "logger/runtime/system.js",
  "logger/sinks/system.js",
  "logger/format/values/sanitize.js",
].map((file) => path.join(modules, file));

/** The same logger once more, with those modules empty. */
export async function bundleBrowserLogger(dir: string): Promise<void> {
  await bundle([config.exports["./logger"]], {
    external: isPackage,
    treeshake: { moduleSideEffects: false },
    plugins: [{
      name: "no-system",
      load: (id) =>
        SYSTEM_ONLY.includes(id) ? "export const hasSystem = false;" : null,
    }],
    // The empty modules lack their exports, which only dead code uses.
    onwarn({ code, message }) {
      if (code !== "MISSING_EXPORT") throw new Error(message);
    },
  }, {
    dir: path.join(dir, BROWSER_FOLDER),
    format: "es",
    // So that a bundler can drop whole modules.
    preserveModules: true,
    preserveModulesRoot: modules,
    manualChunks: undefined,
  });
  writeFile(
    path.join(dir, BROWSER_FOLDER, "package.json"),
    toJson({ type: "module", sideEffects: false }),
  );
}

/** Finds a package where Deno keeps it. */
const resolvePackages: Plugin = {
  name: "packages",
  async resolveId(id, importer) {
    if (!ESM_ONLY.test(id)) return null;
    if (!importer!.startsWith(modules)) {
      return createRequire(importer!).resolve(id);
    }
    await import(id);
    return fileURLToPath(import.meta.resolve(id));
  },
};

/** Are the Types Wrong does not see through `export *`, and would take a default export beside it for the only one. */
const nameExports: Plugin = {
  name: "declarations",
  writeBundle({ dir }, chunks) {
    for (const chunk of Object.values(chunks)) {
      if (chunk.type !== "chunk" || !chunk.isEntry) continue;
      const file = path.join(dir!, chunk.fileName.replace(/js$/, "d.ts"));
      const [, from] =
        /^export \* from (.*)/m.exec(fs.readFileSync(file, "utf8")) ?? [];
      if (!from || !chunk.exports.includes("default")) continue;
      const names = chunk.exports.filter((name) => name !== "default");
      fs.appendFileSync(file, `export { ${names.join(", ")} } from ${from}\n`);
    }
  },
};

export async function bundleCommonJs(dir: string): Promise<void> {
  const files = await bundle(ENTRY_SOURCES, {
    external: (id) => isPackage(id) && !ESM_ONLY.test(id),
    plugins: [resolvePackages, nameExports],
  }, {
    dir,
    format: "cjs",
    exports: "named",
    esModule: true,
    dynamicImportInCjs: false,
    generatedCode: { preset: "es2015", symbols: false },
  });
  const licences = files.filter((file) => !file.startsWith(modules)).map(
    licenceOf,
  );
  writeFile(
    path.join(dir, "vendor", "LICENSES"),
    [...new Set(licences)].join("\n"),
  );
}

/** The name, version and licence of the package that has this file. */
function licenceOf(file: string): string {
  const folder = path.dirname(file);
  const read = (name: string): string =>
    fs.readFileSync(path.join(folder, name), "utf8");
  if (folder === file) throw new Error("A bundled package has no LICENSE");
  if (!fs.existsSync(path.join(folder, "LICENSE"))) return licenceOf(folder);
  const { name, version } = JSON.parse(read("package.json"));
  return `${name} ${version}\n\n${read("LICENSE")}`;
}

export function copyDeclarations(dir: string): void {
  fs.cpSync(modules, dir, {
    recursive: true,
    filter: (file) => file.endsWith(".d.ts") || fs.statSync(file).isDirectory(),
  });
}
