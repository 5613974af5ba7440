/**
 * The bytes of an object in `index/`: a line of JSON, and then the rows of each
 * packfile that the line names. In format 2 the rows are in the JSON.
 * @module
 */

import type { Buffer } from "node:buffer";
import { gather } from "../../../internal/bytes.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { parseJson } from "../../json.ts";
import { encodeJson } from "../objects/record_store.ts";
import {
  checkTable,
  type Packfile,
  type PackfileTable,
} from "../packfile/packfile.ts";
import { type JsonRow, MAX_ROWS, rowsFromJson } from "../packfile/table.ts";

interface FirstLine {
  tables: (Packfile & { length: number })[];
  /** Format 2, in place of `tables`. */
  packfiles?: (Packfile & { chunks: JsonRow[] })[];
}

/** Above what an index of either format has, since it is closed after the table that fills it. */
const LIMITS = {
  arrays: 2 * MAX_ROWS,
  objects: MAX_ROWS,
  values: 8 * MAX_ROWS,
};

export function sizeInIndex({ rows, header = "" }: PackfileTable): number {
  return rows.length + header.length + 100;
}

export function encodeIndex(tables: PackfileTable[]): Uint8Array {
  const line: FirstLine = {
    tables: tables.map(({ name, size, header, rows }) => ({
      name,
      size,
      header,
      length: rows.length,
    })),
  };
  return gather([encodeJson(line), ...tables.map(({ rows }) => rows)]);
}

export function decodeIndex(bytes: Buffer): PackfileTable[] {
  let at = bytes.indexOf("\n") + 1;
  const line = parseJson<FirstLine>(bytes.toString("utf8", 0, at), LIMITS);
  if (line.packfiles) {
    return line.packfiles.map((packfile) =>
      checkTable({ ...packfile, rows: rowsFromJson(packfile.chunks) })
    );
  }
  return line.tables.map((packfile) => {
    const length = checkInteger(
      "length",
      packfile.length,
      0,
      bytes.length - at,
    );
    const rows = bytes.subarray(at, at + length);
    at += length;
    return checkTable({ ...packfile, rows });
  });
}
