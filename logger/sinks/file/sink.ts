/**
 * A log file. Lines gather in a batch, which is written when it is large or
 * old, when the process ends, for an error or a fatal line, and unless it is buffered when
 * the tick ends.
 * @module
 */

import { Buffer, path } from "../../../internal/terminal/host.ts";
import { checkInteger, checkPath, describe } from "../../../internal/checks.ts";
import { checkOptionTypes } from "../../core/checks.ts";
import { LogLevel } from "../../core/levels.ts";
import type { FileWriterOptions } from "../../core/writer.ts";
import type { Entry } from "../../format/entry.ts";
import {
  afterDelay,
  beforeTickEnds,
  beforeTurnEnds,
  MAX_DELAY_MS,
  watchForExit,
} from "../../runtime/exit.ts";
import { LossCounter } from "../../runtime/losses.ts";
import { type Report, reportToStderr } from "../../runtime/report.ts";
import { shared } from "../../runtime/shared.ts";
import { WeakValueMap } from "../../runtime/weak_values.ts";
import type { Sink } from "../sink.ts";
import { AppendFile } from "./append_file.ts";
import { checkRotateOptions, Rotation } from "./rotation.ts";

const BATCH_BYTES = 128 * 1024;

/**
 * After this many batches without a pause, the next waits for the end of the
 * event loop's turn. A busy server then writes many requests' lines at once.
 */
const BUSY_BATCHES = 32;

const files = shared("files", () => new WeakValueMap<string, FileSink>());

/**
 * The process's one sink for a path, so that all its writers keep one
 * order and one rotation. Options that are given replace earlier ones.
 */
export function fileSinkAt(
  file: string,
  options: FileWriterOptions = {},
): FileSink {
  const resolved = path.resolve(checkPath("file", file));
  checkOptionTypes(options, { buffer: "boolean" });
  const { mode, encoding, rotate } = options;
  if (mode !== undefined) checkInteger("mode", mode, 0, 0o7777);
  if (encoding !== undefined && !Buffer.isEncoding(encoding)) {
    throw new RangeError(
      `"encoding" must be one that Node knows, got ${describe(encoding)}`,
    );
  }
  if (rotate !== undefined) checkRotateOptions(rotate);
  let logFile = files.get(resolved);
  if (!logFile) files.set(resolved, logFile = new FileSink(resolved));
  logFile.configure(options);
  return logFile;
}

export class FileSink implements Sink {
  readonly #file: AppendFile;
  readonly #losses: LossCounter;
  #rotation: Rotation | undefined;
  #encoding: BufferEncoding = "utf8";
  #isBuffered = false;
  #batch = Buffer.alloc(0);
  #length = 0;
  /** Where each of the batch's lines ends. */
  #lineEnds: number[] = [];
  #batchTime = 0;
  /** A line from this time on cannot share the batch. */
  #periodEnd = Infinity;
  #isScheduled = false;
  /** The time of this tick's first line, or of the last write for old age. */
  #waitingSince = 0;
  #lastLineTime = 0;
  /** Batches in a row that began within a millisecond of the line before. */
  #backToBackBatches = 0;
  #report: Report = reportToStderr;

  constructor(file: string) {
    this.#file = new AppendFile(file);
    this.#losses = new LossCounter(file);
    watchForExit();
  }

  configure(
    { mode, encoding, rotate, buffer }: FileWriterOptions,
  ): void {
    if (mode !== undefined) this.#file.mode = mode;
    if (encoding !== undefined) this.#encoding = encoding as BufferEncoding;
    this.#isBuffered = buffer ?? this.#isBuffered;
    if (rotate) {
      this.#rotation ??= new Rotation(this.#file);
      this.#rotation.options = { ...rotate };
    }
  }

  write(line: string, entry: Entry): void {
    // No encoding takes more than three bytes for a UTF-16 unit.
    this.#reserve(line.length * 3, entry);
    this.#addLine(this.#batch.write(line, this.#length, this.#encoding), entry);
  }

  writeBytes(line: Uint8Array, entry: Entry): void {
    if (this.#encoding !== "utf8") {
      return this.write(Buffer.from(line).toString(), entry);
    }
    this.#reserve(line.length, entry);
    this.#batch.set(line, this.#length);
    this.#addLine(line.length, entry);
  }

  async flush(): Promise<void> {
    this.#writeBatch();
    this.#losses.flush();
    await this.#rotation?.cleanedUp;
  }

  async close(): Promise<void> {
    await this.flush();
    this.#file.close();
  }

  readonly #onDue = (): void => {
    this.#isScheduled = false;
    this.#writeBatch();
  };

  #reserve(size: number, { date }: Entry): void {
    const isFull = this.#length + size > this.#batch.length;
    if (isFull || date.getTime() >= this.#periodEnd) this.#writeBatch();
    if (size <= this.#batch.length) return;
    this.#batch = Buffer.allocUnsafeSlow(Math.max(size, BATCH_BYTES));
  }

  #addLine(size: number, { date, level, report }: Entry): void {
    if (this.#lineEnds.length === 0) {
      this.#batchTime = date.getTime();
      this.#periodEnd = this.#rotation?.periodEnd(this.#batchTime) ?? Infinity;
      this.#report = report ?? reportToStderr;
    }
    this.#lineEnds.push(this.#length += size);
    const time = date.getTime();
    if (!this.#isScheduled) {
      this.#isScheduled = true;
      this.#waitingSince = time;
      const isBackToBack = Math.abs(time - this.#lastLineTime) <= 1;
      this.#backToBackBatches = isBackToBack ? this.#backToBackBatches + 1 : 0;
      if (this.#isBuffered) afterDelay(this.#onDue);
      else if (this.#backToBackBatches < BUSY_BATCHES) {
        beforeTickEnds(this.#onDue);
      } else beforeTurnEnds(this.#onDue);
    }
    this.#lastLineTime = time;
    // A loop that never yields has no end of tick to wait for.
    const isOld = Math.abs(time - this.#waitingSince) >= MAX_DELAY_MS;
    if (isOld) this.#waitingSince = time;
    if (isOld || level >= LogLevel.ERROR) this.#writeBatch();
  }

  #writeBatch(): void {
    const lineEnds = this.#lineEnds;
    if (lineEnds.length === 0) return;
    let written = 0;
    let failure: unknown;
    try {
      this.#file.refresh();
      this.#rotation?.prepare(this.#batchTime, this.#report);
      while (written < lineEnds.length) written = this.#writeFrom(written);
    } catch (error) {
      failure = error;
    }
    this.#length = 0;
    this.#lineEnds = [];
    // It was made for one huge line.
    if (this.#batch.length > BATCH_BYTES) this.#batch = Buffer.alloc(0);
    if (written < lineEnds.length) {
      this.#losses.add(lineEnds.length - written, failure, this.#report);
    }
  }

  /**
   * Writes the lines from `first` on that the file has room for, or else
   * rotates it. Returns the first line that is still to be written.
   */
  #writeFrom(first: number): number {
    const lineEnds = this.#lineEnds;
    const { size } = this.#file;
    const start = first === 0 ? 0 : lineEnds[first - 1];
    const limit = start + (this.#rotation?.maxSize ?? Infinity) - size;
    let next = this.#length <= limit ? lineEnds.length : first;
    while (next < lineEnds.length && lineEnds[next] <= limit) next++;
    // An empty file takes a line of any size.
    if (next === first && size === 0) next++;
    if (next === first) this.#rotation!.rotate(this.#batchTime, this.#report);
    else this.#file.append(this.#batch.subarray(start, lineEnds[next - 1]));
    return next;
  }
}
