/**
 * One writer as one logger uses it.
 * @module
 */

import type { FormatProvider, FormatterName } from "../core/entry.ts";
import { LEVELS, writerMask } from "../core/levels.ts";
import type { Writer } from "../core/writer.ts";
import { type Entry, formatLine } from "../format/entry.ts";
import { formatterFor } from "../format/formatters.ts";
import { encodeJsonLine, jsonFormatter } from "../format/json.ts";
import { encodePinoLine, pinoFormatter } from "../format/pino.ts";
import * as system from "../runtime/system.ts";
import { sinkOf } from "../sinks/open.ts";
import type { Sink } from "../sinks/sink.ts";

export class Route {
  readonly mask: number;
  readonly sink: Sink;
  readonly #writer: Writer;
  readonly #eol: string;
  readonly #inherited: FormatProvider;

  constructor(
    writer: Writer,
    eol: string,
    formatter: FormatProvider | FormatterName = "text",
  ) {
    const sink = this.sink = sinkOf(writer);
    this.mask = levelsOf(writer);
    this.#writer = writer;
    this.#eol = sink.eol ?? eol;
    this.#inherited = formatterFor(formatter, sink.defaultFormatter);
  }

  write(entry: Entry): void {
    const { sink } = this;
    // A writer's own formatter can be changed at any time.
    const own = this.#writer.formatter;
    const formatter = own
      ? formatterFor(own, sink.defaultFormatter)
      : this.#inherited;
    if (system.hasSystem && sink.writeBytes && this.#eol === "\n") {
      if (formatter === jsonFormatter) {
        return sink.writeBytes(encodeJsonLine(entry), entry);
      }
      if (formatter === pinoFormatter) {
        return sink.writeBytes(encodePinoLine(entry), entry);
      }
    }
    sink.write(formatLine(formatter, entry) + this.#eol, entry);
  }
}

function levelsOf(
  writer: Writer & { isLevelEnabled?(level: number): boolean },
): number {
  if (!writer.isLevelEnabled) return writerMask(writer.level);
  // Only a `LogWriter` can tell trace from debug.
  const isOurs = "setFormatter" in writer;
  return LEVELS
    .filter(({ bit, value }) => writer.isLevelEnabled!(isOurs ? bit : value))
    .reduce((mask, { bit }) => mask | bit, 0);
}
