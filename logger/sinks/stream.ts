/**
 * A Node writable stream, which stays its owner's to close.
 * @module
 */

import { types } from "../core/types.ts";
import type { Provider, WriterInterface } from "../core/writer.ts";
import type { Entry } from "../format/entry.ts";
import { watchForExit } from "../runtime/exit.ts";
import { LossCounter } from "../runtime/losses.ts";
import type { Report } from "../runtime/report.ts";
import type { Sink } from "./sink.ts";

/** Characters that may wait for the stream. Past that, lines are dropped. */
const MAX_BACKLOG = 16 * 1024 * 1024;
const TOO_SLOW = new Error("the stream does not keep up");

/** Streams whose "error" event no longer ends the process. */
const silenced = new WeakSet<WriterInterface>();

export class StreamSink implements Sink {
  readonly #provider: Provider;
  readonly #losses = new LossCounter("stream");
  #stream: WriterInterface | undefined;
  /** The lines that wait while the provider is at work. */
  #waiting: string[] | undefined;
  #backlog = 0;
  #onDrained: (() => void)[] = [];
  #report: Report | undefined;

  constructor(provider: Provider) {
    this.#provider = provider;
  }

  write(text: string, { report }: Entry): void {
    if (this.#backlog > MAX_BACKLOG) {
      return this.#losses.add(1, TOO_SLOW, report);
    }
    this.#report = report;
    if (!this.#stream && !this.#waiting) this.#open();
    this.#backlog += text.length;
    if (this.#waiting) this.#waiting.push(text);
    else this.#send(text);
  }

  async flush(): Promise<void> {
    if (this.#backlog > 0) {
      await new Promise<void>((resolve) => this.#onDrained.push(resolve));
    }
    this.#losses.flush();
  }

  #open(): void {
    watchForExit();
    const opened = this.#provider();
    if ("write" in opened) return this.#adopt(opened);
    const waiting: string[] = this.#waiting = [];
    opened.then((stream) => {
      this.#adopt(stream);
      this.#waiting = undefined;
      for (const text of waiting) this.#send(text);
    }).catch((error) => {
      this.#waiting = undefined;
      for (const text of waiting) this.#settle(text.length, error);
    });
  }

  #adopt(stream: WriterInterface): void {
    // Each write's callback is told of the failure too.
    if (!silenced.has(stream)) stream.on?.("error", () => {});
    silenced.add(stream);
    this.#stream = stream;
  }

  #send(text: string): void {
    const stream = this.#stream!;
    const { length } = text;
    let isSettled = false;
    const settle = (error?: unknown): void => {
      this.#settle(isSettled ? 0 : length, error);
      isSettled = true;
    };
    try {
      const result = stream.write(text, settle);
      if (types.isPromise(result)) result.then(() => settle(), settle);
      else if (!callsBack(stream)) settle();
    } catch (error) {
      settle(error);
    }
  }

  #settle(length: number, error: unknown): void {
    if (error) this.#losses.add(1, error, this.#report);
    this.#backlog -= length;
    if (this.#backlog > 0) return;
    for (const resolve of this.#onDrained.splice(0)) resolve();
  }
}

/** Whether `write` takes a callback. A wrapper on a Node stream passes it on unnamed. */
function callsBack(stream: WriterInterface): boolean {
  const parameters = stream.write.length;
  return parameters >= 2 || (parameters === 0 && "writableLength" in stream);
}
