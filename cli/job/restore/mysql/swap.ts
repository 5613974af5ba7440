/**
 * Moving loaded tables into the target. One atomic RENAME TABLE exchanges all tables, but
 * programs must be dropped before it and made after it. So the old ones are first written to
 * a journal on the server, whose name that RENAME changes too, and which can undo the rest.
 * @module
 */

import { createHash } from "node:crypto";
import { type Contents, contentsOf, programsIn } from "./catalog.ts";
import type { Client } from "./client.ts";
import type { Outline } from "./dump.ts";
import { restOf } from "./load.ts";
import {
  calledByViews,
  creating,
  dropping,
  FOREIGN_KEY,
  inOrder,
  lackingIn,
  ofKind,
  type Program,
} from "./programs.ts";
import { literal, qualified, quoted, toBytes, toText } from "./sql.ts";

/** The journal's names, in order. */
const BEFORE = "stowage_before_swap";
const SWAPPED = "stowage_swapped";
const DONE = "stowage_done";

/** While a statement waits for a table, so does every query after it. */
const SHORT_WAITS =
  "SET lock_wait_timeout = CAST(least(@@lock_wait_timeout, 60) AS UNSIGNED)";

interface Journal {
  /** The target's, or none if it did not exist. */
  collation?: string;
  isWhole: boolean;
  oldTables: string[];
  oldViews: string[];
  oldPrograms: Program[];
  newTables: string[];
  newViews: string[];
}

/** A name has at most 64 characters. */
function besideName(target: string, role: string): string {
  const name = toText(target);
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 8);
  const start = name.length > 52 ? name.slice(0, 44) + hash : name;
  return toBytes(`${start}_stowage_${role}`);
}

/** A view cannot leave its database, so an old one waits there under another name. */
function asideName(index: number): string {
  return `stowage_old_view_${index}`;
}

function renaming(moves: string[][]): string {
  return `RENAME TABLE ${moves.map((move) => move.join(" TO ")).join(", ")}`;
}

/** A routine that has not changed stays, unless a view needs it without its definer. One that is made again gets its grants back. */
function exchange(
  old: Program[],
  programs: Program[],
): { leaving: Program[]; arriving: Program[] } {
  const routines = ofKind(old, /PROCEDURE|FUNCTION/);
  const oldOf = ({ kind, name }: Program): Program | undefined =>
    routines.find((each) => each.kind === kind && each.name === name);
  const needed = calledByViews(programs).filter((each) => oldOf(each)?.grants);
  const changed = [...lackingIn(routines, programs), ...needed];
  const staying = lackingIn(changed, programs);
  const arriving = lackingIn(staying, programs)
    .map((program) => ({ ...program, grants: oldOf(program)?.grants }));
  return { leaving: lackingIn(staying, old), arriving: inOrder(arriving) };
}

export class Swap {
  /** Where the new tables are loaded. */
  readonly staging: string;
  /** Where the journal is, and the old tables go. */
  readonly attic: string;
  readonly #client: Client;
  readonly #target: string;

  constructor(client: Client, target: string) {
    this.#client = client.steadfast();
    this.#target = target;
    this.staging = besideName(target, "new");
    this.attic = besideName(target, "old");
  }

  /** Puts the outline in place of `old`. Call `settle` if it throws. */
  async run(
    outline: Outline,
    old: Contents,
    isWhole: boolean,
  ): Promise<void> {
    const target = quoted(this.#target);
    const { links, programs } = restOf(outline, this.#target);
    const newTables = [...outline.tables.keys()];
    const journal: Journal = {
      collation: old.collation,
      isWhole,
      oldTables: old.tables,
      oldViews: old.views,
      oldPrograms: await this.#programsOn(
        [...old.tables, ...newTables],
        isWhole,
      ),
      newTables,
      newViews: ofKind(programs, /VIEW/).map(({ name }) => name),
    };
    const { leaving, arriving } = exchange(journal.oldPrograms, programs);
    const keys = leaving.filter(({ kind }) => kind === FOREIGN_KEY);
    const table = this.#inAttic(BEFORE);
    await this.#client.finish([
      SHORT_WAITS,
      `CREATE TABLE ${table} (journal LONGBLOB) ENGINE = InnoDB`,
      `INSERT INTO ${table} VALUES (_binary${
        literal(JSON.stringify(journal))
      })`,
      "COMMIT",
      `CREATE DATABASE IF NOT EXISTS ${target} ${outline.collation}`,
      `USE ${target}`,
      ...leaving.length > 0 ? await this.#awaitingQuiet(old.tables) : [],
      ...leaving.flatMap(dropping),
      renaming(this.#movesOf(journal)),
      `ALTER DATABASE ${outline.collation}`,
      ...links,
      ...creating([...keys, ...arriving], outline.collation),
      renaming([[this.#inAttic(SWAPPED), this.#inAttic(DONE)]]),
      ...this.#cleaning(journal),
    ]);
  }

  /** Whether a swap has begun and not ended. */
  async isHalfDone(): Promise<boolean> {
    const { state } = await this.#read();
    return state === BEFORE || state === SWAPPED;
  }

  /** Undoes a swap that is half done, and removes both working databases. Gives whether a swap was complete. */
  async settle(): Promise<boolean> {
    const { state, journal, isTorn } = await this.#read();
    if (isTorn) throw new Error("Only some of the tables have moved");
    if (journal && state === SWAPPED) await this.#swapBack(journal);
    if (journal && state !== DONE) await this.#putProgramsBack(journal);
    await this.#client.finish(
      this.#cleaning(state === DONE ? journal : undefined),
    );
    return state === DONE;
  }

  async #read(): Promise<
    { state?: string; journal?: Journal; isTorn?: boolean }
  > {
    const { tables } = await contentsOf(this.#client, this.attic);
    const state = [BEFORE, SWAPPED, DONE].find((name) => tables.includes(name));
    if (!state) return {};
    const [row] = await this.#client.query([
      `SELECT journal FROM ${this.#inAttic(state)}`,
    ]);
    // Only InnoDB's tables are sure to move all or none in a crash, and in MariaDB only since 10.6.
    const isTorn = state === BEFORE && tables.length > 1;
    return row ? { state, journal: JSON.parse(row[0]), isTorn } : {};
  }

  async #swapBack(journal: Journal): Promise<void> {
    const attached = await this.#programsOn(journal.newTables, false);
    const moves = this.#movesOf(journal).map((move) => move.toReversed());
    await this.#client.finish([
      SHORT_WAITS,
      `USE ${quoted(this.#target)}`,
      ...attached.flatMap(dropping),
      ...journal.newViews.map((name) => `DROP VIEW IF EXISTS ${quoted(name)}`),
      renaming(moves.toReversed()),
    ]);
  }

  async #putProgramsBack(journal: Journal): Promise<void> {
    const { collation, isWhole, oldTables, newTables, oldPrograms } = journal;
    const target = quoted(this.#target);
    const now = await contentsOf(this.#client, this.#target);
    if (!now.collation) return;
    const present = await this.#programsOn(
      [...oldTables, ...newTables],
      isWhole,
    );
    // A trigger runs after those that were made before it, so all of a table's are made again if one is.
    const missing = lackingIn(present, oldPrograms);
    const intact = lackingIn(missing, oldPrograms).filter(({ table }) =>
      !table || !missing.some((each) => each.table === table)
    );
    const usual = collation ?? now.collation;
    const isOurs = !collation && now.tables.length + now.views.length === 0;
    await this.#client.finish(
      isOurs ? [`DROP DATABASE ${target}`] : [
        SHORT_WAITS,
        `USE ${target}`,
        ...lackingIn(intact, present).flatMap(dropping),
        ...usual === now.collation ? [] : [`ALTER DATABASE ${usual}`],
        ...creating(lackingIn(intact, oldPrograms), usual),
      ],
    );
  }

  #movesOf({ oldTables, oldViews, newTables }: Journal): string[][] {
    const inTarget = (name: string): string => qualified(this.#target, name);
    const inStaging = (name: string): string => qualified(this.staging, name);
    return [
      ...oldViews.map((name, index) => [name, asideName(index)].map(inTarget)),
      ...oldTables.map((name) => [inTarget(name), this.#inAttic(name)]),
      ...newTables.map((name) => [inStaging(name), inTarget(name)]),
      [this.#inAttic(BEFORE), this.#inAttic(SWAPPED)],
    ];
  }

  /** Statements that wait for open transactions, while nothing has changed yet. */
  async #awaitingQuiet(tables: string[]): Promise<string[]> {
    if (tables.length === 0) return [];
    const [[version]] = await this.#client.query(["SELECT version()"]);
    const names = tables.map(quoted);
    // With GTIDs, MySQL cannot lock tables with and without transactions. MariaDB's RENAME would rewrite triggers.
    return version.includes("MariaDB")
      ? [`LOCK TABLES ${names.join(" WRITE, ")} WRITE`, "UNLOCK TABLES"]
      : [renaming(names.flatMap((name) => [[name, BEFORE], [BEFORE, name]]))];
  }

  /** With the checks on, the old tables stay if a foreign key that the user cannot see has followed them. */
  #cleaning(journal?: Journal): string[] {
    const views = (journal?.oldViews ?? [])
      .map((_, index) => qualified(this.#target, asideName(index)));
    return [
      ...views.map((view) => `DROP VIEW IF EXISTS ${view}`),
      `DROP DATABASE IF EXISTS ${quoted(this.staging)}`,
      "SET foreign_key_checks = 1",
      `DROP DATABASE IF EXISTS ${quoted(this.attic)}`,
    ];
  }

  #programsOn(tables: string[], isWhole: boolean): Promise<Program[]> {
    return programsIn(this.#client, this.#target, new Set(tables), isWhole);
  }

  #inAttic(name: string): string {
    return qualified(this.attic, name);
  }
}
