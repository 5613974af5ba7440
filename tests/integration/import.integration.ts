/** `stowage import` and `pack --time`, with the real compressors and pg_dump. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test, { type TestContext } from "node:test";
import { stowageIn } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { nights } from "../support/nights.ts";
import { startS3Mock } from "../support/s3_mock.ts";
import { scratch } from "../support/scratch.ts";
import { startMysql, startPostgres } from "./_databases.ts";

const EXTENSIONS = { gzip: "gz", zstd: "zst", xz: "xz", bzip2: "bz2" };

/** Deno reads no output until all input is written, so a file stands between. */
function compress(program: string, input: Uint8Array) {
  const line = `out=$(mktemp); ${program} -c > "$out"; cat "$out"; rm "$out"`;
  return execFileSync("sh", ["-ec", line], { input, maxBuffer: Infinity });
}

const dayOf = (night: number) =>
  new Date(Date.UTC(2026, 0, 1 + night)).toISOString().slice(0, 10);

/** A plain store, and an empty folder `old`. */
async function setUp(t: TestContext, env: Record<string, string> = {}) {
  const folder = scratch(t);
  const cli = stowageIn(folder.dir, {
    env: { TZ: "UTC", ...env },
    permissions: ["-RWEN", "--allow-run"],
  });
  fs.mkdirSync(folder.path("old"));
  await cli.succeeds("init store --allow-plain");
  const json = async (line: string) =>
    JSON.parse((await cli.run(`${line} --json`)).stdout);
  return {
    ...folder,
    ...cli,
    json,
    cat: async (name: string) =>
      (await cli.succeeds(`cat store ${name}`)).stdoutBytes,
    names: async (): Promise<string[]> =>
      (await json("list store")).files.map(({ name }: { name: string }) =>
        name
      ),
    shell: (line: string) =>
      execFileSync("sh", ["-ec", line], {
        cwd: folder.dir,
        env: { ...process.env, ...env },
        encoding: "utf8",
        stdio: "pipe",
      }),
    writeNights(contents: Buffer[]) {
      for (const [night, content] of contents.entries()) {
        folder.write(
          `old/shop-${dayOf(night)}.sql.gz`,
          compress("gzip", content),
        );
      }
    },
  };
}

test("each format is told by its content, stored uncompressed, and imported once", async (t) => {
  const { write, path, succeeds, json, cat, names } = await setUp(t);
  const contents = nights(10);
  const files = [
    ...Object.keys(EXTENSIONS).flatMap((program, i) => [
      compress(program, contents[2 * i]),
      // Several members, as pigz -i, pbzip2 and >> make.
      Buffer.concat(
        [0, 70_000].map((start) =>
          compress(
            program,
            contents[2 * i + 1].subarray(start, start ? undefined : 70_000),
          )
        ),
      ),
    ]),
    contents[8],
    compress("pzstd", contents[9]),
  ];
  for (const [night, file] of files.entries()) {
    write(`old/shop-${dayOf(night)}.sql.gz`, file);
  }
  write(`old/shop-${dayOf(0)}.sql.gz.sha256`, "note");
  fs.symlinkSync(`shop-${dayOf(9)}.sql.gz`, path("old/latest.sql.gz"));
  fs.chmodSync(path(`old/shop-${dayOf(0)}.sql.gz`), 0o600);

  const { stderr } = await succeeds("import store old --name shop");
  assert.match(stderr, /Not taken for dumps.*latest.sql.gz.*sha256/);
  assert.match(
    stderr,
    /Imported 10 files, 0 already there.*\n.*uncompressed.*\n.* saves [\d.]+ KiB \(\d\d%\)\n$/,
  );
  for (const [night, content] of contents.entries()) {
    assert.deepEqual(await cat(`shop@${dayOf(night)}`), content);
  }
  await succeeds(`unpack store shop@${dayOf(0)} -o out`);
  assert.equal(fs.statSync(path("out")).mode & 0o777, 0o600);

  const before = await json("list store");
  // The same data in another format is no news either.
  write(`old/shop-${dayOf(0)}.sql.xz`, compress("xz", contents[0]));
  assert.match(
    (await succeeds("import store old --name shop")).stderr,
    /Imported 0 files, 11 already there/,
  );
  assert.deepEqual(await json("list store"), before);
  assert.equal(fs.readdirSync(path("old")).length, 13);
  await succeeds(
    `import store old/shop-${dayOf(0)}.sql.gz.sha256 --name notes`,
  );
  assert.equal((await names()).length, 11);
});

test("a dry run shows each date and its origin, and needs no store", async (t) => {
  const { write, path, succeeds, fails, list, names } = await setUp(t, {
    TZ: "Asia/Tokyo",
  });
  fs.mkdirSync(path("2026-03-04"));
  write("2026-03-04/shop.sql", "folder");
  write("old/shop-2026-03-01.sql", "day");
  write("old/shop-2026-03-02_0300.sql", "time");
  const touch = (time: string) =>
    fs.utimesSync(
      write("old/shop-03-04-2026.sql", "unclear"),
      0,
      new Date(time),
    );
  touch("2026-03-03T10:00:00.500Z");
  const { stdout } = await succeeds(
    "import nowhere old 2026-03-04 --name shop --dry-run",
  );
  assert.deepEqual(
    stdout.trim().split("\n").slice(1).map((line) =>
      line.split(/  +/).slice(0, 2)
    ),
    [
      ["2026-03-01T00:00:00Z", "its name"],
      ["2026-03-01T18:00:00Z", "its name"],
      ["2026-03-03T10:00:00Z", "modification time"],
      ["2026-03-04T00:00:00Z", "its folder"],
    ],
  );
  await fails("import nowhere old --name shop", 1, /--create makes one/);
  await fails("import nowhere old --name shop --create", 2, /--allow-plain/);
  assert.ok(!list().includes("nowhere"));
  await succeeds("import nowhere old --name shop --create --allow-plain");

  assert.match(
    (await succeeds("import store old --name shop")).stderr,
    /warning: Dated by modification time.*shop-03-04-2026/,
  );
  touch("2026-04-01");
  await succeeds("import store old --name shop");
  assert.equal((await names()).length, 3);

  const local = await succeeds("cat store shop@2026-03-02");
  assert.equal(local.stdout, "time");
  assert.match(
    local.stderr,
    /is "shop@2026-03-01T18:00:00Z".*local time zone; add Z/,
  );
  for (const [day, text] of [["2026-03-01", "day"], ["2026-03-01Z", "time"]]) {
    const { stdout, stderr } = await succeeds(`cat store shop@${day}`);
    assert.deepEqual([stdout, stderr], [text, ""]);
  }
});

test("pack --time dates a version, also in a day of 25 hours", async (t) => {
  const { write, succeeds, fails, names } = await setUp(t, {
    TZ: "America/New_York",
  });
  write("dump", "rows");
  await fails(
    "pack dump store --name shop@2026-11-01",
    2,
    /name it "shop".*--versioned --time WHEN/,
  );
  await fails("import store dump --name shop@2026-11-01", 2, /name it "shop"/);
  const pack = "pack dump store --name shop --versioned --time";
  await fails(`${pack} 2026-02-30`, 2, /that exists/);
  await fails(`${pack} 2999-01-01`, 2, /in the future/);
  await fails("pack dump store --time 2026-11-01", 2, /needs --versioned/);
  for (const when of ["2026-11-01", "2026-11-01T23:30", "2026-11-02"]) {
    await succeeds(`${pack} ${when}`);
  }
  assert.deepEqual(await names(), [
    "shop@2026-11-01T04:00:00Z",
    "shop@2026-11-02T04:30:00Z",
    "shop@2026-11-02T05:00:00Z",
  ]);
  assert.match(
    (await succeeds("list store shop@2026-11-01 -q")).stdout,
    /^.* shop@2026-11-02T04:30:00Z\n$/,
  );
  await fails(
    "list store shop@2026-10-31",
    1,
    /nearest version is "shop@2026-11-01T04:00:00Z"/,
  );
});

test("two files of one date are both kept, and two databases are not mixed", async (t) => {
  const { write, succeeds, fails, cat, names } = await setUp(t);
  write("old/blog-2026-01-01.sql", "blog");
  write("old/shop-2026-01-01.sql", "shop");
  for (const _ of [1, 2]) await succeeds("import store old --name both");
  const contents = [];
  for (const name of await names()) contents.push(String(await cat(name)));
  assert.deepEqual(contents, ["blog", "shop"]);

  write("old/blog-2026-01-02.sql", "blog");
  write("old/shop-2026-01-02.sql", "shop");
  await fails(
    "import store old --name shop",
    2,
    /different things.*its own --name/,
  );
  await succeeds(
    "import store old/shop-2026-01-01.sql old/shop-2026-01-02.sql --name shop",
  );
  assert.equal((await names()).length, 4);
});

test("two databases are told apart by a number, a script or a last word", async (t) => {
  const { write, succeeds, fails, path } = await setUp(t);
  const pairs = [
    ["site1-DAY.sql", "site2-DAY.sql"],
    ["DAY.shop.sql.gz", "DAY.blog.sql.gz"],
    ["商店-DAY.sql", "博客-DAY.sql"],
    ["shop_DAYT03h00m.sql", "shop_DAYT15h30m.dump.gz"],
  ];
  for (const [i, pair] of pairs.entries()) {
    fs.mkdirSync(path(`pair${i}`));
    for (const name of pair) {
      for (const night of [0, 1]) {
        write(`pair${i}/${name.replace("DAY", dayOf(night))}`, name);
      }
    }
    const line = `import store pair${i} --name shop --dry-run`;
    await (i < 3 ? fails(line, 2, /different things/) : succeeds(line));
  }
});

test("a copied file does not pass for the newest backup", async (t) => {
  const { write, path, succeeds, run, cat, names } = await setUp(t);
  write("tonight", "new");
  await succeeds(
    "pack tonight store --name shop --versioned --time 2026-02-01",
  );
  write("old/shop-01-01-2026.sql", "old");
  const { code, stderr } = await run("import store old --name shop");
  assert.equal(code, 1);
  assert.match(stderr, /after the backup.*put its date in its name/);
  fs.renameSync(path("old/shop-01-01-2026.sql"), path("old/2026-01-01.tmp"));
  await succeeds("import store old old/2026-01-01.tmp --name shop");
  assert.equal(String(await cat("shop")), "new");
  assert.equal((await names()).length, 2);
});

test("a cut-off or damaged file stores nothing, and costs only itself", async (t) => {
  const { write, succeeds, json, run, names } = await setUp(t);
  const [content] = nights(1);
  const spoil = (bytes: Buffer, at: number) =>
    Buffer.from(bytes).fill(0x55, at, at + 2);
  let night = 0;
  for (const [program, extension] of Object.entries(EXTENSIONS)) {
    const whole = compress(program, content);
    const bad = [
      whole.subarray(0, 2),
      whole.subarray(0, 30_000),
      whole.subarray(0, -1),
      spoil(whole, 0),
      spoil(whole, 30_000),
      Buffer.concat([whole, spoil(whole, 0)]),
      compress(program, Buffer.alloc(0)),
    ];
    for (const file of bad) {
      write(`old/shop-${dayOf(night++)}.sql.${extension}`, file);
    }
  }
  write(`old/shop-${dayOf(night++)}.sql`, "");
  write("old/shop-2099-01-01.sql", "future");
  write("old/shop-2026-01-15_0300.sql.gz", compress("gzip", content));

  const { code, stderr } = await run("import store old absent --name shop");
  assert.equal(code, 1);
  assert.equal(
    stderr.match(/^stowage: .* cannot be imported: /gm)!.length,
    night + 2,
    stderr,
  );
  assert.deepEqual(await names(), ["shop@2026-01-15T03:00:00Z"]);
  assert.equal(
    (await json("import store old --name shop")).failed.length,
    night + 1,
  );
  await succeeds("verify store");
});

test("a missing program is named, and another format is refused", async (t) => {
  const { write, path, run, succeeds, shell } = await setUp(t);
  write("old/shop-2026-01-01.sql.xz", compress("xz", Buffer.from("rows")));
  const without = await run("import store old --name shop", {
    env: { PATH: path("old") },
  });
  assert.match(without.stderr, /It needs xz; install that/);
  assert.equal(without.code, 1);
  await succeeds("import store old --name shop");

  write("shop-2026-01-02.sql", "more rows");
  shell("bsdtar -a -cf rows.zip shop-2026-01-02.sql; rm shop-2026-01-02.sql");
  assert.match(
    (await run("import store rows.zip --name shop")).stderr,
    /by zip; unpack it first/,
  );
  shell(
    "bsdtar -xf rows.zip; tar -cf whole.tar old; head -c 1200 whole.tar > cut.tar",
  );
  await succeeds("import store shop-2026-01-02.sql whole.tar --name shop");
  assert.match(
    (await run("import store cut.tar --name shop")).stderr,
    /It is cut off/,
  );
});

test("behind a newer backup, nights take no more space, and an emptied one is suspect", async (t) => {
  const { write, writeNights, succeeds, json, cat } = await setUp(t);
  const contents = nights(21, 8000);
  write("tonight", contents.pop()!);
  writeNights(contents);
  const packTonight = (store: string) =>
    succeeds(`pack tonight ${store} --name shop --versioned`);
  await succeeds("import in-order old --name shop --create --allow-plain");
  await packTonight("in-order");
  await packTonight("store");
  const { storedBytes } = await json("list store");
  const result = await json("import store old --name shop");
  const total = (await json("list store")).storedBytes;
  assert.ok(total < 1.05 * (await json("list in-order")).storedBytes);
  assert.ok(Math.abs(total - storedBytes - result.storedBytes) < 0.02 * total);
  await succeeds("forget store shop --keep-weekly 3 --prune");
  await succeeds("verify store");
  assert.deepEqual(await cat(`shop@${dayOf(19)}`), contents[19]);

  writeNights(contents.with(5, seededBytes(100)).with(6, seededBytes(100)));
  await succeeds("pack tonight store --name emptied --versioned");
  const { imported } = await json("import store old --name emptied");
  const suspects = imported.filter((file: object) => "shrunkFrom" in file);
  assert.deepEqual(
    suspects.map(({ created }: { created: string }) => created.slice(0, 10)),
    [dayOf(5), dayOf(6)],
  );
});

test("a remote store and a write-only key get deltas, and no cache is left", async (t) => {
  const { endpoint } = await startS3Mock(t);
  const temporary = scratch(t);
  const { writeNights, succeeds, json } = await setUp(t, {
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: "id",
    AWS_SECRET_ACCESS_KEY: "secret",
    TMPDIR: temporary.dir,
  });
  writeNights(nights(3));
  await succeeds("keygen -o key");
  await succeeds("init locked -i key");
  await succeeds("key write-only locked -i key -o writer");
  for (
    const target of ["s3://bucket/shop --create -i key", "locked -i writer"]
  ) {
    const { imported } = await json(`import ${target} old --name shop`);
    assert.deepEqual(
      imported.map((file: { deltaBytes: number }) => file.deltaBytes > 0),
      [false, true, true],
    );
    assert.equal(
      (await json(`import ${target} old --name shop`)).skipped.length,
      3,
    );
  }
  assert.deepEqual(
    temporary.list().filter((name) => name.startsWith("stowage")),
    [],
  );
});

test("pg_dump's formats load again, and none that is cut off is taken", async (t) => {
  const { shell, succeeds, run, json, names } = await setUp(
    t,
    await startPostgres(t),
  );
  const dump = (database: string) =>
    shell(`pg_dump ${database}`).replace(/^\\(un)?restrict .*/gm, "");
  shell(
    `createdb shop; psql shop -c "create table t as select n, md5(n::text) from generate_series(1, 5000) n;
      create view v as select n from t; select lo_from_bytea(0, 'large')"
    pg_dump -Fc shop > old/shop-2026-01-01.dump
    pg_dump -Fc shop | gzip > old/shop-2026-01-02.dump.gz
    pg_dump -Z6 shop > old/shop-2026-01-03.sql.gz
    pg_dump -Fc -Z0 shop | zstd > old/shop-2026-01-04.dump.zst
    pg_dump -Ft shop > old/shop-2026-01-05.tar
    pg_dump -Fc -Z0 -s shop > old/shop-2026-01-06.dump
    pg_dump -Fc -Z0 -B shop > old/shop-2026-01-07.dump
    pg_dumpall > old/shop-2026-01-08.sql`,
  );
  assert.match(
    (await succeeds("import store old --name shop")).stderr,
    /-Fc is stored as plain SQL, which psql loads/,
  );
  assert.equal((await json("import store old --name shop")).skipped.length, 8);
  for (const night of [0, 1, 2, 3, 4]) {
    await succeeds(`unpack store shop@${dayOf(night)} -o out --force`);
    const load = night < 3 ? "psql -v ON_ERROR_STOP=1 -f" : "pg_restore -e";
    shell(`createdb copy${night}; ${load} out -d copy${night}`);
    assert.equal(dump(`copy${night}`), dump("shop"));
  }

  shell(`mkdir cut; cd old
    for file in *1.dump *5.tar *7.dump *8.sql; do head -c 50001 $file | gzip > ../cut/$file.gz; done
    pg_dump shop | head -n 2000 | gzip > ../cut/shop-2026-01-09.sql.gz`);
  const { stderr } = await run("import store cut --name cut");
  assert.equal(stderr.match(/It is cut off/g)?.length, 5, stderr);
  assert.equal((await names()).length, 8);
  assert.match(stderr, /stowage pack --versioned --time WHEN/);
  await succeeds(
    "pack cut/shop-2026-01-09.sql.gz store --name cut --versioned --time 2026-01-09",
  );

  // The header's seventh byte is the format's minor version.
  shell(
    String
      .raw`pg_dump -Fc shop | perl -0777 -pe 'substr($_, 6, 1) = "\x63"' > newer.dump`,
  );
  assert.match(
    (await run("import store newer.dump --name newer")).stderr,
    /It needs a newer pg_restore/,
  );

  shell("pg_dump -Fd -f folder shop");
  assert.match(
    (await run("import store folder --name folder")).stderr,
    /pg_restore -f FILE FOLDER/,
  );
  shell("pg_restore -f folder.sql folder");
  await succeeds("import store folder.sql --name folder");
});

test("a cut-off dump of MariaDB or MySQL is not taken", async (t) => {
  const { options, PATH } = await startMysql(t);
  const { write, shell, json } = await setUp(t, { PATH });
  write("my.cnf", options);
  shell(
    `mysql --defaults-file=my.cnf -e "create database shop; create table shop.t (n int)"
    mysqldump --defaults-file=my.cnf shop > old/shop-2026-01-01.sql
    mysqldump --defaults-file=my.cnf --skip-comments shop > old/shop-2026-01-02.sql
    head -n 30 old/shop-2026-01-01.sql | gzip > old/shop-2026-01-03.sql.gz
    head -n 20 old/shop-2026-01-02.sql > old/shop-2026-01-04.sql
    (echo 'mysqldump: [Warning] x'; head -n 9 old/shop-2026-01-01.sql) > old/shop-2026-01-05.sql`,
  );
  const { imported, failed } = await json("import store old --name shop");
  assert.deepEqual([imported.length, failed.length], [2, 3]);
  for (const { error } of failed) assert.match(error, /cut off/);
});
