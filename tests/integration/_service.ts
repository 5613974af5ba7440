/** The service of docs/service.md as it stands there, in a process of its own, on each server that the page names. */

import assert from "node:assert/strict";
import { once } from "node:events";
import type { TestContext } from "node:test";
import { generateIdentity } from "@stowage/kit/crypto";
import { spawnProgram } from "../support/child.ts";
import { blocksOf, read } from "../support/docs.ts";
import { isDeno } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
// The programs below need these packages, and on Node an import is what installs one.
import "@hono/node-server";
import "express";
import "hono";

const PAGE = "docs/service.md";

const LISTEN = `
  const listen = (server) =>
    server.listen(0, "127.0.0.1", () => console.log(server.address().port));
`;
const NODE = `${LISTEN}
  import { createServer } from "node:http";
  import { getRequestListener } from "@hono/node-server";
`;

/** Checks that the page has `code`. */
function documented(code: string): string {
  assert.ok(read(PAGE).includes(code), code);
  return code;
}

const serving = (handler: string) =>
  isDeno
    ? `Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(port) }, ${handler});`
    : `${NODE} listen(createServer(getRequestListener(${handler})));`;

export const SERVERS: Record<string, { code: string; base?: string }> = {
  ...isDeno && { "Deno.serve": { code: serving("handle") } },
  "node:http": {
    code: `${NODE}
      listen(${documented("createServer(getRequestListener(handle))")});`,
  },
  Express: {
    base: "/files",
    code: `${NODE}
      import express from "express";
      const app = express();
      ${documented('app.use("/files", getRequestListener(handle))')};
      listen(createServer(app));`,
  },
  Hono: {
    base: "/files",
    code: `import { Hono } from "hono";
      const app = new Hono();
      ${documented('app.mount("/files", handle)')};
      ${serving("app.fetch")}`,
  },
};

export async function startService(t: TestContext, server: string) {
  const { code, base = "" } = SERVERS[server];
  const service = blocksOf(PAGE)[0].code
    .replace(/: (number|Request|Promise<Response>)/g, "")
    // Only the limit differs, so that a test can pass it quickly.
    .replace(documented("maxBytes: 1e9"), "maxBytes: 3e7");
  // The hooks run in order, and the folder must outlast the server.
  t.after(async () => {
    if (child.kill()) await once(child, "close");
  });
  const folder = scratch(t);
  const identities = await generateIdentity();
  folder.write("files.key", identities);
  const child = spawnProgram(service + code, {
    cwd: folder.dir,
    env: { NO_COLOR: "1" },
  });
  let errors = "";
  child.stderr.on("data", (text) => errors += text);
  const [port] = await Promise.race([
    once(child.stdout, "data"),
    once(child, "close").then(() => assert.fail(errors)),
  ]);
  const url = `http://127.0.0.1:${parseInt(port)}${base}`;
  return { url, folder, identities, pid: child.pid! };
}
