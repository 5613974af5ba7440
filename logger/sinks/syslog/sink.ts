/**
 * A syslog server, behind a bounded queue that outlasts its outages.
 * @module
 */

import { checkOptions } from "../../../internal/options.ts";
import type { Buffer } from "../../../internal/terminal/host.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { checkChoice, checkOptionTypes } from "../../core/checks.ts";
import type { FormatProvider } from "../../core/entry.ts";
import { LinesLostError } from "../../core/errors.ts";
import { levelOf, LEVELS } from "../../core/levels.ts";
import { describeThrown } from "../../core/values.ts";
import type { SyslogOptions } from "../../core/writer.ts";
import type { Entry } from "../../format/entry.ts";
import { bodyFormatter } from "../../format/text.ts";
import { exitHooks, watchForExit } from "../../runtime/exit.ts";
import { LossCounter } from "../../runtime/losses.ts";
import { type Report, reportToStderr } from "../../runtime/report.ts";
import { clearTimeout, setTimeout } from "../../runtime/timers.ts";
import type { Sink } from "../sink.ts";
import { messageEncoder } from "./message.ts";
import { type Message, MessageQueue } from "./queue.ts";
import { openTcp, openUdp, type Transport } from "./transports.ts";

const OPTIONS = [
  ...["host", "port", "protocol", "facility", "appName", "hostname"],
  ...["maxQueue", "maxMessageBytes", "bom", "formatter", "level"],
];
const BATCH_MESSAGES = 256;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 10_000;
const QUEUE_FULL = new Error("the queue is full");

export class SyslogSink implements Sink {
  readonly defaultFormatter: FormatProvider = bodyFormatter;
  readonly eol = "";
  readonly #name: string;
  readonly #open: () => Promise<Transport>;
  readonly #encode: (line: string, entry: Entry) => Buffer;
  readonly #maxQueue: number;
  readonly #losses: LossCounter;
  readonly #queue = new MessageQueue();
  /** The messages that are being sent. */
  #batch: Message[] = [];
  #transport: Transport | undefined;
  #sending: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  /** Attempts that failed since the last one that did not. */
  #failures = 0;
  #report: Report = reportToStderr;

  constructor(options: SyslogOptions) {
    checkOptions(options, OPTIONS);
    checkOptionTypes(options, { host: "string" });
    const { host = "localhost", port = 514, protocol = "udp" } = options;
    checkInteger("port", port, 1, 65_535);
    checkChoice("protocol", protocol, ["udp", "tcp"]);
    this.#maxQueue = checkInteger("maxQueue", options.maxQueue ?? 10_000, 1);
    this.#encode = messageEncoder(options);
    this.#open = () => (protocol === "tcp" ? openTcp : openUdp)(host, port);
    this.#name = `syslog at ${host}:${port}`;
    this.#losses = new LossCounter(this.#name);
    watchForExit();
  }

  write(line: string, entry: Entry): void {
    const rank = LEVELS.indexOf(
      levelOf(entry.levelText) ?? levelOf(entry.level)!,
    );
    if (this.#queue.length >= this.#maxQueue) {
      this.#losses.add(1, QUEUE_FULL, entry.report);
      if (!this.#queue.dropBelow(rank)) return;
    }
    if (this.#unsent === 0) {
      this.#report = entry.report ?? reportToStderr;
      exitHooks.add(this.#reportUnsent);
    }
    this.#queue.add(this.#encode(line, entry), rank);
    if (!this.#retry) this.#send();
  }

  /** Makes one attempt: a server that is down must not hold up the program. */
  async flush(): Promise<void> {
    if (this.#unsent > 0) await this.#send();
    this.#losses.flush();
  }

  async close(): Promise<void> {
    await this.flush();
    // `onError` may have logged in the meantime.
    await this.#sending;
    this.#cancelRetry();
    this.#disconnect();
    exitHooks.delete(this.#reportUnsent);
    const unsent = this.#queue.take(Infinity).length;
    if (unsent > 0) this.#reportLost(unsent, "the server cannot be reached");
  }

  get #unsent(): number {
    return this.#queue.length + this.#batch.length;
  }

  #send(): Promise<void> {
    this.#cancelRetry();
    return this.#sending ??= this.#drain();
  }

  async #drain(): Promise<void> {
    try {
      do {
        if (!this.#transport?.isOpen()) this.#disconnect();
        // Always awaited, so that the lines of one tick go out together.
        this.#transport = await (this.#transport ?? this.#open());
        this.#batch = this.#queue.take(BATCH_MESSAGES);
        await this.#transport.send(this.#batch.map(({ bytes }) => bytes));
        this.#batch = [];
        this.#failures = 0;
      } while (this.#queue.length > 0);
      exitHooks.delete(this.#reportUnsent);
    } catch (error) {
      this.#queue.putBack(this.#batch.splice(0));
      this.#retryLater(error);
    }
    this.#sending = undefined;
  }

  #retryLater(cause: unknown): void {
    this.#disconnect();
    const delay = Math.min(FIRST_RETRY_MS * 2 ** this.#failures, LAST_RETRY_MS);
    this.#retry = setTimeout(() => this.#send(), delay).unref();
    if (this.#failures++ > 0) return;
    const reason = describeThrown(cause) || "no connection";
    this.#report(new Error(`Cannot reach ${this.#name}: ${reason}`, { cause }));
  }

  #cancelRetry(): void {
    clearTimeout(this.#retry);
    this.#retry = undefined;
  }

  #disconnect(): void {
    this.#transport?.close();
    this.#transport = undefined;
  }

  readonly #reportUnsent = (): void => {
    exitHooks.delete(this.#reportUnsent);
    this.#reportLost(this.#unsent, "the process ended first");
  };

  #reportLost(count: number, reason: string): void {
    this.#report(new LinesLostError(this.#name, count, new Error(reason)));
  }
}
