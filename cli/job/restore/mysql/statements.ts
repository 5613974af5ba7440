/**
 * Splitting a dump into statements, as the client would.
 * @module
 */

import { Buffer } from "node:buffer";
import { wholeLines } from "../lines.ts";

export interface Statement {
  /** Without its delimiter. A comment line between statements is given as one too. */
  sql: Buffer;
  /** How many outermost pairs of brackets it has, which in an INSERT hold the rows. */
  groups: number;
  isComment?: boolean;
}

const [NEWLINE, SPACE, QUOTE, DOUBLE_QUOTE, BACKTICK, BACKSLASH] = Buffer
  .from("\n '\"`\\");
const [OPEN, CLOSE, HASH, DASH, SLASH, STAR, BANG, M] = Buffer.from("()#-/*!M");

/** A line that is empty, sets the delimiter, or is a comment, MariaDB's sandbox command or a warning from stderr. An editor may have put a BOM first. */
const BETWEEN =
  /^(?:\xef\xbb\xbf)?[ \t\r]*(?:\n|(?<comment>--|#|\/\*M?!999999|Warning:|\S*dump: (\[Warning|Deprecated))|DELIMITER +(?<delimiter>\S+))/i;
const SETS_MODE = /^(\/\*!\d+ )?SET sql_mode *=/i;

/** The protocol's limit, which also bounds the memory after a quote that is never closed. */
const MAX_STATEMENT = 2 ** 30;

export const CUT_OFF = "The dump is cut off; choose another version with --at";

class Splitter {
  /** What has been read of the current statement. */
  pieces: Buffer[] = [];
  #size = 0;
  #delimiter = ";";
  #hasEscapes = true;
  /** The quote that is open, STAR in a comment, or else 0. */
  #open = 0;
  #depth = 0;
  #groups = 0;

  *split(lines: Buffer): Generator<Statement> {
    let at = 0;
    while (at < lines.length) {
      if (this.pieces.length === 0) {
        const between = BETWEEN.exec(lines.toString("latin1", at, at + 80));
        if (between) {
          const { comment, delimiter } = between.groups!;
          const end = lines.indexOf(NEWLINE, at);
          if (comment) {
            yield { sql: lines.subarray(at, end), groups: 0, isComment: true };
          }
          this.#delimiter = delimiter ?? this.#delimiter;
          at = end + 1;
          continue;
        }
      }
      const end = this.#findDelimiter(lines, at);
      this.pieces.push(lines.subarray(at, end));
      this.#size += end - at;
      if (this.#size > MAX_STATEMENT) {
        throw new Error("The dump has a statement of more than 1 GiB");
      }
      if (end < lines.length) yield this.#take();
      at = end + this.#delimiter.length;
    }
  }

  #take(): Statement {
    const { pieces } = this;
    const sql = pieces.length > 1 ? Buffer.concat(pieces) : pieces[0];
    const statement = { sql, groups: this.#groups };
    if (SETS_MODE.test(sql.toString("latin1", 0, 40))) {
      this.#hasEscapes = !sql.includes("NO_BACKSLASH_ESCAPES");
    }
    this.pieces = [];
    this.#size = this.#depth = this.#groups = 0;
    return statement;
  }

  /** Gives the length of `lines` if the statement goes on after them. */
  #findDelimiter(lines: Buffer, start: number): number {
    const delimiter = this.#delimiter;
    const first = delimiter.charCodeAt(0);
    const { length } = lines;
    let open = this.#open;
    let at = start;
    for (; at < length; at++) {
      const byte = lines[at];
      if (open === STAR) {
        if (byte !== STAR || lines[at + 1] !== SLASH) continue;
        open = 0;
        at++;
      } else if (open) {
        if (byte === open) open = 0;
        else if (byte === BACKSLASH && open !== BACKTICK && this.#hasEscapes) {
          at++;
        }
      } else if (byte === first) {
        const found = lines.toString("latin1", at, at + delimiter.length);
        if (found === delimiter) break;
      } else if (byte === QUOTE || byte === DOUBLE_QUOTE || byte === BACKTICK) {
        open = byte;
      } else if (byte > SLASH) {
        continue;
      } else if (byte === OPEN) {
        if (this.#depth++ === 0) this.#groups++;
      } else if (byte === CLOSE) {
        this.#depth--;
      } else if (startsLineComment(lines, at)) {
        at = lines.indexOf(NEWLINE, at);
      } else if (startsBlockComment(lines, at)) {
        open = STAR;
        at++;
      }
    }
    this.#open = open;
    return at;
  }
}

function startsLineComment(lines: Buffer, at: number): boolean {
  if (lines[at] !== DASH) return lines[at] === HASH;
  return lines[at + 1] === DASH && lines[at + 2] <= SPACE;
}

/** A comment that begins with `!` or `M!` holds code. */
function startsBlockComment(lines: Buffer, at: number): boolean {
  if (lines[at] !== SLASH || lines[at + 1] !== STAR) return false;
  return lines[at + (lines[at + 2] === M ? 3 : 2)] !== BANG;
}

export async function* statementsOf(
  blocks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Statement> {
  const splitter = new Splitter();
  for await (const lines of wholeLines(blocks)) yield* splitter.split(lines);
  if (splitter.pieces.length > 0) throw new Error(CUT_OFF);
}
