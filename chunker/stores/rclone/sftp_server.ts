/**
 * `rclone serve sftp --stdio`, for the calls that restic's protocol lacks. A
 * command for each call would log in to the remote each time, and firewalls
 * limit that. The packets are those of draft-ietf-secsh-filexfer-02.
 * @module
 */

import { Buffer } from "node:buffer";
import { posix } from "node:path";
import { onAbort, sleep } from "../../../internal/async.ts";
import { Daemon } from "./daemon.ts";
import { errorFromLog } from "./error.ts";
import type { Rclone } from "./process.ts";

const PROTOCOL_VERSION = 3;
const PACKET = { INIT: 1, MKDIR: 14, STAT: 17, RENAME: 18, ATTRS: 105 };
const STATUS = { OK: 0, NO_SUCH_FILE: 2 };
const NO_ATTRIBUTES = 0;
/** Where the fields of a reply lie, after its length. */
const OFFSET = { TYPE: 0, STATUS: 5, MESSAGE: 9, SIZE: 9 };
/** The milliseconds that rclone keeps a listing. With 0, its cleaner can spin. */
const LISTING_LIFETIME = 1;

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function withLength(bytes: Buffer): Buffer {
  return Buffer.concat([uint32(bytes.length), bytes]);
}

/** The bytes that `withLength` was given, or `undefined` if not all have arrived. */
function withoutLength(bytes: Buffer): Buffer | undefined {
  if (bytes.length < 4) return undefined;
  const end = 4 + bytes.readUInt32BE();
  return end <= bytes.length ? bytes.subarray(4, end) : undefined;
}

function packet(type: number, fields: (number | string)[]): Buffer {
  const encoded = fields.map((field) =>
    typeof field === "number" ? uint32(field) : withLength(Buffer.from(field))
  );
  return withLength(Buffer.concat([Buffer.of(type), ...encoded]));
}

export class SftpServer {
  readonly daemon: Daemon;
  readonly #output: AsyncIterator<Buffer>;
  #hasGreeted = false;
  #lastCall: Promise<unknown> = Promise.resolve();

  static async start(rclone: Rclone, remote: string): Promise<SftpServer> {
    const daemon = await Daemon.start(rclone, [
      ...["serve", "sftp", "--stdio", "--poll-interval=0", "--b2-hard-delete"],
      ...[`--dir-cache-time=${LISTING_LIFETIME}ms`, "--", remote],
    ]);
    return new SftpServer(daemon);
  }

  private constructor(daemon: Daemon) {
    this.daemon = daemon;
    this.#output = daemon.child.stdout[Symbol.asyncIterator]();
  }

  /** The file's size, or `undefined` if the listing of its folder lacks it. */
  async sizeOf(
    path: string,
    signal?: AbortSignal,
  ): Promise<number | undefined> {
    const reply = await this.#call(`read ${path}`, PACKET.STAT, [path], signal);
    return reply && Number(reply.readBigUInt64BE(OFFSET.SIZE));
  }

  /** Replaces any file at `to`, and makes the folders for it. */
  async rename(from: string, to: string, signal?: AbortSignal): Promise<void> {
    const action = `write ${to}`;
    if (await this.#call(action, PACKET.RENAME, [from, to], signal)) return;
    await this.makeFolder(posix.dirname(to), signal);
    if (await this.#call(action, PACKET.RENAME, [from, to], signal)) return;
    throw errorFromLog(action, "the upload did not arrive");
  }

  /** Also makes the folders above. A folder that exists is no error. */
  async makeFolder(folder: string, signal?: AbortSignal): Promise<void> {
    if (folder === ".") return;
    await this.makeFolder(posix.dirname(folder), signal);
    const fields = [folder, NO_ATTRIBUTES];
    await this.#call(`make ${folder}`, PACKET.MKDIR, fields, signal);
  }

  /** The reply, or `undefined` for "no such file". Calls take turns, so all can have the same id. */
  #call(
    action: string,
    type: number,
    fields: (number | string)[],
    signal: AbortSignal | undefined,
  ): Promise<Buffer | undefined> {
    const turn = this.#lastCall;
    const call = this.daemon.use(async (logSoFar) => {
      await turn;
      await sleep(2 * LISTING_LIFETIME, signal);
      // The protocol cannot cancel a call.
      const ignoreSignal = onAbort(signal, () => this.daemon.close());
      const reply = await this.#request(type, fields).finally(ignoreSignal);
      if (!reply) {
        await this.daemon.close();
        signal?.throwIfAborted();
        throw errorFromLog(action, logSoFar());
      }
      if (reply[OFFSET.TYPE] === PACKET.ATTRS) return reply;
      const status = reply.readUInt32BE(OFFSET.STATUS);
      if (status === STATUS.OK) return reply;
      if (status === STATUS.NO_SUCH_FILE) return undefined;
      const message = withoutLength(reply.subarray(OFFSET.MESSAGE));
      throw errorFromLog(action, String(message));
    });
    this.#lastCall = call.catch(() => {});
    return call;
  }

  async #request(
    type: number,
    fields: (number | string)[],
  ): Promise<Buffer | undefined> {
    if (!this.#hasGreeted) {
      this.#hasGreeted = true;
      await this.#exchange(packet(PACKET.INIT, [PROTOCOL_VERSION]));
    }
    const id = 0;
    return await this.#exchange(packet(type, [id, ...fields]));
  }

  /** The reply, or `undefined` if rclone has ended. */
  async #exchange(request: Buffer): Promise<Buffer | undefined> {
    this.daemon.child.stdin.write(request);
    let received = Buffer.alloc(0);
    while (true) {
      const { done, value } = await this.#output.next();
      if (done) return undefined;
      received = Buffer.concat([received, value]);
      const reply = withoutLength(received);
      if (reply) return reply;
    }
  }
}
