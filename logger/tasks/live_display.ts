/**
 * An appender that shows running tasks in place. Importing this installs nothing.
 * @module
 */

import { checkOptions } from "../../internal/options.ts";
import process from "node:process";
import { formatDuration } from "../../internal/terminal/amounts.ts";
import {
  isTerminal,
  wantsColor,
} from "../../internal/terminal/capabilities.ts";
import { checkOptionTypes, checkType } from "../core/checks.ts";
import { clearTimeout, setTimeout } from "../runtime/timers.ts";
import { createFormatter, terminalSupportsUnicode } from "./format_utils.ts";
import {
  ASCII_SYMBOLS,
  FRAME_MS,
  renderFrame,
  type Symbols,
  UNICODE_SYMBOLS,
} from "./live/frame.ts";
import { RunningTasks } from "./live/running.ts";
import { Screen } from "./live/screen.ts";
import { createStyle, type Style } from "./style.ts";
import {
  Action,
  type Appender,
  type Formatter,
  LogLevel,
  type LogMessage,
  type MinLogLevelApi,
} from "./types.ts";

/** What a live display uses of `process.stdout` or `process.stderr`. */
export interface DisplayStream {
  /** Prints text. */
  write(text: string): unknown;
  /** Whether it is a terminal. */
  isTTY?: boolean;
  /** The terminal's width. It is read for each frame. */
  columns?: number;
  /** The terminal's height. It is read for each frame. */
  rows?: number;
}

/** Options for {@linkcode createLiveDisplay}. */
export interface LiveDisplayOptions {
  /** Defaults to `process.stdout`. */
  stream?: DisplayStream;
  /** Lower messages are hidden. Defaults to `LogLevel.info`. */
  minLevel?: LogLevel | number;
  /** False prints plain lines only. Defaults to whether `stream` is a terminal. */
  live?: boolean;
}

/** An appender that can be stopped. */
export interface LiveDisplay extends Appender<unknown>, MinLogLevelApi {
  /** Erases the running tasks and restores the cursor. Later messages are plain lines. */
  stop(): void;
}

/**
 * Makes an appender that keeps a row for each running task at the bottom of the
 * terminal, with a spinner, the elapsed time and any progress. Finished tasks
 * and all other output scroll above. Without a terminal it prints plain lines.
 *
 * @example
 * ```ts
 * import { appender, createLiveDisplay, createLogger } from "@stowage/kit/logger/tasks";
 * import process from "node:process";
 *
 * const display = createLiveDisplay({ stream: process.stderr });
 * appender(display);
 * const copy = createLogger();
 * copy.start("Copying");
 * copy.progress(512, 2048, "bytes");
 * copy.finish("Copied");
 * display.stop();
 * ```
 */
export function createLiveDisplay(
  options: LiveDisplayOptions = {},
): LiveDisplay {
  checkOptions(options, ["stream", "minLevel", "live"]);
  checkOptionTypes(options, { minLevel: "number", live: "boolean" });
  const { stream = process.stdout, minLevel = LogLevel.info } = options;
  checkType("stream.write", stream?.write, "function");
  const display = new Display(
    stream,
    options.live ?? isTerminal(stream),
    minLevel,
  );
  return Object.assign(
    (message: LogMessage<unknown>) => display.take(message),
    {
      stop: () => display.stop(),
      setMinLevel(level: number): void {
        checkType("level", level, "number");
        display.minLevel = level;
      },
    },
  );
}

/** The least time between two frames, when other output has erased the first. */
const REDRAW_MS = 25;

class Display {
  minLevel: number;
  readonly #stream: DisplayStream;
  readonly #style: Style;
  readonly #symbols: Symbols;
  readonly #format: Formatter<unknown>;
  readonly #screen: Screen;
  readonly #tasks = new RunningTasks();
  #isLive: boolean;
  #drawnAt = -Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(stream: DisplayStream, isLive: boolean, minLevel: number) {
    const style = createStyle(wantsColor(stream));
    const hasUnicode = terminalSupportsUnicode();
    const prefixes = hasUnicode ? style.unicodePrefixes : style.asciiPrefixes;
    this.minLevel = minLevel;
    this.#stream = stream;
    this.#isLive = isLive;
    this.#style = style;
    this.#symbols = hasUnicode ? UNICODE_SYMBOLS : ASCII_SYMBOLS;
    this.#format = createFormatter(style.colors, prefixes, style.tagFactory);
    this.#screen = new Screen(stream, () => this.#drawAfter(REDRAW_MS));
  }

  take(message: LogMessage<unknown>): void {
    const { action } = message;
    const isShown = message.loglevel >= this.minLevel;
    const now = performance.now();
    if (action === Action.finish) this.#finish(message, isShown, now);
    else if (!isShown) return;
    else if (this.#isLive && action !== Action.log) {
      this.#tasks.note(message, now, action === Action.start);
    } else if (!message.progress) this.#screen.print(this.#format(message));

    if (this.#tasks.size === 0) this.#stopDrawing();
    // Drawing here too keeps it moving while the event loop is busy.
    else if (now - this.#drawnAt >= FRAME_MS) this.#draw();
    else if (!this.#timer) this.#drawAfter(FRAME_MS);
  }

  stop(): void {
    this.#isLive = false;
    this.#tasks.clear();
    this.#stopDrawing();
  }

  #finish(message: LogMessage<unknown>, isShown: boolean, now: number): void {
    const task = this.#tasks.get(message.inputId);
    this.#tasks.delete(message.inputId);
    if (!isShown) return;
    const took = task ? `  ${formatDuration(now - task.startedAt)}` : "";
    this.#screen.print(
      this.#format(message, true) + (took && this.#style.dim(took)),
    );
  }

  #draw(): void {
    this.#tasks.dropAbandoned();
    if (this.#tasks.size === 0) return this.#stopDrawing();
    this.#drawnAt = performance.now();
    this.#drawAfter(FRAME_MS);
    // The last column and row stay free: filling them makes terminals scroll.
    this.#screen.draw(renderFrame(this.#tasks, {
      columns: (this.#stream.columns || 80) - 1,
      rows: Math.max((this.#stream.rows || 24) - 1, 1),
      now: this.#drawnAt,
      style: this.#style,
      symbols: this.#symbols,
    }));
  }

  /** Counts from the last frame. The timer does not keep the process alive. */
  #drawAfter(ms: number): void {
    clearTimeout(this.#timer);
    const wait = Math.max(this.#drawnAt + ms - performance.now(), 0);
    this.#timer = setTimeout(() => this.#draw(), wait).unref();
  }

  #stopDrawing(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#screen.release();
  }
}
