/**
 * Making the users and definers that a server lacks. No account that exists is changed.
 * @module
 */

import { has } from "../../sources/mysql_accounts.ts";
import type { Work } from "../engine.ts";
import { type Client, DENIED, isError } from "./client.ts";
import type { Outline } from "./dump.ts";
import { restOf } from "./load.ts";
import { altering, creating, viewsInOrder } from "./programs.ts";
import {
  accountOf,
  BACKTICKED,
  NAME,
  quoted,
  STRING,
  toText,
  unquoted,
  withoutVersions,
} from "./sql.ts";
import { statementsOf } from "./statements.ts";

const ACCOUNT = `(?<user>${BACKTICKED}|${STRING})(?:@(?<host>${NAME}))?`;
const CREATE = RegExp(`^CREATE (?:USER|ROLE) IF NOT EXISTS ${ACCOUNT}`);
const GRANT = RegExp(
  `^(?:GRANT|REVOKE|SET DEFAULT ROLE) (?:${BACKTICKED}|${STRING}|[^\`'])*? (?:TO|FROM|FOR) ${ACCOUNT}`,
);
const GRANTED_ON = RegExp(
  `( ON (?:PROCEDURE |FUNCTION )?)(${BACKTICKED})(?=\\.(\\*)?)`,
);
const ROLE_GRANT = /^GRANT `/;
const LOCKED = / ACCOUNT LOCK\b/;

/** A statement of the users' dump. */
interface Line {
  user: string;
  account: string;
  sql: string;
}

/** Leaves out the statements by which MariaDB's dump borrows a role, and those that it has for MySQL. */
async function linesOf({ accounts }: Work): Promise<Line[]> {
  const lines: Line[] = [];
  if (!accounts) return lines;
  for await (const statement of statementsOf(accounts.read())) {
    const written = statement.sql.toString("latin1");
    const sql = withoutVersions(written)
      .replace(/ WITH ADMIN mariadb_dump_import_role$/, "");
    const named = (CREATE.exec(sql) ?? GRANT.exec(sql))?.groups;
    if (!named || written.startsWith("/*!80001")) continue;
    const user = unquoted(named.user);
    const account = accountOf(user, named.host && unquoted(named.host));
    lines.push({ user, account, sql });
  }
  return lines;
}

/** In a grant on a whole database, `_` and `%` are wildcards. */
function grantPattern(database: string): string {
  return quoted(database.replace(/[\\_%]/g, "\\$&"));
}

function regranted(sql: string, from: string, to: string): string {
  return sql.replace(GRANTED_ON, (all, on, name, isWhole) => {
    const isSource = name === quoted(from) || name === grantPattern(from);
    if (!isSource || from === to) return all;
    return on + (isWhole ? grantPattern(to) : quoted(to));
  });
}

/**
 * Reads the users' dump, and gives the step that makes the users once the database is there.
 * A part of a database gets only its definers. A name that the server knows gets no second account that could take over its logins.
 * @param scope Where a definer that the dump lacks gets all rights. It cannot log in.
 */
export async function prepareUsers(
  client: Client,
  work: Work,
  outline: Outline & { isWhole?: boolean },
  target: string,
  scope = grantPattern(target),
): Promise<() => Promise<void>> {
  const { name: source, programs, collation, isWhole = true } = outline;
  const lines = await linesOf(work);
  const definers = new Map(
    programs.flatMap(({ definer }) =>
      definer ? [[accountOf(...definer), definer] as const] : []
    ),
  );
  const warn = (bytes: string): void => work.warn(toText(bytes));

  /** A copy is often made on the live server, where it must not bring back every user who has been dropped since. */
  function isNeeded(account: string): boolean {
    if (definers.has(account)) return true;
    const isGrantee = (line: Line): boolean =>
      line.account === account &&
      regranted(line.sql, source, target) !== line.sql;
    return isWhole && (source === target || lines.some(isGrantee));
  }

  async function create(existing: string[][]): Promise<void> {
    const names = new Set(["", ...existing.map(([user]) => user)]);
    const known = new Set(
      existing.map(([user, host]) => accountOf(user, host)),
    );
    const creates = lines
      .filter(({ user, sql }) => CREATE.test(sql) && !names.has(user))
      .filter(({ account }) => isNeeded(account));
    const dumped = new Set(creates.map(({ account }) => account));
    const locked: string[] = [];
    for (const [account, [user, host]] of definers) {
      if (known.has(account)) await checkDefiner(account);
      else if (!names.has(user) || host === "%") locked.push(account);
      else {
        warn(
          `The definer ${account} is missing, and would take over logins of the same name; if that is right, CREATE USER ${account}; GRANT ALL ON ${scope}.* TO ${account}; and restore again with --replace`,
        );
      }
    }
    const invented = locked.filter((account) => !dumped.has(account));
    if (dumped.size + invented.length === 0) return;
    const grants = lines
      .filter(({ account, sql }) => dumped.has(account) && GRANT.test(sql));
    const errors = await client.finish([
      "/*M! SET sql_mode = 'NO_AUTO_CREATE_USER' */",
      ...creates.map(({ sql }) => sql),
      // A dumped definer's way of logging in may be one that this server lacks.
      ...locked.map((each) => `CREATE USER IF NOT EXISTS ${each} ACCOUNT LOCK`),
      ...invented.map((each) => `GRANT ALL ON ${scope}.* TO ${each}`),
      ...grants.map(({ sql }) => regranted(sql, source, target)),
    ], "--force");
    // MySQL has marked the views as broken, and a dump would fail on them.
    const views = viewsInOrder(restOf(outline, target).programs);
    await client.finish([
      `USE ${quoted(target)}`,
      ...creating(views.map(altering), collation),
    ], "--force");
    const made = [...dumped, ...invented.map((each) => `${each} (locked)`)];
    work.note(`Adding the missing users ${toText(made.join(", "))}`);
    for (const error of errors) {
      work.warn(`A user or grant is left out: ${error}`);
    }
  }

  /** An earlier restore may have made the account for another database, or locked for want of a users' dump. */
  async function checkDefiner(account: string): Promise<void> {
    const [[created], ...rows] = await client.query([
      `SHOW CREATE USER ${account}`,
      `SHOW GRANTS FOR ${account}`,
    ]);
    const grants = rows.flat();
    const dumped = lines.find((line) =>
      line.account === account && CREATE.test(line.sql)
    );
    // Where the database has always been, a role or grants on single tables may do.
    const hasSome = source === target &&
      grants.some((grant) =>
        grant.includes(` ${quoted(target)}.`) || ROLE_GRANT.test(grant)
      );
    if (LOCKED.test(created) && dumped && !LOCKED.test(dumped.sql)) {
      warn(
        `The user ${account} is locked here, but not in the backup; to have it as it was, DROP USER ${account}; and restore again with --replace`,
      );
    } else if (!hasSome && !has(grants, target, "SELECT")) {
      warn(
        `The views, triggers and routines of ${account} may fail; GRANT ALL ON ${scope}.* TO ${account}; and restore again with --replace`,
      );
    }
  }

  // The database is restored by now, so nothing here may fail the restore.
  return () =>
    client.query(["SELECT user, host FROM mysql.user"]).then(create)
      .catch((error) => {
        if (isError(error, DENIED)) {
          work.note("No users are added, as this one may not list them");
        } else work.warn(`The users are not all restored: ${error.message}`);
      });
}
