/** `pack --exec`, and the other ways in which a pack can get nothing. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import {
  CommandFailedError,
  EmptyInputError,
  MemoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { outcomeOf } from "../support/child.ts";
import { runShell, spawnStowage, stowageIn } from "../support/cli.ts";
import { isDeno, needsPosix } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const posix = { skip: needsPosix };
const permissions = ["-RWE", "--allow-run"];
const exec = (
  script: string,
  ...options: string[]
) => [
  "pack",
  "--exec",
  "store",
  "--name",
  "a",
  "-f",
  "--create",
  "--allow-plain",
  ...options,
  "--",
  "sh",
  "-c",
  script,
];

async function until(condition: () => boolean) {
  while (!condition()) await sleep(10);
}

test(
  "a program's output is kept only if the program succeeds",
  posix,
  async (t) => {
    const { run, succeeds, fails } = stowageIn(scratch(t).dir, { permissions });
    const first = await succeeds([
      ...exec('echo note >&2; printf "%s|" "$@"'),
      "sh",
      "$HOME *",
      "",
      "--help",
      "--",
    ]);
    assert.match(
      first.stderr,
      /^stowage: Made a new store.*\nnote\nPacked a: .* not encrypted, /,
    );
    await Promise.all([
      fails(
        exec("echo half; exit 3"),
        1,
        /"sh" failed with exit code 3, so nothing was packed/,
      ),
      fails(exec("echo half; exec >&-; sleep 1; exit 4"), 1, /exit code 4/),
      fails(exec("echo half; kill -9 $$"), 1, /ended by SIGKILL/),
      fails(exec("true"), 1, /input is empty.*--allow-empty/),
      fails("pack - store --name a -f", 1, /input is empty.*--allow-empty/),
      fails("pack /dev/null store --name a -f", 1, /input is empty/),
      fails(
        "pack --exec store --name a -f -- no-such-program",
        1,
        /was not found/,
      ),
      fails(
        ["pack", "--exec", "store", "--name=a", "-f", "--", "echo hi"],
        1,
        /there is no shell/,
      ),
      fails("pack --exec store --name a echo", 2, /after --/),
      fails("pack --exec store -- echo", 2, /--name/),
    ]);
    assert.equal((await run("cat store a")).stdout, "$HOME *||--help|--|");
    await succeeds(exec("true", "--allow-empty"));
    await succeeds("pack - store --name b --allow-empty");
    assert.equal((await succeeds("cat store a")).stdout, "");
  },
);

test("a program that a real-time signal kills has failed", {
  skip: (isDeno || process.platform !== "linux") &&
    "only Node on Linux takes it for a success",
}, async (t) => {
  const { fails, succeeds } = stowageIn(scratch(t).dir, { permissions });
  await succeeds(exec("echo whole"));
  // SIGRTMIN+1, by its number, which every shell knows.
  await fails(exec("echo half; kill -35 $$"), 1, /ended by signal 35/);
  assert.equal((await succeeds("cat store a")).stdout, "whole\n");
});

test(
  "a library user gets the same guarantee, and a failure on our side ends the program",
  { ...posix, timeout: 60_000 },
  async (t) => {
    const { path } = scratch(t);
    const store = new MemoryStore();
    const archive = await openArchive(store);
    assert.equal((await archive.packCommand(["echo", "hi"], "a")).size, 3);
    await assert.rejects(
      archive.packCommand(["sh", "-c", "echo; exit 7"], "b"),
      { constructor: CommandFailedError, exitCode: 7 },
    );
    await assert.rejects(archive.packCommand(["true"], "b"), EmptyInputError);
    await assert.rejects(archive.packCommand(["touch", path("ran")], "a"), {
      code: "EEXIST",
    });
    assert.equal(fs.existsSync(path("ran")), false);

    const put = store.put.bind(store);
    store.put = (key, bytes) =>
      key.startsWith("packfiles/")
        ? Promise.reject(new Error("full"))
        : put(key, bytes);
    const stubborn = [
      "sh",
      "-c",
      'trap "" TERM; echo $$ > "$0"; head -c 40000000 /dev/urandom 2>&-; exec sleep 999',
      path("pid"),
    ];
    await assert.rejects(
      archive.packCommand(stubborn, "b"),
      /full/,
    );
    assert.throws(() => process.kill(Number(fs.readFileSync(path("pid"))), 0), {
      code: "ESRCH",
    });
  },
);

for (
  const [signal, code] of [["SIGINT", 130], ["SIGTERM", 143], [
    "SIGHUP",
    129,
  ]] as const
) {
  test(
    `${signal} ends the program, and leaves no name and no lease`,
    posix,
    async (t) => {
      const { dir, path } = scratch(t);
      const child = spawnStowage(
        exec("echo data; echo $$ > pid.new; mv pid.new pid; exec sleep 99"),
        { cwd: dir, permissions },
      );
      await until(() => fs.existsSync(path("pid")));
      process.kill(child.pid!, signal);
      assert.equal((await outcomeOf(child)).code, code);
      assert.throws(
        () => process.kill(Number(fs.readFileSync(path("pid"))), 0),
        { code: "ESRCH" },
      );
      assert.deepEqual(filesUnder(path("store")), [
        path("store", "parity-config", "stowage-json"),
        path("store", "stowage.json"),
      ]);
    },
  );
}

test(
  "a FIFO without a writer, or with a silent one, does not hold up a stop",
  posix,
  async (t) => {
    const { dir, path } = scratch(t);
    execFileSync("mkfifo", [path("fifo")]);
    for (const hasWriter of [false, true]) {
      const writer = hasWriter && fs.openSync(path("fifo"), "r+");
      const child = spawnStowage(
        "pack fifo store --create --allow-plain".split(" "),
        { cwd: dir },
      );
      await (hasWriter
        ? until(() => fs.existsSync(path("store", "pack-leases")))
        : sleep(2000));
      process.kill(child.pid!, "SIGTERM");
      const { code, signal } = await outcomeOf(child);
      assert.ok(code === 143 || signal === "SIGTERM");
      if (writer) fs.closeSync(writer);
    }
    assert.deepEqual(filesUnder(path("store", "pack-leases")), []);
  },
);

test(
  "standard input carries a key or the data, and a closed one replaces nothing",
  posix,
  async (t) => {
    const { dir } = scratch(t);
    const { stdout, stderr } = await runShell(
      dir,
      `
    stowage keygen -q -o key > /dev/null; echo rows > file; chmod 600 file
    stowage pack file store --create -q -i - < key
    stowage pack - store --name file -f -i key <&- || echo "closed $?"
    for key in - /dev/stdin; do stowage pack - store --name file -f -i $key < key || echo "twice $?"; done
    cat key | stowage cat store file -i -
    stowage pack - plain --name file -q --create --allow-plain < file; stowage unpack plain file -q -o out; ls -l out | cut -c 1-10
  `,
    );
    assert.equal(
      stdout,
      "closed 1\ntwice 2\ntwice 2\nrows\n-rw-------\n",
      stderr,
    );
  },
);
