/**
 * A folder, through the system's `tar`.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import path from "node:path";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import { pathText, text, words } from "../file/fields.ts";
import {
  DEFAULT_CACHE,
  defineSource,
  type SourceType,
  type Surroundings,
} from "./source.ts";

const GNU_FLAGS = [
  "--sort=name",
  "--xattrs",
  "--no-unquote",
  // Access times, change times and the process id would make every header new each night.
  "--pax-option=exthdr.name=%d/PaxHeaders/%f,delete=atime,delete=ctime",
];

/** GNU tar exits with 1 if a file changed as it was read. That is told apart here, since a failing `via` may exit with 1 too. */
const ALLOW_CHANGES = '"$@"; code=$?; [ $code = 1 ] || exit $code';

/** For `ls -A FOLDER`. */
const FIRST_ENTRY = `
  [ -d "$3" ] || { printf '%s is no folder; check the path, and that its disk is mounted' "$3" >&2; exit 1; }
  "$@" | head -n 1`;

const TAR_BLOCK = 512;
/** A tar of a folder alone is never larger. */
const MAX_BARE_TAR = 65_536;

function patterns(value: unknown, key: string): string[] {
  return words(value, key).map((word) => {
    const pattern = text(word, `Each of ${key}`);
    // tar matches nothing for a slash at either end.
    if (!pattern.startsWith("/")) return pattern.replace(/\/+$/, "");
    throw new UsageError(
      `${key} is relative to the folder: write "./logs" for its logs at the top`,
    );
  });
}

/** GNU tar would match a pattern such as `.*` against the `./` before every name. */
function forGnu(pattern: string): string {
  return /^[.*]\//.test(pattern) ? pattern : `*/${pattern}`;
}

/** BSD tar would match `.*` or `*.*` against the root's `.`, so one of the stars must match something. */
function forBsd(pattern: string): string[] {
  if (!/^\*?\.\*?$/.test(pattern)) return [pattern];
  return [pattern.replace(/^\*/, "?*"), pattern.replace(/\*$/, "?*")]
    .filter((each) => each !== pattern);
}

/** Whether a tar has no entry but the folder itself. What `args` has compressed is not judged. */
function isBare(tar: Buffer): boolean {
  let entries = 0;
  for (let start = 0; start < tar.length; start += TAR_BLOCK) {
    const block = tar.toString("latin1", start, start + TAR_BLOCK);
    const isHeader = block.startsWith("ustar", 257);
    const isExtendedHeader = block[156] === "x";
    if (isHeader && !isExtendedHeader) entries++;
  }
  return entries === 1 || tar.every((byte) => byte === 0);
}

async function* refusingBare(
  tar: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const firstBlocks: Buffer[] = [];
  let size = 0;
  for await (const block of tar) {
    size += block.length;
    if (size <= MAX_BARE_TAR) firstBlocks.push(Buffer.from(block));
    yield block;
  }
  if (size > MAX_BARE_TAR || !isBare(Buffer.concat(firstBlocks))) return;
  throw new Error(
    "Everything in the folder is excluded; check exclude and args",
  );
}

/** The mount point of an absent disk is an empty folder, and a small folder's tar is no larger than that one's. */
function checkWasEmpty(last: Record<string, string>): void {
  if (last.empty) return;
  throw new Error(
    "It is empty, and was not before; check that its disk is mounted. If that is right, run once with --accept-shrink",
  );
}

/** A folder that holds its own backups would grow each night. */
function checkOutside(
  root: string,
  exclude: string[],
  { folder, own }: Surroundings,
): void {
  for (const each of own) {
    const parts = path.relative(path.resolve(folder, root), each).split("/");
    const isExcluded = parts.some((part, i) =>
      exclude.includes(part) ||
      exclude.includes(`./${parts.slice(0, i + 1).join("/")}`)
    );
    if (parts[0] === ".." || isExcluded) continue;
    throw new UsageError(
      `The job writes to ${describe(each)}, inside this folder; ` +
        `move that, or add ${describe(`./${parts.join("/")}`)} to exclude`,
    );
  }
}

export const folder: SourceType = defineSource({
  fields: { folder: pathText, exclude: patterns, args: words },
  nameFor(given) {
    if (!fs.existsSync(given) || !fs.statSync(given).isDirectory()) return;
    return path.basename(path.resolve(given));
  },
  open({ folder, exclude = [], args = [] }, surroundings) {
    const root = folder!;
    if (!surroundings.via) checkOutside(root, exclude, surroundings);
    return {
      suffixes: [""],
      async plan(host) {
        const isGnu = (await host.probe("tar", "--version")).includes(
          "GNU tar",
        );
        const entry = await host.text({
          words: ["ls", "-A", root],
          script: FIRST_ENTRY,
        });
        const isEmpty = entry === "";
        const exclusions = [DEFAULT_CACHE, ...exclude]
          .flatMap<string>(isGnu ? forGnu : forBsd)
          .map((pattern) => `--exclude=${pattern}`);
        const flags = [...isGnu ? GNU_FLAGS : [], ...exclusions, ...args];
        return [{
          suffix: "",
          metadata: { engine: "folder", ...isEmpty && { empty: "true" } },
          checkShrink: isEmpty ? checkWasEmpty : undefined,
          content() {
            const tar = host.output({
              words: ["tar", "-c", "-f", "-", ...flags, "-C", root, "."],
              script: isGnu ? ALLOW_CHANGES : undefined,
            });
            return isEmpty ? tar : refusingBare(tar);
          },
        }];
      },
    };
  },
});
