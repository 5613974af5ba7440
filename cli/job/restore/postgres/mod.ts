/**
 * Restores and drills of PostgreSQL's dumps.
 * @module
 */

import { SCHEMES } from "../../sources/postgres.ts";
import type { Engine } from "../engine.ts";
import { checkCanDrill, drillPostgres } from "./drill.ts";
import { isArchive } from "./dump.ts";
import { restorePostgres } from "./restore.ts";

const FIRST_LINES = /^--\r?\n-- PostgreSQL database (cluster )?dump\r?$/m;

export const postgres: Engine = {
  title: "a PostgreSQL dump",
  kinds: ["postgres"],
  schemes: SCHEMES,
  accounts: "roles",
  recognizes: (head) =>
    isArchive(head) || FIRST_LINES.test(head.toString("latin1", 0, 512)),
  restore: restorePostgres,
  drill: drillPostgres,
  checkCanDrill,
};
