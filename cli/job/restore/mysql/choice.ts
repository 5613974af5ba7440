/**
 * The part of a dump that a restore takes.
 * @module
 */

import { UsageError } from "../../../errors.ts";
import type { Outline } from "./dump.ts";
import { ofKind } from "./programs.ts";
import { shown, toText } from "./sql.ts";
import { hasDirectory } from "./tables.ts";

/** What `--only` has chosen of a dump. */
export interface Choice extends Outline {
  isWhole: boolean;
}

/** `only` names tables and views. In a dump of several databases, it has `DATABASE.TABLE` or `DATABASE.*`. */
export function choose(outlines: Outline[], only: string[]): Choice {
  const isSeveral = outlines.length > 1;
  const outline = outlines.find(({ name }) =>
    !isSeveral ||
    (only.length > 0 && only.every((each) => each.startsWith(`${name}.`)))
  );
  if (!outline) {
    const names = outlines.map(({ name }) => shown(name)).join(", ");
    const example = toText(outlines[0].name);
    throw new UsageError(
      `The dump has the databases ${names}; choose one, as with --only '${example}.*'`,
    );
  }
  const names = only.map((each) =>
    isSeveral ? each.slice(outline.name.length + 1) : each
  );
  if (names.length === 0 || (isSeveral && names.includes("*"))) {
    return { ...outline, isWhole: true };
  }
  const tables = new Map(
    [...outline.tables].filter(([name]) => names.includes(name)),
  );
  const programs = outline.programs.filter(({ kind, name, table }) =>
    kind === "VIEW" ? names.includes(name) : table && tables.has(table)
  );
  const found = namesIn({ ...outline, tables, programs });
  const wrong = names.find((name) => !found.includes(name));
  if (wrong === undefined) {
    return { ...outline, tables, programs, isWhole: false };
  }
  throw new UsageError(`The dump has no table or view ${shown(wrong)}`);
}

export function namesIn({ tables, programs }: Outline): string[] {
  const views = ofKind(programs, /VIEW/).map(({ name }) => name);
  return [...tables.keys(), ...views];
}

/** Where the restored database is not simply the original under the name `target`. */
export function warningsFor(
  { name: source, tables, programs }: Outline,
  target: string,
): string[] {
  const placed = [...tables.values()].filter(hasDirectory);
  const dotted = [...tables.keys()].map((table) => `${source}.${table}`);
  const pointing = programs.filter(({ sql }) => {
    const strings = sql.match(/'[^']*'/g)?.join().replaceAll("`", "");
    return source !== target && dotted.some((name) => strings?.includes(name));
  });
  return [
    ...placed.map(({ name }) =>
      `The table ${
        shown(name)
      } is in the server's own folder, not in its DIRECTORY`
    ),
    ...pointing.map(({ name }) =>
      `A string in ${shown(name)} still names the database ${shown(source)}`
    ),
  ];
}
