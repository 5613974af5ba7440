/** Reading MySQL's dumps, without a server. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import fc from "fast-check";
import { relocated } from "../../cli/job/restore/mysql/sql.ts";
import { statementsOf } from "../../cli/job/restore/mysql/statements.ts";
import { collect, inPieces, seed } from "../support/data.ts";

const split = async (dump: string, sizes: number[]) =>
  (await collect(statementsOf(inPieces(Buffer.from(dump), sizes))))
    .filter(({ isComment }) => !isComment)
    .map(({ sql, groups }) => [String(sql), groups]);

test("rows stay data, whatever they hold and wherever a block ends", async () => {
  const marks = [..."'\"`\\();#\né", "-- ", "/*", "*/", "\nDELIMITER $\n"];
  const text = fc.array(fc.constantFrom(...marks)).map((all) => all.join(""));
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  const rows = fc.array(text, { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(text, rows, sizes, async (name, rows, sizes) => {
      const values = rows.map((row) => `('${row.replace(/['\\]/g, "\\$&")}')`);
      const table = `\`${name.replaceAll("`", "``")}\``;
      const insert = `INSERT INTO ${table} VALUES\n${values.join(",\n")}`;
      const body = "begin -- it's;;\n/* \" ;; */ do 1--1; # `\nend";
      const dump = `\ufeffmysqldump: [Warning] It's\n` +
        `/usr/bin/mysqldump: Deprecated program name. It's\n-- it's\n${insert};\r\n` +
        `DELIMITER ;;\n${body} ;;\nDELIMITER ;\nDO 1;`;
      assert.deepEqual(await split(dump, sizes), [
        [insert, rows.length],
        [`${body} `, 0],
        ["DO 1", 0],
      ]);
      await assert.rejects(split(insert, sizes), /cut off/);
    }),
    { seed },
  );
});

test("only a database's name is pointed at the copy", () => {
  const namesakes = {
    objects: new Set(["posts", "tags", "shop"]),
    columns: new Set(["posts"]),
  };
  // `@` marks the database.
  const cases = [
    "drop table @.gone; call @ . tidy(); delete from @.posts",
    "DEFINER=`shop`@`%` drop table @.gone",
    "select 'shop.tags', myshop.tags, x.shop.tags -- shop.tags",
    "select shop.posts, shop.id, @.shop.id from @.posts, @.tags, shop",
    "select extract(year from shop.day) from orders shop",
    "trigger t after insert on @.posts for each row delete from shop",
    "insert into table @.tags select 1",
  ];
  for (const each of cases) {
    const naming = (name: string) => each.replace(/@(?= ?\.)/g, name);
    for (const name of ["shop", "`shop`"]) {
      assert.equal(
        relocated(naming(name), "shop", "copy", namesakes),
        naming("`copy`"),
      );
    }
  }
  assert.equal(
    relocated("set new.id = 1", "new", "copy", namesakes),
    "set new.id = 1",
  );
});
