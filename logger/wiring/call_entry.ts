/**
 * The entry that a log call makes.
 * @module
 */

import type { AnsiColors } from "../core/colors.ts";
import type { LogFields } from "../core/entry.ts";
import type { Level, LogLevel } from "../core/levels.ts";
import { type Entry, PID } from "../format/entry.ts";
import type { MessageRenderer } from "../format/message.ts";
import type { Format } from "../format/sprintf/parse.ts";
import type { Redactor } from "../format/values/redactor.ts";
import type { Report } from "../runtime/report.ts";
import * as system from "../runtime/system.ts";

let lastTime = NaN;
let lastDate: Date;

/** Lines of one millisecond share a date, which the user's code never sees. */
function sharedDate(): Date {
  const now = Date.now();
  if (now !== lastTime) {
    lastTime = now;
    lastDate = new Date(now);
  }
  return lastDate;
}

/** A message in parts is joined only if it is read. A JSON line takes the parts, in a third less time. */
export class CallEntry implements Entry {
  readonly date: Date;
  readonly pid = PID;
  readonly level: LogLevel;
  readonly levelText: string;
  readonly levelNumber: number;
  readonly levelColor: AnsiColors;
  readonly redactor: Redactor;
  readonly format: Format | undefined;
  context: string | undefined;
  fields: LogFields | undefined;
  error: LogFields | undefined;
  subject: unknown;
  call: Entry["call"];
  isPartial = false;
  readonly #renderer: MessageRenderer;
  #text: string | undefined;

  constructor(
    level: Level,
    message: string | Format,
    readonly args: unknown[],
    renderer: MessageRenderer,
    readonly report: Report,
  ) {
    this.date = system.hasSystem ? sharedDate() : new Date();
    this.level = level.value;
    this.levelText = level.text;
    this.levelNumber = level.number;
    this.levelColor = level.color;
    this.redactor = renderer.settings.redactor;
    this.#renderer = renderer;
    if (typeof message === "string") this.#text = message;
    else this.format = message;
  }

  get message(): string {
    const { format, args } = this;
    return this.#text ??= this.#renderer.message({ message: "", args }, format);
  }
}
