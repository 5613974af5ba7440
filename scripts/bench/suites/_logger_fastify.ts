/**
 * Fastify with request logging, under a bounded load on loopback.
 * @module
 */

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { secondsFor, US } from "../suite.ts";
import type { Outcome } from "./_logger_output.ts";

export const CONNECTIONS = 16;
export const WARM_UP_REQUESTS = 8000;
export const REQUESTS = 16_000;

/** Each connection waits for its answer before it asks again. */
const CLIENT = `
  const { parentPort, workerData: port } = require("node:worker_threads");
  parentPort.on("message", (count) => {
    let open = ${CONNECTIONS};
    for (let i = 0; i < ${CONNECTIONS}; i++) {
      let left = count / ${CONNECTIONS};
      const socket = require("node:net").connect(port, "127.0.0.1");
      const ask = () => socket.write("GET /orders HTTP/1.1\\r\\nHost: shop\\r\\n\\r\\n");
      socket.on("connect", ask).on("data", (data) => {
        if (!data.includes("}")) return;
        if (--left > 0) ask();
        else socket.end();
      }).on("close", () => --open || parentPort.postMessage("done"));
    }
  });`;

async function settingsFor(
  name: string,
  file: string | undefined,
  buffer: boolean,
): Promise<object> {
  if (name !== US) return { logger: { level: "info", file } };
  const { createLog } = await import("@stowage/kit/logger");
  const { asPino } = await import("@stowage/kit/logger/pino");
  const log = createLog({ level: "info", formatter: "pino", file, buffer });
  return { loggerInstance: asPino(log) };
}

/** Thousands of requests a second. Without `file` it logs to stdout. */
export async function serveRequests(
  name: string,
  file?: string,
  buffer = false,
): Promise<Outcome> {
  const { default: Fastify } = await import("fastify");
  const app = Fastify(await settingsFor(name, file, buffer));
  app.get("/orders", () => ({ orders: 3 }));
  const url = new URL(await app.listen({ host: "127.0.0.1", port: 0 }));
  const client = new Worker(CLIENT, { eval: true, workerData: +url.port });
  const load = (count: number): Promise<unknown> => {
    client.postMessage(count);
    return once(client, "message");
  };
  await load(WARM_UP_REQUESTS);
  const seconds = await secondsFor(() => load(REQUESTS));
  await client.terminate();
  await app.close();
  // So that every line can be counted.
  if (buffer && name === US) {
    await new Promise((done) =>
      Reflect.get(app.log, "flush").call(app.log, done)
    );
  }
  // One line for listening, and two for each request.
  const lines = 1 + 2 * (WARM_UP_REQUESTS + REQUESTS);
  return { figure: REQUESTS / seconds / 1000, lines };
}
