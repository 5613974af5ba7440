/**
 * Restoring and drilling the dumps of MySQL and MariaDB.
 * @module
 */

import { SCHEMES } from "../../sources/mysql_client.ts";
import type { Engine } from "../engine.ts";
import { drillMysql, findPrograms } from "./drill.ts";
import { restoreMysql } from "./restore.ts";

/** The dump's title, or with `--skip-comments` and `--compact` its first setting. */
const START = /^(-- (MySQL|MariaDB) dump |\/\*M?!\d{5,6}( SET |\\- enable))/m;

export const mysql: Engine = {
  title: "a MySQL or MariaDB dump",
  kinds: ["mysql", "mariadb"],
  schemes: SCHEMES,
  accounts: "users",
  recognizes: (head) => START.test(head.toString("latin1", 0, 200)),
  restore: restoreMysql,
  drill: drillMysql,
  async checkCanDrill(host) {
    await findPrograms(host);
  },
};
