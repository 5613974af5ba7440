/**
 * Decides when a log file is rotated.
 * @module
 */

import { checkOptions } from "../../../internal/options.ts";
import { fs } from "../../../internal/terminal/host.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { hasCode } from "../../../internal/errors.ts";
import { checkChoice, checkOptionTypes, checkType } from "../../core/checks.ts";
import type { RotateOptions } from "../../core/writer.ts";
import type { Report } from "../../runtime/report.ts";
import { nextMicrotask } from "../../runtime/timers.ts";
import type { AppendFile } from "./append_file.ts";
import { archive, cleanUpArchives } from "./archives.ts";
import { periodEnd, periodLabel } from "./calendar.ts";

/** How long a file just grows after it could not be renamed. */
const RETRY_MS = 5000;

export function checkRotateOptions(options: RotateOptions): void {
  checkType("rotate", options, "object");
  checkOptions(options, ["size", "every", "keep", "compress"]);
  const { size, every, keep } = options;
  if (size === undefined && !every) {
    throw new TypeError('"rotate" must have "size", "every" or both');
  }
  if (size !== undefined) checkInteger("rotate.size", size, 1);
  if (keep !== undefined) checkInteger("rotate.keep", keep, 0);
  checkChoice("rotate.every", every, ["hour", "day"]);
  checkOptionTypes(options, { compress: "boolean" });
}

export class Rotation {
  options: RotateOptions = {};
  /** Settles when no compressing or deleting is left. Never rejects. */
  cleanedUp: Promise<void> = Promise.resolve();
  readonly #file: AppendFile;
  /** The file's path, past any symbolic link. */
  #realPath: string;
  /** The opening that `#linesTime` is about. */
  #opened: unknown;
  /** A time in the hour or day that the open file's lines are from. */
  #linesTime = 0;
  #isCleanUpQueued = false;
  #retryAt = 0;

  constructor(file: AppendFile) {
    this.#file = file;
    this.#realPath = file.path;
  }

  /** The size that the open file must stay within. */
  get maxSize(): number {
    return this.#canRotate() ? this.options.size ?? Infinity : Infinity;
  }

  /** The first moment after `time` whose lines belong in another file. */
  periodEnd(time: number): number {
    const { every } = this.options;
    return every ? periodEnd(every, time) : Infinity;
  }

  /** Makes the open file the right one for lines from `time`. */
  prepare(time: number, report: Report): void {
    const { opened, size } = this.#file;
    if (opened !== this.#opened) {
      this.#followLink();
      // Files from before a restart count too.
      if (!this.#opened && opened!.isFile()) this.#scheduleCleanUp(report);
      this.#opened = opened;
      this.#linesTime = opened!.mtimeMs;
    }
    if (size > 0 && time >= this.periodEnd(this.#linesTime)) {
      this.rotate(time, report);
    } else if (size === 0 || !this.options.every) {
      this.#linesTime = time;
    }
  }

  /** Starts a new file. If that fails, lines go on into the old one. */
  rotate(time: number, report: Report): void {
    if (!this.#canRotate()) return;
    const label = periodLabel(this.options.every ?? "day", this.#linesTime);
    const { ino } = this.#file.opened!;
    this.#followLink();
    // Windows does not rename an open file.
    this.#file.close();
    try {
      archive(this.#realPath, label, ino);
      this.#linesTime = time;
      this.#scheduleCleanUp(report);
    } catch (error) {
      this.#retryAt = Date.now() + RETRY_MS;
      nextMicrotask(() => report(error));
    }
    this.#file.refresh();
    this.#opened = this.#file.opened;
  }

  /** If the path is a symbolic link, its target is rotated and the link stays. */
  #followLink(): void {
    try {
      this.#realPath = fs.realpathSync(this.#file.path);
    } catch {
      // Another process is rotating it, or the path is out of sight.
    }
  }

  /** A device or a pipe, such as `/dev/stdout`, must stay where it is. */
  #canRotate(): boolean {
    return this.#file.opened!.isFile() && Date.now() >= this.#retryAt;
  }

  #scheduleCleanUp(report: Report): void {
    if (this.#isCleanUpQueued) return;
    this.#isCleanUpQueued = true;
    this.cleanedUp = this.cleanedUp.then(() => {
      this.#isCleanUpQueued = false;
      const { keep = Infinity, compress = false } = this.options;
      const { isShared } = this.#file;
      return cleanUpArchives(this.#realPath, keep, compress, isShared);
    }).catch((error) => {
      // A folder that has been removed needs no tidying.
      if (!hasCode(error, "ENOENT")) report(error);
    });
  }
}
