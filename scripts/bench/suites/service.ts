/**
 * An archive as the store of a file service, under sixteen clients.
 * @module
 */

import { randomBytes } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { type Archive, initArchive, openArchive } from "@stowage/kit/chunker";
import { generateIdentity } from "@stowage/kit/crypto";
import { type Measure, secondsFor, type Suite, US } from "../suite.ts";
import {
  inMemory,
  makeFile,
  MIB,
  peakMemory,
  remove,
  throughput,
} from "./_files.ts";
import { CLIENTS, runClients } from "./_service_clients.ts";

const FILE_MIB = 48;
const TOTAL_MIB = CLIENTS * FILE_MIB;
const CACHE_MIB = 64;
const RANGES = 16_000;
const SMALL_FILES = 1000;

type Handler = (request: Request) => Promise<Response>;

function open(scratch: string, folder: string): Promise<Archive> {
  return openArchive(folder, {
    identities: fs.readFileSync(`${scratch}/key`, "utf8"),
    cacheBytes: CACHE_MIB * MIB,
  });
}

function openFilled(scratch: string, name: string): Promise<Archive> {
  return open(scratch, `${inMemory(scratch)}/${name}`);
}

/** Runs `work` on a new archive in `parent`, and removes that afterwards. */
async function withEmpty(
  scratch: string,
  parent: string,
  work: (archive: Archive) => Promise<number>,
): Promise<number> {
  const folder = `${parent}/empty`;
  const archive = await open(scratch, folder);
  await initArchive(archive);
  return await work(archive).finally(() => remove(folder));
}

function handlerOf(archive: Archive): Handler {
  return async (request) => {
    const name = decodeURIComponent(new URL(request.url).pathname.slice(1));
    if (request.method !== "PUT") return archive.respond(request, name);
    await archive.pack(request, name, { maxBytes: 1e9 });
    return new Response(null, { status: 201 });
  };
}

async function listen(listener: http.RequestListener): Promise<number> {
  const server = http.createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  return (server.address() as AddressInfo).port;
}

async function listenerOf(archive: Archive): Promise<http.RequestListener> {
  const { getRequestListener } = await import("@hono/node-server");
  return getRequestListener(handlerOf(archive));
}

/** Starts the runtime's own server, and gives its port. */
async function serve(archive: Archive): Promise<number> {
  if (!("Deno" in globalThis)) return listen(await listenerOf(archive));
  const address = { hostname: "127.0.0.1", port: 0 };
  return Deno.serve(address, handlerOf(archive)).addr.port;
}

const upload: Measure = (scratch) =>
  withEmpty(scratch, inMemory(scratch), async (archive) => {
    const load = { kind: "upload", file: `${scratch}/all` } as const;
    return TOTAL_MIB / await runClients(await serve(archive), load);
  });

const download: Measure = async (scratch) => {
  const port = await serve(await openFilled(scratch, "parts"));
  const load = { kind: "download", size: FILE_MIB * MIB } as const;
  return TOTAL_MIB / await runClients(port, load);
};

const packAlone: Measure = (scratch) =>
  withEmpty(
    scratch,
    inMemory(scratch),
    (archive) =>
      throughput(TOTAL_MIB, () => archive.pack(`${scratch}/all`, "all")),
  );

const unpackAlone: Measure = async (scratch) => {
  const archive = await openFilled(scratch, "whole");
  const target = `${inMemory(scratch)}/unpacked`;
  return throughput(TOTAL_MIB, () => archive.unpack("all", target), target);
};

/** Thousands of requests a second, after a first run that fills the caches. */
async function rangeRate(port: number): Promise<number> {
  const load = { kind: "ranges", size: FILE_MIB * MIB } as const;
  await runClients(port, { ...load, requests: RANGES / 4 });
  return RANGES / await runClients(port, { ...load, requests: RANGES }) / 1000;
}

const ranges: Measure = async (scratch) =>
  rangeRate(await serve(await openFilled(scratch, "parts")));

const rangesOnExpress: Measure = async (scratch) => {
  const app = (await import("express")).default();
  app.use(await listenerOf(await openFilled(scratch, "parts")));
  return rangeRate(await listen(app));
};

const sendFile: Measure = async (scratch) => {
  const app = (await import("express")).default();
  app.use((_: unknown, response: { sendFile(...args: unknown[]): void }) =>
    response.sendFile("first", { root: scratch })
  );
  return rangeRate(await listen(app));
};

function smallFiles(isOneByOne: boolean): Measure {
  return (scratch) =>
    withEmpty(scratch, scratch, async (archive) => {
      const entries = Array.from(
        { length: SMALL_FILES },
        (_, i) => ({ name: `file-${i}`, source: randomBytes(2000) }),
      );
      return SMALL_FILES / await secondsFor(async () => {
        if (!isOneByOne) return await archive.packMany(entries);
        for (const { source, name } of entries) {
          await archive.pack(source, name);
        }
      });
    });
}

function memoryOf(measure: Measure): Measure {
  return async (scratch) => {
    await measure(scratch);
    return peakMemory();
  };
}

export const suite: Suite = {
  title: "In a service",
  needsCurrentNode: true,
  async prepare(scratch) {
    fs.writeFileSync(`${scratch}/key`, await generateIdentity());
    makeFile(`${scratch}/all`, TOTAL_MIB);
    makeFile(`${scratch}/first`, FILE_MIB);
    await (await openFilled(scratch, "whole")).pack(`${scratch}/all`, "all");
    const parts = await openFilled(scratch, "parts");
    for (let client = 0; client < CLIENTS; client++) {
      const start = client * FILE_MIB * MIB;
      const end = start + FILE_MIB * MIB - 1;
      const part = fs.createReadStream(`${scratch}/all`, { start, end });
      await parts.pack(part, String(client));
    }
  },
  tables: [{
    title: "Large uploads and downloads",
    method:
      `${CLIENTS} clients in another process each move ${FILE_MIB} MiB of incompressible data at once, over loopback, to or from an encrypted archive in \`/dev/shm\`. The server is \`Deno.serve\`, or \`node:http\` with @hono/node-server. Beside them is one \`pack\` or \`unpack\` of a file of ${TOTAL_MIB} MiB, with no server.`,
    unit: "MiB/s",
    better: "higher",
    rounds: 3,
    rows: [{
      name: "uploads",
      contenders: { [US]: upload, "one file": packAlone },
      minRatio: 0.8,
    }, {
      name: "downloads",
      contenders: { [US]: download, "one file": unpackAlone },
      minRatio: 0.8,
    }],
  }, {
    title: "Cached ranges",
    method:
      `The same clients ask for 64 KiB at scattered places in a file of ${FILE_MIB} MiB, each waiting for its answer. Express sends a plain file from the system's cache.`,
    unit: "Thousands of requests a second",
    better: "higher",
    rounds: 3,
    rows: [{
      name: "respond",
      contenders: { [US]: ranges, "Express's sendFile": sendFile },
      minRatio: 1,
    }, {
      name: "respond, inside Express",
      contenders: { [US]: rangesOnExpress, "Express's sendFile": sendFile },
      minRatio: 1,
    }],
  }, {
    title: "Small files",
    method:
      "A thousand files of 2 KB go into a new encrypted archive on disk, by one `packMany` or by a `pack` for each.",
    unit: "Files a second",
    better: "higher",
    rounds: 3,
    rows: [{
      name: "packMany",
      contenders: { [US]: smallFiles(false), "one by one": smallFiles(true) },
      minRatio: 10,
    }],
  }, {
    title: "Memory of a server",
    method:
      `The server's peak resident size under those loads, with a \`cacheBytes\` of ${CACHE_MIB} MiB.`,
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: Object.entries({ uploads: upload, downloads: download, ranges })
      .map(([name, measure]) => ({
        name,
        contenders: { [US]: memoryOf(measure) },
        maxValue: CACHE_MIB + 200,
      })),
  }],
};
