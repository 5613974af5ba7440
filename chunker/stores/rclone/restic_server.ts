/**
 * `rclone serve restic --stdio`, which gets, puts, deletes and lists files by
 * HTTP/2 on its standard streams.
 * @module
 */

import { Buffer } from "node:buffer";
import type {
  ClientHttp2Session,
  ClientHttp2Stream,
  IncomingHttpHeaders,
} from "node:http2";
import { Duplex } from "node:stream";
import { abortable, inBackground } from "../../../internal/async.ts";
import { gather, MIB } from "../../../internal/bytes.ts";
import { MAX_OBJECT_SIZE } from "../layout.ts";
import type { StoreOptions } from "../store.ts";
import { Daemon } from "./daemon.ts";
import type { Rclone } from "./process.ts";

/** HTTP/2's code for a request that is no longer wanted. */
const CANCEL = 8;
const NO_ANSWER = { status: 0, headers: {}, body: Buffer.alloc(0) };

export interface Request extends StoreOptions {
  method: "GET" | "HEAD" | "POST" | "DELETE";
  /** A folder's path ends in a slash. */
  path: string;
  range?: string;
  body?: Uint8Array;
}

export interface Answer {
  /** 0 if no whole answer came. */
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer<ArrayBuffer>;
  /** What rclone logged meanwhile, which is the only place where it gives reasons. */
  log: string;
}

export class ResticServer {
  readonly daemon: Daemon;
  readonly #session: ClientHttp2Session;
  #marks = 0;

  static async start(rclone: Rclone, remote: string): Promise<ResticServer> {
    // Loaded late, since it would slow the start of every other program.
    const { connect } = await import("node:http2");
    const daemon = await Daemon.start(rclone, [
      ...["serve", "restic", "--stdio", "--cache-objects=false"],
      ...["--b2-hard-delete", "--", remote],
    ]);
    const session = connect("http://rclone", {
      createConnection: () => connectionTo(daemon),
      settings: { initialWindowSize: MIB },
    });
    return new ResticServer(daemon, session);
  }

  private constructor(daemon: Daemon, session: ClientHttp2Session) {
    this.daemon = daemon;
    this.#session = session;
    session.on("connect", () => session.setLocalWindowSize(16 * MIB));
    // The session's requests fail too, and report the error.
    session.on("error", () => {});
    session.on("close", () => daemon.close());
    daemon.ended.then(() => session.destroy());
  }

  send(request: Request): Promise<Answer> {
    return this.daemon.use(async (logSoFar) => {
      const answer = await this.#exchange(request);
      const isWrite = request.method === "POST" || request.method === "DELETE";
      const isListing = request.path.endsWith("/");
      if (this.#session.destroyed) await this.daemon.close();
      if (isListing || (isWrite && answer.status >= 300)) {
        await this.#awaitLog();
      }
      return { ...answer, log: logSoFar().replace(/.*log-mark-.*/g, "") };
    });
  }

  /** The log comes through another pipe. A request that rclone refuses and logs, without asking the remote, marks its end. */
  async #awaitLog(): Promise<void> {
    if (!this.daemon.isOpen) return;
    const mark = `log-mark-${this.#marks++}-`;
    const { stderr } = this.daemon.child;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(done, 1000);
      function done(): void {
        clearTimeout(timer);
        stderr.off("data", look);
        resolve();
      }
      function look(text: string): void {
        if (text.includes(mark)) done();
      }
      stderr.setMaxListeners(0).on("data", look);
      this.#session.request({ ":path": `/${mark}/` }).on("error", done)
        .resume();
    });
  }

  async #exchange(request: Request): Promise<Omit<Answer, "log">> {
    const { method, path, range, body, signal, pace } = request;
    let stream: ClientHttp2Stream | undefined;
    try {
      signal?.throwIfAborted();
      stream = this.#session.request({
        ":method": method,
        ":path": `/${path}`,
        // The version of the protocol whose listings have sizes.
        accept: "application/vnd.x.restic.rest.v2",
        ...range && { range },
        ...body && { "content-length": body.length },
      }, { endStream: !body });
      // A stream can fail after `receive` has stopped listening.
      stream.on("error", () => {});
      if (body) inBackground(upload(stream, pace?.(body) ?? [body]));
      return await abortable(receive(stream, request), signal);
    } catch {
      signal?.throwIfAborted();
      return NO_ANSWER;
    } finally {
      stream?.close(CANCEL);
    }
  }
}

/** Stops reading an answer once it is larger than any object. */
async function receive(
  stream: ClientHttp2Stream,
  { method, pace }: Request,
): Promise<Omit<Answer, "log">> {
  let headers: IncomingHttpHeaders = {};
  stream.once("response", (received) => headers = received);
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of stream) {
    const slices = pace && method === "GET" ? pace(part) : [part];
    for await (const slice of slices) parts.push(slice);
    size += part.length;
    if (size > MAX_OBJECT_SIZE) break;
  }
  const declared = Number(headers["content-length"] ?? size);
  const isCutShort = method !== "HEAD" && size < declared;
  if (isCutShort && size <= MAX_OBJECT_SIZE) return NO_ANSWER;
  const status = Number(headers[":status"] ?? 0);
  return { status, headers, body: gather(parts) };
}

/** The connection passes on no end and no error: Node 20 crashes if a session is destroyed while its connection is ending. */
function connectionTo({ child: { stdin, stdout } }: Daemon): Duplex {
  const connection = new Duplex({
    // HTTP/2's own flow control bounds what waits in either direction.
    read(): void {},
    writev(parts, done): void {
      stdin.write(Buffer.concat(parts.map(({ chunk }) => chunk)));
      done();
    },
  });
  stdout.on("data", (part) => connection.push(part));
  return connection;
}

async function upload(
  stream: ClientHttp2Stream,
  slices: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): Promise<void> {
  for await (const slice of slices) {
    if (stream.closed) return;
    await new Promise((resolve) => stream.write(slice, resolve));
  }
  stream.end();
}
