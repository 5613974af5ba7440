import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import {
  joinFile,
  limitRate,
  openArchive,
  splitFile,
} from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { type S3Options, S3Store } from "@stowage/kit/chunker/s3";
import { generateIdentity } from "@stowage/kit/crypto";
import { stowageIn } from "../support/cli.ts";
import { collect, seed, seededBytes, sha256 } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";
import { checkStoreContract } from "../support/stores.ts";
import { credentials, DOMAIN, startCeph } from "./_ceph.ts";
import { contentOf, identity } from "../support/archives.ts";
import {
  checkHeals,
  fillForHealing,
  harmsTo,
  objectsOf,
} from "../support/healing.ts";
import { nights, packNight } from "../support/nights.ts";
import { checkKills } from "./_kills.ts";
import { type Fault, forward, startProxy } from "./_proxy.ts";

test("against radosgw", async (t) => {
  const endpoint = await startCeph(t);
  const proxy = await startProxy(t, endpoint);
  const open = (prefix: string, options?: S3Options) =>
    new S3Store(`s3://bucket/${prefix}`, { endpoint, credentials, ...options });
  const bytes = seededBytes(200_000);
  const key = sha256(bytes);

  await t.test("the store contract holds, under any prefix, plain and encrypted", async () => {
    for (const prefix of ["", "a b+c&d=é/<日本>'(*)%20?#"]) {
      await checkStoreContract(open(prefix));
    }
    await checkStoreContract(
      new EncryptedStore(open("encrypted"), await generateIdentity()),
    );
  });

  await t.test("and with the bucket in the host name", async () => {
    const fetch = async (url: URL, init: RequestInit) => {
      const headers = {
        ...Object.fromEntries(init.headers as Headers),
        host: url.host,
      };
      const options = {
        method: init.method,
        path: url.pathname + url.search,
        headers,
      };
      const { answer, content } = await forward(
        endpoint,
        options,
        init.body as Uint8Array,
      );
      return new Response(content.length > 0 ? new Uint8Array(content) : null, {
        status: answer.statusCode,
      });
    };
    await checkStoreContract(
      open("virtual", {
        endpoint: `http://${DOMAIN}`,
        pathStyle: false,
        fetch,
      }),
    );
  });

  await t.test("a file round-trips, and a listing goes through all its pages", async (t) => {
    const [content, target] = [seededBytes(9 << 20), scratch(t).path("out")];
    let pages = 0;
    const store = open("file", {
      fetch: (url, init) => (pages += url.search ? 1 : 0, fetch(url, init)),
    });
    const manifest = await splitFile(content, store, {
      chunking: { size: 300_000 },
    });
    await joinFile(manifest, store, target);
    assert.equal(sha256(fs.readFileSync(target)), sha256(content));
    pages = 0;
    assert.deepEqual(
      (await collect(store.list())).sort(),
      manifest.chunks.map((c) => c.checksum).sort(),
    );
    assert.equal(pages, 5);
  });

  await t.test("an upload in slices is taken, with a rate limit and a storage class too", async () => {
    const large = seededBytes(3 << 20);
    const store = open("slices", { storageClass: "STANDARD" });
    for (const each of [store, limitRate(store, { upload: 1e8 })]) {
      await each.put("packfiles/a", large);
      assert.equal(sha256((await each.get("packfiles/a"))!), sha256(large));
    }
  });

  await t.test("a wrong signature or bucket is never read as absent", async () => {
    const stranger = open("file", {
      credentials: { ...credentials, secretAccessKey: "wrong" },
    });
    await assert.rejects(stranger.has(key), { name: "S3Error", status: 403 });
    await assert.rejects(stranger.get(key), {
      status: 403,
      code: "SignatureDoesNotMatch",
    });
    await assert.rejects(collect(stranger.list()), { status: 403 });
    const nowhere = new S3Store("s3://no-such-bucket", {
      endpoint,
      credentials,
    });
    await assert.rejects(nowhere.get(key), { code: "NoSuchBucket" });
  });

  await t.test("the command does its whole job there", async (t) => {
    const { dir, path, write } = scratch(t);
    const env = {
      AWS_ENDPOINT_URL_S3: endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_SESSION_TOKEN: undefined,
    };
    const permissions = [
      "-RW",
      "--allow-env=AWS_*",
      `--allow-net=${new URL(endpoint).host}`,
    ];
    const { succeeds, fails } = stowageIn(dir, { env, permissions });
    const [content, store] = [
      seededBytes(5 << 20),
      "s3://bucket/command -i key",
    ];
    write("file", content);
    await succeeds("keygen -o key");
    await succeeds(`pack file ${store} --create`);
    await succeeds(`pack key ${store}`);
    await fails(`pack file ${store}`, 1, /--force/);
    await succeeds(`remove ${store} key`);
    assert.match(
      (await succeeds(`prune ${store}`)).stderr,
      /^Deleted 1 chunk;/,
    );
    assert.equal((await succeeds(`verify ${store}`)).stdout, "ok       file\n");
    const range = await succeeds(`cat ${store} file --offset 4M --length 9`);
    assert.deepEqual(
      range.stdoutBytes,
      content.subarray(4 << 20, (4 << 20) + 9),
    );
    await succeeds(`unpack ${store} file -o out`);
    assert.equal(sha256(fs.readFileSync(path("out"))), sha256(content));
    await fails(`list ${store}`, 1, /403.*check the key/, {
      env: { ...env, AWS_SECRET_ACCESS_KEY: "wrong" },
    });
  });

  await t.test("each kind of object heals there", async () => {
    const [store, keys] = [open("healing"), { identities: identity }];
    const versions = await fillForHealing(store, keys);
    const objects = await objectsOf(store);
    const oneOfEach = new Map(
      [...objects].map((object) => [object[0].split("/")[0], object]),
    );
    for (const [i, [key, bytes]] of [...oneOfEach.values()].entries()) {
      const harms = harmsTo(bytes);
      if (harms.length === 0) continue;
      const [, harmed] = harms[(seed + i) % harms.length];
      await (harmed ? store.put(key, harmed) : store.delete(key));
      await checkHeals(store, keys, versions, objects);
    }
  });

  await t.test("with a cache, a second night is a delta there", async (t) => {
    const archive = await openArchive(open("deltas"), { identities: identity });
    const [cache, [first, second]] = [scratch(t).dir, nights(2)];
    await packNight(archive, first, 0, { cache });
    assert.ok(
      (await packNight(archive, second, 1, { cache })).deltaBytes >
        second.length / 2,
    );
    assert.deepEqual(await contentOf(archive, "db"), second);
  });

  await t.test("kills and races cost no backup", () =>
    checkKills(
      open("kills"),
      `new S3Store("s3://bucket/kills", ${
        JSON.stringify({ endpoint, credentials })
      })`,
      8,
    ));

  await t.test("retryable faults are retried", async () => {
    const store = open("faults", { endpoint: proxy.url, timeout: 1500 });
    const despite = async <T>(fault: Fault, call: () => Promise<T>) => {
      proxy.faults.push(fault);
      const result = await call();
      assert.deepEqual(proxy.faults, []);
      return result;
    };
    for (
      const fault of [
        429,
        500,
        503,
        "reset",
        "stall",
        "lose answer",
        "damage upload",
      ] as const
    ) {
      await store.delete(key);
      await despite(fault, () => store.put(key, bytes, { overwrite: false }));
      assert.equal(sha256((await store.get(key))!), key);
    }
    for (const fault of [503, "reset", "cut answer"] as const) {
      assert.equal(sha256((await despite(fault, () => store.get(key)))!), key);
      assert.deepEqual(await despite(fault, () => collect(store.list())), [
        key,
      ]);
    }
  });

  await t.test("lasting faults end in an error, and a signal ends the wait", async () => {
    const store = open("faults", { endpoint: proxy.url, retries: 2 });
    proxy.faults.push(503, 429, 500);
    await assert.rejects(store.has(key), { name: "S3Error", status: 500 });
    proxy.faults.push("stall");
    const stop = new AbortController();
    setTimeout(() => stop.abort(new Error("enough")), 200);
    await assert.rejects(
      store.put(key, Buffer.from("x"), { signal: stop.signal }),
      /enough/,
    );
  });
});
