/** Folders come back through GNU and BSD tar: whole or in part, all or nothing, and inside their target. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { outcomeOf, runCommand } from "../support/child.ts";
import { stowageCommand } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { JOB_PERMISSIONS, jobIn, until } from "../support/jobs.ts";
import { ruinData } from "./_restores.ts";

const ODD = `-it's "$(odd)" \\t*[é]`;

function jobWith(t: test.TestContext, tar: string) {
  const env: Record<string, string> = {};
  const bin = fs.mkdtempSync("/tmp/stowage-tar-");
  t.after(() => fs.rmSync(bin, { recursive: true }));
  fs.symlinkSync(`/usr/bin/${tar}`, `${bin}/tar`);
  env.PATH = `${bin}:${process.env.PATH}`;
  t.after(() => runCommand("chmod", ["-R", "u+w", job.dir]));
  const job = jobIn(t, env);
  const shell = (script: string) =>
    execFileSync("sh", ["-ec", script, "sh", ODD], {
      cwd: job.dir,
      encoding: "latin1",
    });
  /** All that a backup keeps of a folder. */
  const stateOf = (folder: string) =>
    shell(
      `cd ${folder}; { find . -printf '%p %y %m %U:%G %Ts %n %l\\n'; find . -type f -exec md5sum {} +; } | sort`,
    );
  const leftovers = () => shell("find . -name '.stowage-??????'");
  shell(`mkdir -p uploads/private/deep uploads/empty uploads/closed; cd uploads
    echo one > private/deep/one; echo two > private/two; echo odd > "./$1"; echo x > closed/x
    echo shared > first; ln first private/second; ln -s ../first private/link; ln -s /no/where far
    chmod 750 private .; chmod 4711 private/two; chmod 555 closed
    [ $(id -u) != 0 ] || chown -h 1234:5678 private private/deep/one far
    find . -exec touch -h -d 2020-01-02 {} +`);
  return { job, shell, stateOf, leftovers };
}

for (const tar of ["tar", "bsdtar"]) {
  test(`${tar}: a folder comes back as it was, into a new, an empty or a replaced one`, async (t) => {
    const { job, shell, stateOf, leftovers } = jobWith(t, tar);
    await job.define(
      '[sources.uploads]\nfolder = "uploads"\n[sources.zipped]\nfolder = "uploads"\nargs = ["-z"]',
    );
    await job.report();
    const original = stateOf("uploads");
    shell("mkdir empty used; echo newer > used/newer; echo old > used/first");
    const [used, { ino }] = [stateOf("used"), fs.statSync(job.path("empty"))];
    await job.fails("restore uploads --into ../used", 1, /exists; .*--replace/);
    await job.fails(
      "restore uploads --into ../used/newer --replace",
      1,
      /is no folder/,
    );
    await job.fails(
      "restore uploads --into .. --replace",
      1,
      /which the backups need/,
    );
    assert.equal(stateOf("used"), used);

    await job.succeeds("restore uploads --into ../new/");
    await job.succeeds("restore zipped --into ../empty");
    await job.succeeds("restore uploads --into ../used --replace");
    job.write("home/mine", "");
    await job.succeeds("restore uploads --into . --replace");
    for (const folder of ["new", "empty", "used", "home"]) {
      // BSD tar gives no time to the folder that it starts in.
      if (tar === "bsdtar") shell(`touch -r uploads ${folder}`);
      assert.equal(stateOf(folder), original, folder);
    }
    assert.equal(fs.statSync(job.path("empty")).ino, ino);
    assert.match(
      (await job.succeeds("drill")).stderr,
      /^(.* passed: 13 files\n){2}$/,
    );
    assert.equal(leftovers(), "");
  });

  test(`${tar}: --only touches only its paths`, async (t) => {
    const { job, shell, stateOf, leftovers } = jobWith(t, tar);
    await job.define('[sources.uploads]\nfolder = "uploads"');
    await job.report();
    const restore = (into: string, ...only: string[]) => [
      ...["restore", "uploads", "--into", `../${into}`],
      ...only.map((each) => `--only=${each}`),
    ];
    await job.succeeds(
      restore("part", ODD, "./private/deep/", "private/deep/one"),
    );
    assert.equal(shell("find part ! -type d | wc -l"), "2\n");
    assert.equal(fs.readFileSync(job.path(`part/${ODD}`), "utf8"), "odd\n");
    assert.equal(stateOf("part/private/deep"), stateOf("uploads/private/deep"));
    assert.equal(
      shell("stat -c %a part/private"),
      tar === "tar" ? "750\n" : "700\n",
    );
    // One of these names has the data, and the other is a link to it.
    for (const name of ["first", "private/second"]) {
      await job.succeeds(restore("linked", name));
      assert.equal(
        shell("find linked -type f -exec cat {} +; rm -r linked"),
        "shared\n",
      );
    }

    shell(
      "cd uploads; rm -r private/deep; echo changed > private/two; echo newer > private/newer",
    );
    const both = restore("uploads", "private/deep/one", "private/two");
    const before = stateOf("uploads");
    await job.fails(both, 1, /private\/two" exists/);
    await job.fails(
      [...both, "--replace", "--only=deep"],
      1,
      /Not found.* from the top/,
    );
    await job.fails([...both, "--replace", "--only=priv*"], 1, /Not found/);
    await job.fails(
      [...both, "--replace", "--only=../home"],
      2,
      /inside the folder/,
    );
    await job.fails(restore("uploads", "/first"), 2, /inside the folder/);
    assert.equal(stateOf("uploads"), before);
    await job.succeeds([...both, "--replace"]);
    assert.equal(
      shell("cd uploads/private; cat deep/one two newer"),
      "one\ntwo\nnewer\n",
    );

    shell("mkdir led outside; ln -s ../outside led/private");
    await job.fails(
      [...restore("led", "private/two"), "--replace"],
      1,
      /is a link or a file/,
    );
    assert.equal(shell("ls -A outside") + leftovers(), "");
  });

  test(`${tar}: no entry lands outside the target, and a tar that is cut off is refused`, async (t) => {
    const { job, shell, stateOf, leftovers } = jobWith(t, tar);
    await job.define("");
    const outside = job.path("outside");
    shell(
      `mkdir outside made; echo mine > outside/file; cd made; echo theirs > x; ln x hard
      ln -s "${outside}" far; ln -s ../../outside near
      make() { name=$1; rule=$2; shift 2; /usr/bin/tar -P -cf ../$name.tar --transform "$rule" "$@"; }
      make dots 's,^x,../../outside/file,' x
      make absolute 's,^x,${outside}/file,' x
      make far 's,^x,far/file,' far x
      make near 's,^x,near/file,' near x
      make hard 's,^x,${outside}/file,RS' x hard; /usr/bin/tar -rf ../hard.tar --transform s,x,hard, x
      make hard-far 's,^x,far/file,RS' far x hard
      make whole s,x,y, x; head -c 1024 ../whole.tar > ../cut.tar`,
    );
    const before = stateOf("outside");
    const archive = await job.open();
    const env = { ...job.options.env, TAR_OPTIONS: "--absolute-names" };
    for (
      const name of [
        "dots",
        "absolute",
        "far",
        "near",
        "hard",
        "hard-far",
        "cut",
        "whole",
      ]
    ) {
      await archive.pack(job.path(`${name}.tar`), name);
      const { code, stderr } = await job.run(
        `restore ${name} --into ../to-${name}`,
        { env },
      );
      assert.equal(stateOf("outside"), before, name);
      assert.equal(code, /absolute|whole/.test(name) ? 0 : 1, stderr);
      assert.equal(job.list().includes(`to-${name}`), code === 0);
    }
    await job.succeeds("restore whole --only y --into ../only");
    // This tar says nothing of the folder itself.
    shell("chmod 775 only");
    await job.succeeds("restore whole --into ../only --replace");
    assert.equal(shell("stat -c %a only"), "775\n");
    await job.fails("drill cut", 1, /failed: The tar was cut off/);
    await job.succeeds("restore far --only far/file --into ../led");
    assert.equal(stateOf("outside"), before);
    assert.equal(leftovers(), "");
  });
}

test("damage or Ctrl-C leaves the old folder as it was", async (t) => {
  const { job, shell, stateOf, leftovers } = jobWith(t, "tar");
  job.write("uploads/large", seededBytes(3_000_000, 1));
  await job.define('[sources.uploads]\nfolder = "uploads"');
  await job.report();
  shell("echo newer > uploads/newer");
  const before = stateOf("uploads");
  const line = ["restore", "uploads", "--into", "../uploads", "--replace"];
  job.save('limit_download = "1M"');
  for (const signal of ["SIGINT", "SIGKILL"] as const) {
    const child = job.start(...line);
    await until(() => shell("ls -d .stowage-*/new/first 2> /dev/null || true"));
    child.kill(signal);
    await outcomeOf(child);
    if (signal === "SIGKILL") {
      await until(() =>
        job.list().length + fs.readdirSync(job.path("tmp")).length === 6
      );
    }
    assert.equal(stateOf("uploads") + leftovers(), before);
  }
  job.save("");
  // tar stops reading at its end, before the damage.
  const tar = Buffer.from(shell("tar -cf - -C uploads ./first"), "latin1");
  const padded = [tar, seededBytes(3_000_000, 2), new Uint8Array(1024)];
  await (await job.open()).pack(Buffer.concat(padded), "padded");
  ruinData(job.path("store"));
  await job.fails([...line, "--only=first"], 1, /damaged|missing/);
  await job.fails("restore padded --into ../uploads --replace", 1, /damaged/);
  assert.equal(stateOf("uploads") + leftovers(), before);
});

test("a kill or an error at any rename leaves every path as it was", async (t) => {
  const { job, shell } = jobWith(t, "tar");
  await job.define('[sources.uploads]\nfolder = "uploads"');
  await job.report();
  shell("echo changed | tee uploads/private/two > uploads/private/deep/one");
  const cases = [[], ["--only=private/two", "--only=private/deep"]]
    .flatMap((only) =>
      (only.length > 0 ? [1, 2, 3, 4] : [1, 2]).flatMap((step) =>
        ["signal=KILL", "error=EIO"].map((fault) => ({ only, step, fault }))
      )
    );
  for (const [i, { only, step, fault }] of cases.entries()) {
    shell(`cp -a uploads copy-${i}`);
    const calls = "rename,renameat,renameat2";
    // Without -f, only the main thread is traced, and the clean-up is not.
    const { code, stderr } = await runCommand("strace", [
      ...[
        "-o",
        "/dev/null",
        "-e",
        `trace=${calls}`,
        "-e",
        `inject=${calls}:${fault}:when=${step}`,
      ],
      ...stowageCommand(JOB_PERMISSIONS),
      ...["restore", "uploads", "--into", `../copy-${i}`, "--replace", ...only],
    ], job.options);
    assert.notEqual(code, 0, stderr);
  }
  await until(() => !job.list().some((name) => name.startsWith(".stowage-")));
  for (const i of cases.keys()) {
    shell(`diff -r --no-dereference uploads copy-${i}`);
  }
});
