/** A job in a temporary folder. Its commands run in another folder, as under cron. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import type { TestContext } from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { contentOf, identity } from "./archives.ts";
import { spawnStowage, stowageIn } from "./cli.ts";
import { denoCache } from "./runtime.ts";
import { scratch } from "./scratch.ts";

/** What the manual says that a job needs on Deno. */
export const JOB_PERMISSIONS = ["-RWEN", "--allow-run"];

export function jobIn(t: TestContext, env: Record<string, string> = {}) {
  const folder = scratch(t);
  const { path, write } = folder;
  for (const name of ["home", "tmp"]) fs.mkdirSync(path(name));
  write("backup.key", identity);
  const options = {
    cwd: path("home"),
    permissions: JOB_PERMISSIONS,
    env: {
      ...denoCache,
      HOME: path("home"),
      TMPDIR: path("tmp"),
      STOWAGE_JOB: path("stowage.toml"),
      ...env,
    },
  };
  const stowage = stowageIn(options.cwd, options);
  const open = (store = "store") =>
    openArchive(path(store), { identities: identity, onWarning() {} });
  const save = (toml: string, stores = ["store"]) =>
    write(
      "stowage.toml",
      `key = "backup.key"\nstores = ${JSON.stringify(stores)}\n${toml}`,
    );
  return {
    ...folder,
    ...stowage,
    options,
    open,
    save,
    /** Writes the job, and makes its stores. */
    async define(toml: string, stores?: string[]) {
      save(toml, stores);
      await stowage.succeeds("setup");
    },
    /** Runs the job, and gives its report, whose `ok` must agree with the exit code. */
    async report(flags = "") {
      const { code, stdout, stderr } = await stowage.run(`run --json ${flags}`);
      assert.ok(stdout, stderr);
      const report = JSON.parse(stdout);
      assert.equal(code, report.ok ? 0 : 1, stderr);
      return report;
    },
    start: (...args: string[]) => spawnStowage(args, options),
    /** The name of each version, without its time. */
    names: async (store?: string) =>
      (await (await open(store)).list()).files
        .map(({ name }) => name.replace(/@[^@]*$/, "")),
    read: async (name: string, store?: string) =>
      contentOf(await open(store), name),
  };
}

/** A source that runs a line of shell. */
export function shellSource(name: string, line: string): string {
  return `[sources.${name}]\ncommand = ${JSON.stringify(["sh", "-c", line])}\n`;
}

export async function until(isDone: () => unknown): Promise<void> {
  for (let tries = 0; !await isDone(); tries++) {
    assert.ok(tries < 3000, `Gave up on ${isDone}`);
    await sleep(20);
  }
}

/** The command lines of the live processes that have `text` in them. */
export function processesWith(text: string): string[] {
  return String(execFileSync("ps", ["-A", "-ww", "-o", "args="])).split("\n")
    .filter((line) => line.includes(text));
}
