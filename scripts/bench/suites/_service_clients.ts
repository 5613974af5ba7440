/**
 * HTTP clients in a process of their own. They use bare sockets and one buffer, to leave the processor to the server.
 * @module
 */

import { execFile } from "node:child_process";
import { promisify } from "node:util";

export const CLIENTS = 16;
export const RANGE_SIZE = 64 * 1024;

/** What each client does. Client 3 uses the name `3`, and uploads the fourth sixteenth of `file`. */
export type Load =
  | { kind: "upload"; file: string }
  | { kind: "download"; size: number }
  | { kind: "ranges"; size: number; requests: number };

const PROGRAM = String.raw`
  const { port, load } = JSON.parse(process.argv[1]);
  const buffer = Buffer.allocUnsafeSlow(1 << 20);
  const content = load.file && require("node:fs").readFileSync(load.file);

  /** Gives a function that sends a request, and waits for the whole of the right answer. */
  function connect() {
    let pending;
    function callback(count) {
      if (pending.left === undefined) {
        pending.head += buffer.latin1Slice(0, Math.min(count, 2048));
        const end = pending.head.indexOf("\r\n\r\n") + 4;
        if (end < 4) return void (pending.seen += count);
        const length = Number(/content-length: (\d+)/i.exec(pending.head)?.[1] ?? 0);
        const isRight = pending.head.startsWith("HTTP/1.1 " + pending.status) && length === pending.length;
        if (!isRight) throw new Error(pending.head.slice(0, end));
        pending.left = end + length - pending.seen;
      }
      if ((pending.left -= count) <= 0) pending.resolve();
    }
    const socket = require("node:net").connect({ port, host: "127.0.0.1", noDelay: true, onread: { buffer, callback } });
    return ({ line, header, body, status, length }) => new Promise((resolve) => {
      pending = { resolve, status, length, head: "", seen: 0 };
      socket.write(line + " HTTP/1.1\r\nHost: files\r\n" + header + "\r\n\r\n");
      if (body) socket.write(body);
    });
  }

  const loads = {
    upload(send, client) {
      const size = content.length / ${CLIENTS};
      const body = content.subarray(client * size, (client + 1) * size);
      return send({ line: "PUT /" + client, header: "Content-Length: " + size, body, status: 201, length: 0 });
    },
    download: (send, client) =>
      send({ line: "GET /" + client, header: "Accept: */*", status: 200, length: load.size }),
    async ranges(send, client) {
      for (let i = client; i < load.requests; i += ${CLIENTS}) {
        const start = (i * 2654435761) % (load.size - ${RANGE_SIZE});
        const header = "Range: bytes=" + start + "-" + (start + ${RANGE_SIZE} - 1);
        await send({ line: "GET /0", header, status: 206, length: ${RANGE_SIZE} });
      }
    },
  };

  const start = performance.now();
  const clients = Array.from({ length: ${CLIENTS} }, (_, client) => loads[load.kind](connect(), client));
  Promise.all(clients).then(() => {
    console.log(String((performance.now() - start) / 1000));
    process.exit();
  });`;

/** The seconds from the first request to the end of the last answer. */
export async function runClients(port: number, load: Load): Promise<number> {
  const args = ["-e", PROGRAM, JSON.stringify({ port, load })];
  const { stdout } = await promisify(execFile)("node", args);
  if (!stdout) throw new Error("The server closed a connection");
  return Number(stdout);
}
