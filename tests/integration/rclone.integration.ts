/** Runs with the rclone on PATH. `.ci/run` tries Debian's and a current one. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { limitRate, openArchive, RcloneStore } from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { contentOf, KINDS } from "../support/archives.ts";
import { outcomeOf, runProgram, spawnProgram } from "../support/child.ts";
import { stowageIn } from "../support/cli.ts";
import { collect, seed, seededBytes, sha256 } from "../support/data.ts";
import { checkHistory } from "../support/history.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { checkStoreContract } from "../support/stores.ts";
import { REMOTE_TYPES, startRemote } from "./_rclone.ts";

const data = Buffer.from(seededBytes(3 << 20));

/** The ids of the live processes that have `text` among their arguments. */
const processesWith = (text: string) =>
  fs.readdirSync("/proc").filter((id) => {
    try {
      return fs.readFileSync(`/proc/${id}/cmdline`, "utf8").includes(text);
    } catch {
      return false;
    }
  });

/** The processes that move the data of the store at `location`. */
const resticServersOf = (location: string) =>
  processesWith(`--\0${location.slice("rclone:".length)}`)
    .filter((id) => processesWith("serve\0restic").includes(id));

const AS_NOBODY = process.getuid!() === 0
  ? ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
  : [];

async function until(isDone: () => boolean) {
  for (let tries = 0; !isDone(); tries++) {
    assert.ok(tries < 1000, `never came true: ${isDone}`);
    await sleep(20);
  }
}

for (const type of REMOTE_TYPES) {
  test(`${type}: the store contract holds, and nothing is cached`, async (t) => {
    const { store, folder } = await startRemote(t, type);
    await checkStoreContract(store);
    await store.put("a/k", data);
    for (
      const [offset, length] of [[0, 1], [9, 0], [70_000, 2 << 20], [
        data.length - 1,
        9,
      ], [data.length + 1, 9]]
    ) {
      assert.deepEqual(
        Buffer.from((await store.getRange("a/k", offset, length))!),
        data.subarray(offset, offset + length),
      );
    }
    assert.deepEqual(await collect(store.listSizes("a")), [[
      "a/k",
      data.length,
    ]]);
    fs.utimesSync(`${folder}/a/k`, 1e9, 1e9);
    await sleep(5);
    assert.deepEqual(await store.stat("a/k"), {
      size: data.length,
      modified: 1e12,
    });
    fs.renameSync(`${folder}/a/k`, `${folder}/a/j`);
    await sleep(5);
    assert.deepEqual(
      [await store.getRange("a/k", 0, 1), await collect(store.list("a"))],
      [null, ["a/j"]],
    );
    assert.deepEqual(filesUnder(`${folder}/unfinished`), []);
  });

  test(`${type}: a random history loses nothing`, async (t) => {
    const { store } = await startRemote(t, type);
    await checkHistory(
      KINDS.encrypted,
      store,
      `${seed} ${type}`,
      12,
    );
  });

  test(`${type}: the command does its whole job, in the layout of a folder`, async (t) => {
    const { location, folder, env } = await startRemote(t, type);
    const { dir, path, write } = scratch(t);
    const permissions = ["-RWE", "--allow-run=rclone"];
    const { succeeds, fails } = stowageIn(dir, { env, permissions });
    const run = (...words: string[]) => succeeds([...words, "-i", "key"]);
    write("file", data);
    await succeeds("keygen -o key");
    await fails(["list", location], 1, /There is no store here/);
    await run("pack", "file", location, "--create");
    await run("pack", "key", folder);
    await run("remove", location, "key");
    assert.match((await run("prune", location)).stderr, /^Deleted 1 chunk;/);
    await run("copy", location, "copy", "--create");
    await run("unpack", "copy", "file", "-o", "out");
    assert.equal(sha256(fs.readFileSync(path("out"))), sha256(data));
    for (const store of [location, folder]) {
      assert.equal((await run("verify", store)).stdout, "ok       file\n");
    }
  });
}

test("a remote that cannot rename is written directly", async (t) => {
  const command = ["rclone", `--config=${scratch(t).write("config", "")}`];
  const store = new RcloneStore("rclone::memory:bucket", { command });
  t.after(() => store.close());
  await checkStoreContract(store);
  assert.equal(store.requestsAtOnce, undefined);
});

test("settings that spare or filter files do not keep an object from being replaced", async (t) => {
  const flags = [
    ...["--config=", "--size-only", "--ignore-existing", "--update"],
    ...["--exclude=*.tmp", "--min-age=1d", "--min-size=1M", "--interactive"],
  ];
  const store = new RcloneStore(`rclone::local:${scratch(t).dir}`, {
    command: ["rclone", ...flags],
    retries: 0,
  });
  t.after(() => store.close());
  for (const text of ["old", "new"]) await store.put("a/k", Buffer.from(text));
  assert.equal(String(await store.get("a/k")), "new");
});

test("an outage is waited for, and is never an absent object", async (t) => {
  const remote = await startRemote(t, "sftp");
  const hasty = remote.open("store", { retries: 0 });
  let restart: Promise<void> | undefined;
  const patient = remote.open("store", {
    onRetry: () => restart ??= remote.start(),
  });
  await hasty.put("a/k", data);
  await patient.has("a/k");
  await remote.stop();
  const failure = { name: "RcloneError", message: /^[^{]*connection refused/ };
  const calls = [
    hasty.get("a/k"),
    hasty.has("stowage.json"),
    hasty.delete("a/k"),
  ];
  await Promise.all(calls.map((call) => assert.rejects(call, failure)));
  assert.ok(data.equals((await patient.get("a/k"))!));
});

test("a server that keeps refusing connections is left alone for more than 30 s", async (t) => {
  const remote = await startRemote(t, "sftp");
  const stop = new AbortController();
  const store = remote.open("store", {
    retries: 4,
    onRetry: ({ pause }) => pause > 30_000 && stop.abort("long pause"),
  });
  await store.has("a/k");
  await remote.stop();
  await assert.rejects(
    collect(store.list("a", { signal: stop.signal })),
    /long pause/,
  );
});

test("what rclone may not read is not absent, and what it skips is not stored", async (t) => {
  const { dir, path } = scratch(t);
  const command = [...AS_NOBODY, "rclone", "--config="];
  const store = new RcloneStore(`rclone::local:${dir}`, { command });
  const dry = new RcloneStore(`rclone::local:${dir}`, {
    command: [...command, "--dry-run"],
    retries: 0,
  });
  t.after(() => Promise.all([store.close(), dry.close()]));
  if (process.getuid!() === 0) fs.chownSync(dir, 65534, 65534);
  await store.put("a/k", data);
  await assert.rejects(dry.put("a/j", data), /could not write a\/j/);
  fs.chmodSync(path("a/k"), 0);
  await assert.rejects(
    store.get("a/k"),
    /could not read a\/k.*permission denied/,
  );
  fs.chmodSync(path("a"), 0);
  await assert.rejects(store.has("a/k"), /permission denied/);
  await assert.rejects(collect(store.list("a")), /permission denied/);
  fs.chmodSync(path("a"), 0o700);
});

test("a missing rclone, an unknown remote and a mistaken path are named", async (t) => {
  const { dir, write, list } = scratch(t);
  const env = { RCLONE_CONFIG: write("config", "") };
  const { fails } = stowageIn(dir, { env, permissions: ["-A"] });
  await fails(
    "pack config rclone:typo:a",
    1,
    /open the remote.*didn't find section in config file/,
  );
  await fails("pack config rclone:typo", 2, /rclone:REMOTE:PATH/);
  await fails(
    "pack config rclone::local:config",
    1,
    /is a file|not a directory/,
  );
  await fails("list rclone:remote:a", 1, /needs the program "rclone"/, {
    env: { PATH: dir },
  });
  assert.deepEqual(list(), ["config"]);
});

test("rclone ends with a program that never closes its store", async (t) => {
  const { location, folder, env } = await startRemote(t, "local");
  const { code, stderr } = await runProgram(
    `import process from "node:process";
    import { openArchive } from "@stowage/kit/chunker";
    await (await openArchive(process.argv[2])).pack(new Uint8Array(9), "a");`,
    { args: [location], env },
  );
  assert.deepEqual([code, stderr], [0, ""]);
  await until(() => processesWith(folder).length === 0);
  assert.equal((await contentOf(await openArchive(folder), "a")).length, 9);
});

test("rclone listens nowhere, and a kill ends it and leaves no half object", async (t) => {
  const { store, location, folder, env } = await startRemote(t, "local");
  const child = spawnProgram(
    `import process from "node:process";
    import { limitRate, RcloneStore } from "@stowage/kit/chunker";
    await limitRate(new RcloneStore(process.argv[2]), { upload: 1e5 }).put("a/k", new Uint8Array(1e7));`,
    { args: [location], env },
  );
  const ended = outcomeOf(child);
  t.after(() => child.kill("SIGKILL"));
  await until(() => fs.existsSync(folder) && filesUnder(folder).length > 0);
  const servers = processesWith(`--\0${location.slice("rclone:".length)}`);
  assert.equal(servers.length, 2);
  for (const id of servers) {
    const open = fs.readdirSync(`/proc/${id}/fd`)
      .filter((fd) => Number(fd) > 2)
      .map((fd) => fs.readlinkSync(`/proc/${id}/fd/${fd}`));
    assert.deepEqual(open.filter((name) => name.startsWith("socket:")), []);
  }
  child.kill("SIGKILL");
  await ended;
  await until(() => processesWith(folder).length === 0);
  assert.equal(await store.has("a/k"), false);

  const [old, recent] = ["0", "1"].map((digit) =>
    `${folder}/unfinished/.stowage-${digit.repeat(16)}.tmp`
  );
  for (const file of [old, recent]) fs.writeFileSync(file, "");
  fs.utimesSync(old, 1e9, 1e9);
  await store.sweep();
  assert.deepEqual([old, recent].map((file) => fs.existsSync(file)), [
    false,
    true,
  ]);
});

test("a transfer stops on a signal, and goes on after rclone has died", async (t) => {
  const { store, location } = await startRemote(t, "local");
  await store.put("a/k", data);
  const slow = limitRate(store, { upload: 1e4, download: 1e4 });
  const signal = AbortSignal.timeout(300);
  await Promise.all(
    [slow.put("a/k", data.subarray(1), { signal }), slow.get("a/k", { signal })]
      .map((call) => assert.rejects(call, { name: "TimeoutError" })),
  );

  let slices = 0;
  async function* pace(bytes: Uint8Array) {
    if (slices++ === 1) {
      const [rclone] = resticServersOf(location);
      process.kill(Number(rclone), "SIGKILL");
      await until(() => resticServersOf(location).length === 0);
    }
    yield bytes;
  }
  assert.ok(data.equals((await store.get("a/k", { pace }))!));
});

test("no variable of rclone's changes what a call means", async (t) => {
  const { location, folder, env } = await startRemote(t, "local");
  const { path, list } = scratch(t);
  const settings = {
    ...{ IGNORE_EXISTING: "true", UPDATE: "true", IMMUTABLE: "true" },
    ...{ DRY_RUN: "true", PROGRESS: "true", INTERACTIVE: "true" },
    ...{ LOG_FILE: path("log"), USE_JSON_LOG: "true", QUIET: "true" },
    ...{ USER: "me", PASS: "secret", APPEND_ONLY: "true", READ_ONLY: "true" },
    ...{ INCLUDE: "*.jpg", FILES_FROM: path("none"), MAX_AGE: "1ms" },
    ...{ BACKUP_DIR: path("old"), BASEURL: "/a", PRIVATE_REPOS: "true" },
  };
  const variables = Object.entries(settings)
    .map(([name, value]) => [`RCLONE_${name}`, value]);
  const { stdout, stderr } = await runProgram(
    `import process from "node:process";
    import { RcloneStore } from "@stowage/kit/chunker";
    const store = new RcloneStore(process.argv[2], { retries: 0 });
    for (const text of ["old", "new"]) {
      for (const key of ["a/j", "a/k"]) await store.put(key, new TextEncoder().encode(text));
    }
    await store.delete("a/j");
    await store.sweep();
    for await (const key of store.list("a")) {
      console.log(key, new TextDecoder().decode(await store.get(key)));
    }`,
    { args: [location], env: { ...env, ...Object.fromEntries(variables) } },
  );
  assert.deepEqual([stdout, stderr], ["a/k new\n", ""]);
  assert.equal(filesUnder(folder).length, 1);
  assert.deepEqual(list(), []);
});

test("variables and parameters still describe a remote", async (t) => {
  const { store, port } = await startRemote(t, "sftp");
  const { dir, write } = scratch(t);
  await (await openArchive(store)).pack(new Uint8Array(9), "zeros");
  const { succeeds, fails } = stowageIn(dir, {
    permissions: ["-RE", "--allow-run=rclone"],
    env: {
      RCLONE_CONFIG: write("config", ""),
      RCLONE_CONFIG_NAS_TYPE: "sftp",
      RCLONE_SFTP_HOST: "127.0.0.1",
      RCLONE_SFTP_PORT: String(port),
      RCLONE_SFTP_USER: "me",
      RCLONE_SFTP_PASS: String(execFileSync("rclone", ["obscure", "secret"]))
        .trim(),
    },
  });
  const address = `host=127.0.0.1,port=${port}`;
  const remotes = [
    `nas,${address}`,
    `:sftp,${address},server_command="",path_override=/a/b`,
    `:sftp,${address},path_override="C:\\a,b"`,
  ];
  for (const remote of remotes) {
    const { stdout } = await succeeds(["list", `rclone:${remote}:store`]);
    assert.match(stdout, /zeros/);
  }
  await fails(["list", `rclone:nas,${address}:store`], 1, /tps|invalid/i, {
    env: { RCLONE_TPSLIMIT: "fast" },
  });
  for (const path of ["a/b:c", "/a,b:c", "a\\b:c", "nas,a=b", "nas:a\n"]) {
    assert.throws(() => new RcloneStore(`rclone:${path}`), /REMOTE:PATH/);
  }
});

test("a location's parameters stay out of the list of processes", async (t) => {
  const { port, folder } = await startRemote(t, "sftp");
  const pass = String(execFileSync("rclone", ["obscure", "secret"])).trim();
  const store = new RcloneStore(
    `rclone::sftp,host=127.0.0.1,port=${port},user=me,pass=${pass}:store`,
    { command: ["rclone", "--config="] },
  );
  await store.put("a/k", data);
  const showing = processesWith(pass);
  await store.close();
  assert.deepEqual(showing, []);
  assert.ok(data.equals(fs.readFileSync(`${folder}/a/k`)));
});

test("a small pack over SFTP logs in at most five times", async (t) => {
  const { location, env, logins } = await startRemote(t, "sftp");
  const { dir, write } = scratch(t);
  const { succeeds } = stowageIn(dir, { env, permissions: ["-A"] });
  await succeeds("keygen -o key");
  for (const night of [1, 2]) {
    const before = logins();
    write("file", seededBytes(4000, night));
    await succeeds([
      "pack",
      "file",
      location,
      "--versioned",
      "--create",
      "-i",
      "key",
    ]);
    const count = logins() - before;
    assert.ok(count > 0 && count <= 5, `night ${night}: ${count} logins`);
  }
});

test("a forget among many versions over SFTP makes few logins", async (t) => {
  const { store, folder, logins } = await startRemote(t, "sftp");
  const local = await openArchive(folder);
  for (let night = 0; night < 40; night++) {
    await local.pack(seededBytes(99), "shop", { versioned: true });
  }
  const { removed } = await (await openArchive(store)).forget("shop", {
    last: 1,
  });
  assert.equal(removed.length, 39);
  assert.ok(logins() <= 16, `${logins()} logins`);
});

test("a missing folder is absent and stays so, and an unreadable one is an error", async (t) => {
  const { dir, path } = scratch(t);
  const command = [...AS_NOBODY, "rclone", "--config="];
  async function look(location: string) {
    const results = [];
    const calls: ((store: RcloneStore) => Promise<unknown>)[] = [
      (store) => store.get("stowage.json"),
      (store) => collect(store.list("a")),
      (store) => store.has(sha256("")),
    ];
    for (const call of calls) {
      const store = new RcloneStore(`rclone:${location}`, { command });
      const denied = (error: Error) => /permission denied/.test(error.message);
      results.push(await call(store).catch(denied));
      await store.close();
    }
    return results;
  }
  fs.chmodSync(dir, 0o777);
  assert.deepEqual(await look(`:local:${path("no/store")}`), [null, [], false]);
  assert.deepEqual(fs.readdirSync(dir), []);

  fs.mkdirSync(path("disk/store/chunks"), { recursive: true });
  const local = `:local:${path("disk/store")}`;
  const wrapped = `:chunker,remote=${path("disk")}:store`;
  for (
    const [locked, location, expected] of [
      ["disk", local, [true, true, true]],
      ["disk/store", local, [true, true, true]],
      ["disk/store", wrapped, [true, true, true]],
      ["disk/store/chunks", local, [null, [], true]],
    ] as const
  ) {
    fs.chmodSync(path(locked), 0);
    const results = await look(location);
    fs.chmodSync(path(locked), 0o755);
    assert.deepEqual(results, expected, `${location} with ${locked} locked`);
  }
});

test("a store on the local remote gets no missing parent", async (t) => {
  const { path, list } = scratch(t);
  const store = new RcloneStore(`rclone::local:${path("usb", "backups")}`);
  t.after(() => store.close());
  await assert.rejects(store.put("notes/a", new Uint8Array(1)), {
    code: "ENOENT",
  });
  assert.deepEqual(list(), []);
});

test("objects on the local remote are private, unless the store is set up for a group", async (t) => {
  const { open, folder } = await startRemote(t, "local");
  const modeOf = (place: string) => fs.statSync(place).mode & 0o777;
  const modesUnder = (folder: string) =>
    new Set(
      fs.readdirSync(folder, { recursive: true })
        .map((name) => modeOf(`${folder}/${name}`)),
    );
  const keys = ["stowage.json", "a/k", "pack-leases/k", sha256("")];
  const cases = [
    ["new", undefined, [0o700, 0o600]],
    ["open", 0o755, [0o700, 0o600]],
    ["umask", 0o775, [0o700, 0o600]],
    ["strict-umask", 0o750, [0o700, 0o600]],
    ["readers", 0o2750, [0o750, 0o640]],
    ["setgid", 0o2775, [0o770, 0o660]],
  ] as const;
  const umask = process.umask(0o002);
  t.after(() => void process.umask(umask));
  for (const [name, mode, expected] of cases) {
    const root = `${folder}-${name}`;
    if (mode) {
      fs.mkdirSync(root);
      fs.chmodSync(root, mode);
    }
    const store = open(`store-${name}`);
    await Promise.all(keys.map((key) => store.put(key, data.subarray(0, 9))));
    assert.deepEqual(modesUnder(root), new Set(expected), name);
    assert.equal(modeOf(root), (mode ?? 0o700) & 0o777);
  }
});

test("an upload to the local remote is private while it runs, and gets the store's owner", async (t) => {
  const { store, folder } = await startRemote(t, "local");
  fs.mkdirSync(`${folder}/unfinished`, { recursive: true, mode: 0o755 });
  if (process.getuid!() === 0) fs.chownSync(folder, 65534, 65534);
  let modeDuringUpload;
  async function* pace(bytes: Uint8Array) {
    modeDuringUpload = fs.statSync(`${folder}/unfinished`).mode & 0o777;
    yield bytes;
  }
  await store.put("a/k", data, { pace });
  assert.equal(modeDuringUpload, 0o700);
  for (const name of ["a", "a/k"]) {
    assert.equal(fs.statSync(`${folder}/${name}`).uid, fs.statSync(folder).uid);
  }
});
