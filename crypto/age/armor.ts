/**
 * ASCII armor: strict PEM, streamed in both directions.
 * @module
 */

import { Buffer } from "node:buffer";
import type { Lookahead } from "../../internal/io/lookahead.ts";
import { DamagedArmorError } from "../errors.ts";
import { ARMOR_BEGIN, MAX_PADDING } from "./detect.ts";
import { attempt } from "./primitives.ts";

const ARMOR_END = "-----END AGE ENCRYPTED FILE-----";
const COLUMNS = 64;
const BYTES_PER_LINE = 48;

function toLines(bytes: Buffer): Buffer {
  const text = bytes.toString("base64").replace(/.{1,64}/g, "$&\n");
  return Buffer.from(text, "latin1");
}

export async function* armor(
  batches: AsyncIterable<Uint8Array[]>,
): AsyncGenerator<Uint8Array[]> {
  let opening = [Buffer.from(`${ARMOR_BEGIN}\n`)];
  let rest = Buffer.alloc(0);
  for await (const batch of batches) {
    const bytes = Buffer.concat([rest, ...batch]);
    const whole = bytes.length - bytes.length % BYTES_PER_LINE;
    yield [...opening, toLines(bytes.subarray(0, whole))];
    opening = [];
    rest = bytes.subarray(whole);
  }
  yield [toLines(rest), Buffer.from(`${ARMOR_END}\n`)];
}

/** Takes armor apart a line at a time. */
class ArmorParser {
  private expects: "begin" | "data" | "end" | "nothing" = "begin";
  private padding = 0;
  private number = 0;

  /** The bytes that these lines hold. */
  decode(lines: string[]): Buffer {
    const text = lines.map((line) => this.accept(line)).join("");
    const bytes = attempt(() => Buffer.from(text, "base64"));
    if (bytes?.toString("base64") === text) return bytes;
    this.fail("is not canonical Base64, or an earlier one is not");
  }

  finish(): void {
    if (this.expects !== "nothing") {
      this.fail("ends the file before the END line");
    }
  }

  fail(problem: string): never {
    throw new DamagedArmorError(
      `The age armor is damaged: line ${this.number} ${problem}`,
    );
  }

  /** The line's Base64, if it has any. */
  private accept(raw: string): string {
    const line = raw.endsWith("\r") ? raw.slice(0, -1) : raw;
    const { expects } = this;
    this.number++;
    if (expects === "begin" && line === ARMOR_BEGIN) {
      this.expects = "data";
    } else if (expects === "begin" && line.startsWith(ARMOR_BEGIN)) {
      this.fail("goes on after BEGIN: look for spaces and lost line breaks");
    } else if (expects === "begin" || expects === "nothing") {
      this.padding += line.length + 1;
      if (/[^ \t\r]/.test(line) || this.padding > MAX_PADDING) {
        this.fail(
          expects === "begin"
            ? "is not the BEGIN line"
            : "follows the END line",
        );
      }
    } else if (line === ARMOR_END) {
      this.expects = "nothing";
      this.padding = 0;
    } else {
      if (expects === "end") this.fail("is not the END line");
      if (line === "" || line.length > COLUMNS) {
        this.fail("has the wrong length");
      }
      if (line.length < COLUMNS || line.endsWith("=")) this.expects = "end";
      return line;
    }
    return "";
  }
}

/** Yields the age file inside armor, which may have been saved with CRLF or a byte-order mark. */
export async function* dearmor(input: Lookahead): AsyncGenerator<Buffer, void> {
  const decoder = new TextDecoder();
  const parser = new ArmorParser();
  let partial = "";
  for await (const block of input.rest()) {
    const lines = (partial + decoder.decode(block, { stream: true })).split(
      "\n",
    );
    partial = lines.pop()!;
    yield parser.decode(lines);
    if (partial.length > MAX_PADDING) {
      parser.fail("is followed by one that is too long");
    }
  }
  partial += decoder.decode();
  yield parser.decode(partial ? [partial] : []);
  parser.finish();
}
