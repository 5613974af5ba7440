/** What Chromium does with the files that `respond` serves. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import test from "node:test";
import { getRequestListener } from "@hono/node-server";
import { MemoryStore, openArchive } from "@stowage/kit/chunker";
import { chromium, FLAGS } from "../package/_chromium.ts";
import { spawnCommand } from "../support/child.ts";
import { serve } from "../support/loopback.ts";
import { scratch } from "../support/scratch.ts";

const SECONDS = 4000;

/** Sound of 8,000 one-byte samples a second. */
function wave(): Buffer {
  const file = Buffer.alloc(44 + 8000 * SECONDS, 128);
  file.write("RIFF....WAVEfmt \x10\0\0\0\x01\0\x01\0........\x01\0\x08\0data");
  file.writeUInt32LE(file.length - 8, 4);
  file.writeUInt32LE(8000, 24);
  file.writeUInt32LE(8000, 28);
  file.writeUInt32LE(file.length - 44, 40);
  return file;
}

const SCRIPT = "top.postMessage(location.pathname, '*')";
const XHTML = `<script xmlns="http://www.w3.org/1999/xhtml">${SCRIPT}</script>`;
const HTML = `<!doctype html><script>${SCRIPT}</script>`;
const PAGES = {
  html: ["text/html", HTML],
  svg: [
    "image/svg+xml",
    `<svg xmlns="http://www.w3.org/2000/svg"><script>${SCRIPT}</script></svg>`,
  ],
  xml: ["application/xml", XHTML],
  "html-as-video": ["video/mp4", HTML],
  "two-types": ["video/mp4; a=b, text/html", HTML],
};

/** The service's own page. Under /trusted/, the server takes the sandbox off. */
const APP = `<!doctype html><body><script type="module">
  const event = (target, name) => new Promise((resolve, reject) => {
    target.addEventListener(name, resolve);
    target.addEventListener("error", () => reject(target.error?.message));
  });
  const frame = (src) => document.body.appendChild(Object.assign(document.createElement("iframe"), { src }));
  async function seek(media) {
    if (media.readyState === 0) await event(media, "loadedmetadata");
    media.currentTime = ${SECONDS - 100};
    await event(media, "seeked");
    return [media.duration, Math.floor(media.currentTime / 100) * 100];
  }
  async function run() {
    const ran = [];
    addEventListener("message", ({ data }) => ran.push(data));
    for (const name of ${JSON.stringify(Object.keys(PAGES))}) {
      await event(frame("/files/" + name), "load");
    }
    for (const name of ["html", "svg", "xml", "two-types"]) {
      frame("/trusted/" + name);
      await event(window, "message");
    }
    const embedded = await seek(new Audio("/files/sound"));
    const viewer = frame("/files/sound");
    await event(viewer, "load");
    const opened = await seek(viewer.contentDocument.querySelector("video"));
    return { ran, embedded, opened };
  }
  fetch("/report", { method: "POST", body: JSON.stringify(await run().catch(String)) });
</script>`;

test("Chromium seeks in media, and runs no uploaded page", {
  timeout: 120_000,
}, async (t) => {
  const archive = await openArchive(new MemoryStore());
  await archive.pack(wave(), "sound", {
    metadata: { contentType: "audio/wav" },
  });
  for (const [name, [contentType, page]] of Object.entries(PAGES)) {
    await archive.pack(Buffer.from(page), name, { metadata: { contentType } });
  }

  let report: (outcome: unknown) => void;
  const outcome = new Promise((resolve) => report = resolve);
  const offsets: number[] = [];
  async function handle(request: Request): Promise<Response> {
    const [, route, name] = new URL(request.url).pathname.split("/");
    if (route === "report") report(await request.json());
    if (!name) {
      return new Response(APP, { headers: { "content-type": "text/html" } });
    }
    const response = await archive.respond(request, name);
    const { headers } = response;
    if (route === "trusted") headers.delete("content-security-policy");
    offsets.push(parseInt(headers.get("content-range")?.slice(6) ?? "0"));
    return response;
  }
  const options = { overrideGlobalObjects: false };
  const url = await serve(t, getRequestListener(handle, options));

  const profile = `--user-data-dir=${scratch(t).dir}`;
  const browser = spawnCommand(chromium, [...FLAGS, profile, url]);
  browser.stderr.resume();
  t.signal.addEventListener("abort", () => browser.kill());
  const closed = once(browser, "close");
  const seen = await Promise.race([outcome, closed]);
  browser.kill();
  await closed;

  assert.deepEqual(seen, {
    ran: ["html", "svg", "xml", "two-types"].map((name) => `/trusted/${name}`),
    embedded: [SECONDS, SECONDS - 100],
    opened: [SECONDS, SECONDS - 100],
  });
  assert.ok(Math.max(...offsets) > 30e6, `Ranges began at ${offsets}`);
});
