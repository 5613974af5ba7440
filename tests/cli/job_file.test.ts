/** The job file as people type it, and as `setup` writes it. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { runCommand } from "../support/child.ts";
import { stowageIn } from "../support/cli.ts";
import { JOB_PERMISSIONS, jobIn, shellSource } from "../support/jobs.ts";
import { needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const options = { skip: needsPosix };

const MISTAKES: [string, RegExp][] = [
  ["timout = '1h'", /no key "timout" \(did you mean "timeout"\?\)/],
  ["schedule = '7d'", /no key "schedule" \(the keys there are key, /],
  ["drill_every = 'weekly'", /drill_every is a time such as/],
  ["timeout =\u00a0'1h'", /line 3: .* no-break space/],
  ["timeout = 60", /timeout is a time such as 26h/],
  ["keep = { dayly = 7 }", /"keep.dayly" \(did you mean "daily"\?\)/],
  ["keep = { daily = 0 }", /keep: /],
  ["keep = { daily = -1 }", /keep.daily is a number/],
  ["keep = 7", /keep must be a table/],
  ["limit_upload = 500", /limit_upload counts bytes a second/],
  ["storage_class = 'GLACIER_IR'", /storage_class is for s3:/],
  ["cache = '~/cache'", /cache cannot start with ~/],
  ["passphrase_file = 'a'\npassphrase_command = 'b'", /does not go with/],
  ["[notify]\nntfy = 'example.invalid/hunter2'", /notify.ntfy must be a URL/],
  ["[notify]\nntfy = 'http://127.0.0.1:1/'", /must end with a topic/],
  ["[notify]\nntfy_token = 'hunter2'", /needs notify.ntfy/],
  ["[notify]\nkeep = { last = 1 }", /belongs above the first/],
  ["[sources.a]\npostgres = 'postgres://h?password=a&hunter2'", /& as %26/],
  ["[notify]\ncommand = 'mail hunter2'", /notify.command must be a list/],
  [
    "[sources.a]\npostgres = postgresql://u:hunter2@h/a",
    /line 4: Invalid TOML/,
  ],
  ["[sources.a]\npostgresql = 'hunter2'", /did you mean "postgres"/],
  ["[sources.a]\ntimeout = '1h'", /sources.a needs exactly one of postgres, /],
  ["[sources.a]\nsqlite = 'a'\nfolder = 'b'", /needs exactly one/],
  ["[sources.a]\nsqlite = 'a'\nexclude = []", /no key "sources.a.exclude"/],
  ["[sources.a]\nfolder = 'a'\ncheck = 'select 1'", /"sources.a.check"/],
  ["[sources.a]\nsqlite = 'a'\ncheck = ' ; '", /check must be a query/],
  ["[sources.a]\nsqlite = 'a'\nmax_age = '1h'", /belongs above the first/],
  ["[sources.a]\nsqlite = 'a'\nmax_shrink = 50", /max_shrink is a share/],
  ['[sources.a]\nsqlite = "C:\\temp"', /sources.a.sqlite has a control char/],
  ["[sources.'a@b']\nsqlite = 'a'", /no \/, : or @, got "a@b"/],
  ["[[sources]]\nsqlite = 'a'", /sources must be a table/],
  ["[sources.a]\ncommand = []", /must start with a program/],
  [
    "[sources.a]\nfolder = '.'",
    /inside this folder; .* "\.\/store" to exclude/,
  ],
  ["[sources.a]\nfolder = 'a'\nexclude = ['/b']", /relative to the folder/],
  ["[sources.a]\npostgres = 'host=h password=hunter2'", /must be a URL/],
  ["[sources.a]\npostgres = 'postgres://u:a/hunter2@h/a'", /write \/ as %2F/],
  ["[sources.a]\npostgres = 'postgres://u:1/hunter2@h/a'", /write \/ as %2F/],
  ["[sources.a]\npostgres = 'postgres://u:hunter2%@h/a'", /write it as %25/],
  [
    "[sources.a]\npostgres = 'postgres://h?sslpassword=hunter2'",
    /service file/,
  ],
  ["[sources.a]\nmysql = 'mysql://h/a?pass=hunter2'", /takes only \?socket/],
  ["[sources.a]\nmysql = 'mysql://h/a'\nexclude = ['b']", /names no database/],
  [
    "[sources.a]\nmysql = 'mysql://u:hunter2@h/a'\npassword_env = 'B'",
    /sources.a: Give the password once/,
  ],
];

test(
  "a mistake is named by its key before anything is dumped, and shows no secret",
  options,
  async (t) => {
    const job = jobIn(t);
    const witness = shellSource("first", "touch dumped; echo rows");
    await job.define(witness);
    for (const [toml, message] of MISTAKES) {
      job.save(`${toml}\n${witness}`);
      const { code, stderr } = await job.run("run first");
      assert.match(stderr, message);
      assert.match(stderr, /^stowage: .*stowage\.toml: [^\n]+\n$/);
      assert.doesNotMatch(stderr, /hunter2/);
      assert.equal(code, 2);
    }
    for (const stores of [[], ["store", "./store"], ["store", "host:folder"]]) {
      job.save(witness, stores);
      await job.fails("run", 2, /stores/);
    }
    job.write("stowage.toml", 'key = "AGE-SECRET-KEY-1HUNTER2"');
    await job.fails(
      "run",
      2,
      /key is the path of a key's file, and not the key;/,
    );
    job.save(witness);
    await job.fails("run frist", 2, /no source "frist" \(did you mean "first"/);
    await job.fails("status -i other.key", 2, /STORE is missing/);
    await job.fails("list store --job x", 2, /does not go with a STORE/);
    await job.fails("list --job x", 2, /STORE is missing, and there is no job/);
    assert.ok(!job.list().includes("dumped"));
  },
);

test(
  "a job file works as Windows saves it, and another encoding is named",
  options,
  async (t) => {
    const job = jobIn(t);
    await job.define(shellSource("'bücher'", "echo rows"));
    const text = fs.readFileSync(job.path("stowage.toml"), "utf8");
    job.write("stowage.toml", `\ufeff${text.replaceAll("\n", " \r\n")}`);
    assert.deepEqual((await job.report("--dry-run")).planned, ["bücher"]);
    for (const encoding of ["latin1", "utf16le"] as const) {
      job.write("stowage.toml", Buffer.from(text, encoding));
      await job.fails("run", 2, /not UTF-8/);
    }
  },
);

test("setup adds what is missing, and replaces nothing", options, async (t) => {
  const { dir, path, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir, { permissions: JOB_PERMISSIONS });
  const read = (name: string) => fs.readFileSync(path(name), "utf8");
  for (const folder of ["app", '100% "odd" \\']) fs.mkdirSync(path(folder));
  write("app.db", "SQLite format 3\0");
  write("notes.txt", "text");

  await fails("setup", 2, /STORE is missing/);
  await fails("setup store notes.txt", 2, /neither a folder nor a SQLite/);
  await fails("setup store absent.db", 1, /does not exist/);
  await fails("setup . app.db", 2, /has files and is no store/);
  await fails("setup app.db app", 2, /STORE comes first/);
  await fails("setup mysql://h/a", 2, /STORE comes first/);
  assert.equal(list().length, 4);
  fs.mkdirSync(path("store/lost+found"), { recursive: true });

  const url = "postgresql://backup:hunter2@%2Fnowhere/a%2Fb";
  const first = await succeeds(`setup store ${url} app.db app/`);
  assert.match(
    first.stdout,
    /^0 3 \* \* \* .* run -q --job '.*stowage.toml'$/m,
  );
  assert.match(first.stdout, /The key is .*backup.key. Copy it .*\n$/);
  assert.doesNotMatch(first.stdout + first.stderr, /hunter2/);
  assert.equal(fs.statSync(path("stowage.toml")).mode & 0o777, 0o600);
  const [key, text] = [read("backup.key"), read("stowage.toml")];
  assert.deepEqual(text.match(/^\[sources.*\n.*/gm), [
    `[sources.a-b]\npostgres = "${url}"`,
    '[sources.app]\nsqlite = "app.db"',
    '[sources.app-2]\nfolder = "app"',
  ]);
  assert.match(text, /^keep = /m);

  const edited = `# [mine]\n${text.replace('["store"]', '[\n  "store",\n]')}`;
  write("stowage.toml", edited);
  await succeeds(["setup", path("store"), url, "./app.db", path("app")]);
  await fails("setup absent/store", 1, /does not exist/);
  await fails("setup .", 2, /has files and is no store/);
  await fails(`setup store ${url.replace("hunter2", "x")}`, 2, /sources.a-b/);
  assert.equal(read("stowage.toml"), edited);
  fs.renameSync(path("store"), path("unmounted"));
  const second = await succeeds(["setup", "two", '100% "odd" \\', "--json"]);
  assert.deepEqual(JSON.parse(second.stdout).made, [path("two")]);
  fs.renameSync(path("unmounted"), path("store"));
  assert.ok(
    read("stowage.toml").startsWith(edited.replace('"store"', '$&, "two"')),
  );
  await succeeds(["run", '100% "odd" \\']);
  assert.equal(read("backup.key"), key);

  fs.renameSync(path("backup.key"), path("moved.key"));
  await fails("setup", 1, /is a store already; put its key in/);
  assert.ok(!list().includes("backup.key"));
  await succeeds("setup store -i moved.key --job other.toml");
  assert.match(read("other.toml"), /^key = "moved.key"\n.*\n# keep = /);
});

test("the line for cron runs the job", options, async (t) => {
  const job = jobIn(t);
  const file = job.path("50% 'off'.toml");
  fs.mkdirSync(job.path("bin"));
  fs.writeFileSync(job.path("bin/rows"), "#!/bin/sh\necho rows", {
    mode: 0o755,
  });
  fs.renameSync(job.save('[sources.rows]\ncommand = ["rows"]'), file);
  const { stdout } = await job.succeeds(["setup", "--json", "--job", file], {
    cwd: job.dir,
    env: { ...job.options.env, PATH: `${job.path("bin")}:${process.env.PATH}` },
  });
  const line = JSON.parse(stdout).cron.replace(/^(\S+ ){5}/, "");
  assert.doesNotMatch(line, /[^\\]%/);
  const outcome = await runCommand("sh", ["-c", line.replaceAll("\\%", "%")], {
    ...job.options,
    env: { ...job.options.env, PATH: "/usr/bin:/bin" },
  });
  assert.deepEqual([outcome.code, outcome.stdout + outcome.stderr], [0, ""]);
  assert.deepEqual(await job.names(), ["rows"]);
});
