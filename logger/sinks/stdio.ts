/**
 * stdout and stderr.
 * @module
 */

import { wantsColor } from "../../internal/terminal/capabilities.ts";
import { Buffer, process } from "../../internal/terminal/host.ts";
import {
  drainStdio,
  PIPE_BUF,
  type StdioName,
  writeStdio,
} from "../../internal/terminal/stdio.ts";
import type { FormatProvider } from "../core/entry.ts";
import { LogLevel } from "../core/levels.ts";
import type { Entry } from "../format/entry.ts";
import { defaultFormatter, monochromeFormatter } from "../format/text.ts";
import { afterDelay, MAX_DELAY_MS, watchForExit } from "../runtime/exit.ts";
import { LossCounter } from "../runtime/losses.ts";
import type { Report } from "../runtime/report.ts";
import { shared } from "../runtime/shared.ts";
import type { Sink } from "./sink.ts";

/** Unless it buffers, it writes each line at once: nothing else keeps the order with `console.log`. */
export class StdioSink implements Sink {
  readonly defaultFormatter: FormatProvider;
  readonly #name: StdioName;
  readonly #batch: StdioBatch;
  readonly #isBuffered: boolean;

  constructor(name: StdioName, isBuffered: boolean) {
    this.#name = name;
    this.#isBuffered = isBuffered;
    this.#batch = shared(name, () => new StdioBatch(name));
    const isColored = wantsColor(process[name]);
    this.defaultFormatter = isColored ? defaultFormatter : monochromeFormatter;
    if (isBuffered) watchForExit();
  }

  write(line: string | Uint8Array, entry: Entry): void {
    const waits = this.#isBuffered && entry.level < LogLevel.ERROR;
    if (waits && this.#batch.add(line, entry)) return;
    this.#batch.write();
    writeStdio(this.#name, line);
  }

  writeBytes(line: Uint8Array, entry: Entry): void {
    this.write(line, entry);
  }

  flush(): Promise<void> {
    this.#batch.write();
    this.#batch.losses.flush();
    return drainStdio(this.#name);
  }
}

/**
 * The lines that wait for one stream, from all its writers. A pipe takes a batch
 * whole, so other processes cannot get inside a line.
 */
class StdioBatch {
  readonly losses: LossCounter;
  readonly #name: StdioName;
  readonly #bytes = Buffer.allocUnsafeSlow(PIPE_BUF);
  #length = 0;
  #lines = 0;
  #firstTime = 0;
  #isScheduled = false;
  #report: Report | undefined;

  constructor(name: StdioName) {
    this.#name = name;
    this.losses = new LossCounter(name);
  }

  /** False if the line must be written now: it is too long, or the batch too old. */
  add(line: string | Uint8Array, { date, report }: Entry): boolean {
    const size = typeof line === "string"
      ? Buffer.byteLength(line)
      : line.length;
    if (size > PIPE_BUF) return false;
    if (this.#length + size > PIPE_BUF) this.write();
    if (this.#lines === 0) this.#firstTime = date.getTime();
    if (Math.abs(date.getTime() - this.#firstTime) >= MAX_DELAY_MS) {
      return false;
    }
    if (typeof line === "string") this.#bytes.write(line, this.#length);
    else this.#bytes.set(line, this.#length);
    this.#length += size;
    this.#lines++;
    this.#report = report;
    if (this.#isScheduled) return true;
    this.#isScheduled = true;
    afterDelay(() => {
      this.#isScheduled = false;
      this.write();
    });
    return true;
  }

  write(): void {
    const [lines, length] = [this.#lines, this.#length];
    if (lines === 0) return;
    this.#lines = this.#length = 0;
    try {
      writeStdio(this.#name, this.#bytes.subarray(0, length));
    } catch (error) {
      this.losses.add(lines, error, this.#report);
    }
  }
}
