/**
 * Syslog messages as RFC 5424, section 6, lays them out.
 * @module
 */

import {
  Buffer,
  machineName,
  path,
  process,
} from "../../../internal/terminal/host.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { checkChoice, checkOptionTypes } from "../../core/checks.ts";
import type { LogEntry } from "../../core/entry.ts";
import { levelOf } from "../../core/levels.ts";
import type { SyslogOptions } from "../../core/writer.ts";
import { isoTime } from "../../format/time.ts";

/** In the order of their numbers, from 0. */
const FACILITIES = [
  ...["kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news"],
  ...["uucp", "cron", "authpriv", "ftp", "ntp", "audit", "alert", "clock"],
  ...Array.from({ length: 8 }, (_, i) => `local${i}`),
];

/** Every receiver takes this much (section 6.1), and any header fits in it. */
const MIN_MESSAGE_BYTES = 480;
const MAX_DATAGRAM_BYTES = 65_507;
const BEYOND_ASCII = /[\x80-\uffff]/;

/** Checks the options, and returns what makes a message of a line. */
export function messageEncoder(
  options: SyslogOptions,
): (line: string, entry: LogEntry) => Buffer {
  checkOptionTypes(options, {
    appName: "string",
    hostname: "string",
    bom: "boolean",
  });
  const facility = facilityNumber(options.facility ?? "user");
  const maxBytes = checkInteger(
    "maxMessageBytes",
    options.maxMessageBytes ?? 8096,
    MIN_MESSAGE_BYTES,
    options.protocol === "tcp" ? undefined : MAX_DATAGRAM_BYTES,
  );
  const hostname = headerField(options.hostname ?? machineName(), 255);
  const appName = headerField(options.appName ?? scriptName(), 48);
  const bom = options.bom === false ? "" : "\ufeff";

  return (line, { level, date, pid, context }) => {
    const priority = facility * 8 + levelOf(level)!.syslog;
    const header = `<${priority}>1 ${isoTime(date)} ${hostname} ${appName} ` +
      `${pid} ${headerField(context, 32)} -`;
    const text = line.slice(0, maxBytes);
    const mark = BEYOND_ASCII.test(text) ? bom : "";
    return cut(Buffer.from(`${header} ${mark}${text}`), maxBytes);
  };
}

function facilityNumber(facility: string | number): number {
  if (typeof facility !== "string") {
    return checkInteger("facility", facility, 0, FACILITIES.length - 1);
  }
  checkChoice("facility", facility, FACILITIES);
  return FACILITIES.indexOf(facility);
}

/** Printable ASCII without spaces, or the dash that means "none". */
function headerField(text: string | undefined, maxLength: number): string {
  return text?.slice(0, maxLength).replace(/[^!-~]/g, "_") || "-";
}

/** Cuts between characters. */
function cut(bytes: Buffer, maxBytes: number): Buffer {
  if (bytes.length <= maxBytes) return bytes;
  let end = maxBytes;
  while ((bytes[end] & 0xc0) === 0x80) end--;
  return Buffer.from(bytes.subarray(0, end));
}

function scriptName(): string {
  return path.parse(process.argv[1] ?? "").name;
}
