/** The logger in Chromium, workerd, Nest, Jest and vitest. */

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { root } from "../support/runtime.ts";
import { outputOfPage } from "./_chromium.ts";
import { runJest, runWorker } from "./_hosts.ts";
import { npmProject } from "./_install.ts";
import { fillOnce, succeed, tools, VERSIONS } from "./_tools.ts";

const VITEST = ["vitest@4.1.12"];
const NEST = [
  "@nestjs/core@12.7.0",
  "@nestjs/common@12.7.2",
  "@nestjs/platform-express@12.6.3",
];
const MAX_BUNDLE_BYTES = 50_000;

/** Installs packages that belong together, once, and returns their `node_modules`. */
async function modulesOf(packages: string[]) {
  const prefix = await fillOnce(
    path.join(root, ".build", "tools", packages.join().replaceAll("/", "+")),
    (draft) =>
      succeed("npm", [
        ...["install", "--ignore-scripts", "--no-package-lock"],
        ...["--prefix", draft, ...packages],
      ]),
  );
  return path.join(prefix, "node_modules");
}

const user = { name: "zoë", password: "[REDACTED]", tags: ["a"] };
const TOUR = {
  printed: [
    `info took 1.3 ms for ${JSON.stringify(user)} id=7`,
    'warn slow url="/a?password=[REDACTED]"',
    'error Logging failed: Here withContext ends at an await: use "with"',
  ],
  json: [user, 1],
  ecs: "DbError",
  text: true,
  streamed: 1,
  refusals: ["files", "sockets for syslog"].map((what) =>
    `This host has no ${what}: use LogWriter.console()`
  ),
};

test("the logger", async (t) => {
  const project = await npmProject(t);
  const cwd = project.dir;

  async function bundle(name: string, code: string, ...flags: string[]) {
    const entry = project.write(`${name}.mjs`, code);
    await succeed(await tools.esbuild(), [
      entry,
      "--bundle",
      "--format=esm",
      `--outfile=${name}.js`,
      ...flags,
    ], { cwd });
    return project.path(`${name}.js`);
  }

  await t.test("bundles small for a browser", async () => {
    const file = await bundle(
      "small",
      'export { createLog } from "@stowage/kit/logger";',
      "--minify",
    );
    const { size } = fs.statSync(file);
    assert.ok(size < MAX_BUNDLE_BYTES, `${size} bytes`);
  });

  await t.test("takes undefined under exactOptionalPropertyTypes", async () => {
    project.write(
      "unset.ts",
      `import { createLog, LogWriter } from "@stowage/kit/logger";
      import { otelWriter } from "@stowage/kit/logger/opentelemetry";
      import { asPino } from "@stowage/kit/logger/pino";
      const { LEVEL: level, FILE: file, HOST: host } = process.env;
      const writers = [LogWriter.syslog({ host, level }), otelWriter({ emit() {} }, { level })];
      asPino(createLog({ level, file, writers }).child({}, { level }), { level });`,
    );
    await succeed(await tools.node(), [
      await tools.tsc(VERSIONS.typescript[0]),
      ...["--strict", "--exactOptionalPropertyTypes", "--noEmit"],
      ...["--module", "nodenext", "--types", "node"],
      ...["--typeRoots", await tools.nodeTypes(), "unset.ts"],
    ], { cwd });
  });

  await t.test("writes files on Node under the condition browser", async () => {
    const code = `import { createLog } from "@stowage/kit/logger";
      createLog({ file: "host.log" }).info("written");`;
    const node = await tools.node();
    // The conditions of Jest's jsdom, and of webpack for Electron's renderer.
    for (const conditions of ["browser", "browser,module,node"]) {
      await bundle("host", code, `--conditions=${conditions}`);
      fs.renameSync(project.path("host.js"), project.path("bundled.mjs"));
      await succeed(node, ["bundled.mjs"], { cwd });
    }
    await succeed(node, ["--conditions=browser", "host.mjs"], { cwd });
    const lines = fs.readFileSync(project.path("host.log"), "utf8");
    assert.equal(lines.match(/written/g)?.length, 3);
  });

  // A bundler without the condition `browser` keeps the modules for Node.
  for (const platform of ["browser", "neutral"]) {
    await t.test(`in Chromium, bundled for the platform "${platform}"`, async (t) => {
      await bundle(
        platform,
        `import { tour } from "./logger_portable.mjs";
        document.querySelector("output").textContent = JSON.stringify(await tour());`,
        `--platform=${platform}`,
        "--main-fields=main",
      );
      project.write(
        "logger.html",
        `<output></output><script type="module" src="${platform}.js"></script>`,
      );
      assert.deepEqual(await outputOfPage(t, project, "logger.html"), TOUR);
    });
  }

  await t.test("in workerd, with and without nodejs_compat", async () => {
    const bare = await runWorker(project, "logger_portable.mjs", [
      "disable_weak_ref",
    ]);
    assert.deepEqual(JSON.parse(bare.stdout), TOUR);
    const compatible = await runWorker(project, "logger_portable.mjs");
    // There it has AsyncLocalStorage, and nothing to warn of.
    const printed = TOUR.printed.slice(0, 2);
    assert.deepEqual(JSON.parse(compatible.stdout), { ...TOUR, printed });
  });

  await t.test("under Jest", async () => {
    const run = (...flags: string[]) =>
      runJest(project, "logger_captured.cjs", ...flags);
    const [loud, silent] = [await run(), await run("--silent")];
    assert.match(
      loud.stdout + loud.stderr,
      /console\.warn\s.*from the logger/s,
    );
    assert.doesNotMatch(silent.stdout + silent.stderr, /from the logger/);
  });

  await t.test("under vitest", async () => {
    const vitest = path.join(await modulesOf(VITEST), "vitest/vitest.mjs");
    project.write("captured.test.mjs", 'import "./logger_captured.cjs";');
    const run = async (...flags: string[]) =>
      succeed(await tools.node(), [
        vitest,
        "run",
        "--globals",
        "--reporter=default",
        "captured.test",
        ...flags,
      ], { cwd, env: { NO_COLOR: "1" } });
    const [loud, silent] = [await run(), await run("--silent")];
    assert.match(loud.stderr, /stderr \| captured.*\n.*from the logger/);
    assert.doesNotMatch(silent.stdout + silent.stderr, /from the logger/);
  });

  await t.test("in Nest", async () => {
    fs.symlinkSync(
      path.join(await modulesOf(NEST), "@nestjs"),
      project.path("node_modules/@nestjs"),
    );
    const { stdout } = await succeed(await tools.node(), ["logger_nest.mjs"], {
      cwd,
    });
    const [adapted, bare] = stdout.trim().split("\n").map((each) =>
      JSON.parse(each)
    );
    const summary = (lines: Record<string, string>[]) =>
      lines.slice(-5).map((
        { level, context, message },
      ) => [level, context, message.split("\n")[0]]);
    assert.deepEqual(summary(adapted), [
      ["INFO", "NestApplication", "Nest application successfully started"],
      ["TRACE", "Orders", "looking"],
      ["INFO", "Orders", "GET /a%20s"],
      ["ERROR", "Orders", "retrying"],
      ["ERROR", "ExceptionsHandler", "TypeError: boom"],
    ]);
    assert.equal(adapted.at(-3).count, 3);
    assert.match(adapted.at(-2).error.stack, /^RangeError: slow\n +at /);
    assert.deepEqual(
      summary(bare),
      summary(adapted).map((
        [level, , message],
      ) => [level.replace("TRACE", "DEBUG"), undefined, message]),
    );
  });
});
