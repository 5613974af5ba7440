/** Pages in headless Chromium, served on loopback. */

import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import type { TestContext } from "node:test";
import { serve } from "../support/loopback.ts";
import type { Scratch } from "../support/scratch.ts";
import { succeed } from "./_tools.ts";

export const chromium = process.env.STOWAGE_CHROMIUM ?? "chromium";

export const FLAGS = [
  "--headless",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  // Chromium's sandbox does not start as root.
  ...process.getuid?.() === 0 ? ["--no-sandbox"] : [],
];

/** The JSON that one of the project's pages puts in its `<output>`. */
export async function outputOfPage(
  t: TestContext,
  project: Scratch,
  page: string,
) {
  const url = await serve(t, (request, response) => {
    const file = project.path(new URL(request.url!, url).pathname);
    if (!fs.existsSync(file)) return void response.writeHead(404).end();
    const type = file.endsWith(".html") ? "text/html" : "text/javascript";
    response.setHeader("content-type", `${type}; charset=utf-8`);
    response.end(fs.readFileSync(file));
  });

  const { stdout, stderr } = await succeed(chromium, [
    ...FLAGS,
    `--user-data-dir=${project.path("profile")}`,
    "--enable-logging=stderr",
    "--dump-dom",
    `${url}/${page}`,
  ]);
  const [, output] = stdout.match(/<output>(.+)<\/output>/) ?? [];
  assert.ok(output, `The page's script failed:\n${stderr}`);
  return JSON.parse(output);
}
