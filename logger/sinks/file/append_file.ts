/**
 * A path that is appended to, whichever file is there at the time.
 * @module
 */

import { Buffer, fs, path } from "../../../internal/terminal/host.ts";
import type { Stats } from "node:fs";
import { hasCode } from "../../../internal/errors.ts";
import { elapsedMs } from "../../runtime/timers.ts";
import { pause, writeAll } from "../../../internal/terminal/write_all.ts";

/** Checks of the path that may follow each other. One is earned each millisecond. */
const MAX_CHECKS = 4;

const NEWLINE = 0x0a;
/** How long a write that another process has begun may take to show whole. */
const SETTLE_MS = 10;

/** Closes the files of writers that were dropped without `close()`. */
let abandoned: FinalizationRegistry<number> | undefined;

export class AppendFile {
  readonly path: string;
  /** The option `mode`. */
  mode: number | undefined;
  /** The file as it was when it was opened. */
  opened: Stats | undefined;
  /** In bytes, with what other processes wrote up to the last `refresh`. */
  size = 0;
  /** Whether another process has been seen to write to it. */
  isShared = false;
  #fd = -1;
  #checkedAt = 0;
  #checks = 0;
  /** Whether a failed write or an earlier process left part of a line behind. */
  #hasPartialLine: boolean | undefined;
  /** The file that was open last, whose permissions a new one gets. */
  #previous: Stats | undefined;

  constructor(file: string) {
    this.path = file;
  }

  /** Opens the path, again if the open file was moved or deleted. */
  refresh(): void {
    if (this.opened) {
      if (!this.isShared && !this.#isCheckDue()) return;
      const now = this.#stat();
      if (now?.ino === this.opened.ino && now.dev === this.opened.dev) {
        this.isShared ||= now.size > this.size;
        this.size = now.size;
        return;
      }
      this.close();
    }
    this.#fd = this.#open();
    abandoned ??= new FinalizationRegistry((fd) => fs.close(fd, () => {}));
    abandoned.register(this, this.#fd, this);
    this.opened = fs.fstatSync(this.#fd);
    this.size = this.opened.size;
  }

  /** One write in append mode, so other processes cannot get inside a line. */
  append(lines: Uint8Array): void {
    this.#hasPartialLine ??= lines.at(-1) === NEWLINE && this.#endsWithinLine();
    if (this.#hasPartialLine && this.size > 0) {
      lines = Buffer.concat([Buffer.from("\n"), lines]);
    }
    try {
      writeAll(this.#fd, lines);
      this.size += lines.length;
      this.#hasPartialLine = false;
    } catch (error) {
      this.#hasPartialLine ||= fs.fstatSync(this.#fd).size > this.size;
      throw error;
    }
  }

  close(): void {
    if (!this.opened) return;
    this.opened = undefined;
    abandoned!.unregister(this);
    const stats = fs.fstatSync(this.#fd);
    if (stats.isFile()) this.#previous = stats;
    fs.closeSync(this.#fd);
  }

  /** Looking at the path costs more than a write, so a busy log does it less often. */
  #isCheckDue(): boolean {
    const now = Math.floor(elapsedMs());
    const earned = now - this.#checkedAt;
    this.#checks = Math.min(this.#checks + earned, MAX_CHECKS);
    this.#checkedAt = now;
    if (this.#checks === 0) return false;
    this.#checks--;
    return true;
  }

  #open(): number {
    try {
      return this.#openOrCreate();
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw error;
      fs.mkdirSync(path.dirname(this.path), { recursive: true });
      return this.#openOrCreate();
    }
  }

  #openOrCreate(): number {
    const previous = this.#previous;
    if (!previous) return fs.openSync(this.path, "a", this.mode ?? 0o644);
    const mode = previous.mode & (this.mode ?? 0o777);
    const isNew = !fs.existsSync(this.path);
    const fd = fs.openSync(this.path, "a", mode);
    try {
      // Undoes the umask, once the file has the group that the mode is meant for.
      if (isNew) {
        fs.fchownSync(fd, previous.uid, previous.gid);
        fs.fchmodSync(fd, mode);
      }
    } catch {
      // This user may not give the file away. Its mode is no wider than before.
    }
    return fd;
  }

  #endsWithinLine(): boolean {
    if (this.size === 0) return false;
    const last = new Uint8Array(1);
    try {
      const fd = fs.openSync(this.path, "r");
      try {
        fs.readSync(fd, last, 0, 1, this.size - 1);
      } finally {
        fs.closeSync(fd);
      }
    } catch {
      return false; // A log may be open to writing alone.
    }
    if (last[0] === NEWLINE) return false;
    pause(SETTLE_MS);
    return fs.fstatSync(this.#fd).size === this.size;
  }

  #stat(): Stats | undefined {
    try {
      return fs.statSync(this.path, { throwIfNoEntry: false });
    } catch {
      // The path may be out of sight, after dropping privileges or for lack of
      // Deno's read permission, while the open file still works.
      return fs.fstatSync(this.#fd);
    }
  }
}
