/** The manual's code blocks and links. `.ci/run` also type-checks every `ts` block. */

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { parseManifest } from "@stowage/kit/chunker";
import { parseJob } from "../cli/job/file/job.ts";
import { runCommand, runProgram } from "./support/child.ts";
import { runShell } from "./support/cli.ts";
import { blocksOf, read } from "./support/docs.ts";
import { checkout, needsPosix } from "./support/runtime.ts";
import { scratch } from "./support/scratch.ts";

const pages = [
  "README.md",
  "CHANGELOG.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  ...fs.readdirSync(`${checkout}/docs`)
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const blocks = pages.flatMap(blocksOf);

test(
  "every block is in a language that gets checked",
  { skip: needsPosix },
  async () => {
    for (const { page, language, code } of blocks) {
      assert.match(language, /^(ts|json|sh|text|toml)$/, page);
      if (language === "json") JSON.parse(code);
      if (language === "toml") parseJob(code, "/nowhere/stowage.toml");
      if (language === "sh") {
        assert.equal(
          (await runCommand("sh", ["-nc", code])).stderr,
          "",
        );
      }
    }
    assert.equal(
      parseManifest(
        blocksOf("docs/formats.md").find((b) => b.language === "json")!.code,
      ).size,
      3,
    );
  },
);

test("the examples of the command run", { skip: needsPosix }, async (t) => {
  const examples = blocks.filter(({ page, language, code }) =>
    language === "sh" && /^stowage /m.test(code) &&
    // Those need databases and rclone, and run with the integration tests.
    page !== "docs/backups.md" && !code.includes("stowage setup")
  );
  assert.ok(examples.length >= 2);
  for (const { code } of examples) {
    const { dir, write } = scratch(t);
    write("dump.sql", "rows");
    const outcome = await runShell(dir, code, {
      permissions: ["-RWE", "--allow-run"],
    });
    assert.equal(outcome.code, 0, outcome.stderr);
  }
});

test("the README's examples run", async (t) => {
  const { dir, write, list } = scratch(t);
  write("dump.sql", "rows");
  for (
    const { code } of blocksOf("README.md").filter(({ language }) =>
      language === "ts"
    )
  ) {
    const outcome = await runProgram(code.replace(/<.*>\(/, "("), { cwd: dir });
    assert.deepEqual([outcome.code, outcome.stderr], [0, ""]);
  }
  for (const copy of ["copy.sql", "decrypted.sql"]) {
    assert.equal(fs.readFileSync(`${dir}/${copy}`, "utf8"), "rows");
  }
  assert.deepEqual(list(), [
    "archive",
    "copy.sql",
    "decrypted.sql",
    "dump.sql",
    "dump.sql.age",
    "secret.key",
  ]);
});

test("links lead somewhere, and the README has one to every page", () => {
  const anchorsOf = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  for (const page of pages) {
    for (
      const [, file, anchor] of read(page).matchAll(
        /\]\((?!https?:)([^)#]*)#?([^)]*)\)/g,
      )
    ) {
      const target = file ? path.join(page, "..", file) : page;
      assert.ok(
        read(target) && (!anchor || anchorsOf(target).includes(anchor)),
        `${page}: ${file}#${anchor}`,
      );
    }
  }
  assert.deepEqual(
    pages.slice(1).filter((page) => !read("README.md").includes(`(${page})`)),
    [],
  );
});
