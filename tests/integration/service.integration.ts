/** The manual's file service on real servers, against curl, Python and raw sockets. */

import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import test from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { runCommand, runProgram } from "../support/child.ts";
import { seededBytes, sha256 } from "../support/data.ts";
import { filesUnder } from "../support/scratch.ts";
import { SERVERS, startService } from "./_service.ts";

const content = seededBytes(24e6);
const CHUNKED = ["-H", "Transfer-Encoding: chunked"];

/** It reads no answer before it has sent all of the body. */
const PYTHON_UPLOAD = `
import http.client, sys, urllib.parse
url = urllib.parse.urlsplit(sys.argv[1])
connection = http.client.HTTPConnection(url.netloc, timeout=20)
connection.request("PUT", url.path, bytes(24_000_000))
print(connection.getresponse().status, end="")`;

/** Sends the head of a request, and leaves the rest to the caller. */
function begin(method: string, url: string, headers = "") {
  const { port, pathname } = new URL(url);
  const socket = net.connect(Number(port), "127.0.0.1");
  socket.on("error", () => {});
  socket.write(`${method} ${pathname} HTTP/1.1\r\nHost: a\r\n${headers}\r\n`);
  return socket;
}

async function until(isDone: () => boolean | Promise<boolean>) {
  for (let tries = 0; !await isDone(); tries++) {
    assert.ok(tries < 400, `Still not so: ${isDone}`);
    await sleep(50);
  }
}

for (const server of Object.keys(SERVERS)) {
  test(`the service on ${server}`, async (t) => {
    const { url, folder, identities, pid } = await startService(t, server);
    const curl = (...args: string[]) =>
      runCommand("curl", ["-sS", "--noproxy", "*", ...args], {
        cwd: folder.dir,
      });
    const statusOf = async (...args: string[]) =>
      (await curl("-o", "answer", "-w", "%{http_code}", ...args)).stdout;
    const file = `${url}/talks/caf%C3%A9%20one.txt`;
    const stored = (kind: string) => filesUnder(folder.path("files", kind));
    folder.write("upload", content);

    await t.test("takes an upload and gives it back", async () => {
      assert.equal(await statusOf(file), "404");
      const type = ["-H", "Content-Type: text/plain"];
      assert.equal(await statusOf("-T", "upload", ...type, file), "201");
      assert.ok(content.equals((await curl(file)).stdoutBytes));
      const head = (await curl("-I", "--compressed", file)).stdout;
      assert.match(head, /content-length: 24000000\r/i);
      assert.match(head, /content-type: text\/plain\r/i);
      assert.match(head, /filename\*=UTF-8''caf%C3%A9%20one.txt\r/);
      const known = `If-None-Match: "${sha256(content)}"`;
      assert.equal(await statusOf("-H", known, file), "304");
      assert.equal(await statusOf("-X", "DELETE", file), "405");

      const chunked = [...CHUNKED, "-T", "upload"];
      assert.equal(await statusOf(...chunked, `${url}/again`), "201");
      assert.equal(await statusOf("-X", "PUT", `${url}/empty`), "201");
      assert.equal(await statusOf(`${url}/empty`), "200");
    });

    await t.test("serves ranges, and resumes a download", async () => {
      const ranges = { "5-9": [5, 10], "-7": [-7], "9000000-": [9e6] };
      for (const [range, ends] of Object.entries(ranges)) {
        const { stdoutBytes } = await curl("--compressed", "-r", range, file);
        assert.ok(content.subarray(...ends).equals(stdoutBytes), range);
      }
      const partial = folder.write("partial", content.subarray(0, 1_234_567));
      for (const status of ["206", "416"]) {
        const resume = ["-C", "-", "-o", partial, "-w", "%{http_code}"];
        assert.equal((await curl(...resume, file)).stdout, status);
        assert.ok(content.equals(fs.readFileSync(partial)));
      }
    });

    await t.test("answers an upload that it refuses", async () => {
      assert.equal(await statusOf("-T", "upload", file), "409");
      const python = await runCommand("python3", ["-c", PYTHON_UPLOAD, file]);
      assert.equal(python.stdout, "409", python.stderr);
      fs.truncateSync(folder.write("huge", ""), 6e7);
      assert.equal(await statusOf("-T", "huge", `${url}/huge`), "413");
      const unsized = [...CHUNKED, "-T", "huge", `${url}/huge`];
      assert.equal(await statusOf(...unsized), "413");
    });

    await t.test("stores no upload that is broken off", async () => {
      const framings = [
        "Content-Length: 2000000\r\n",
        "Transfer-Encoding: chunked\r\n\r\nf4240",
      ];
      for (const framing of framings) {
        const socket = begin("PUT", `${url}/half`, framing);
        socket.write(content.subarray(0, 1e6));
        await until(() => stored("pack-leases").length > 0);
        socket.end("\r\n").resume();
        await until(() => stored("pack-leases").length === 0);
        socket.destroy();
        assert.equal(await statusOf(`${url}/half`), "404");
      }
      const archive = await openArchive(folder.path("files"), { identities });
      assert.equal((await archive.list()).files.length, 3);
    });

    await t.test("frees what a client that goes away has used", async () => {
      const descriptors = () => fs.readdirSync(`/proc/${pid}/fd`).length;
      const before = descriptors();
      for (let client = 0; client < 20; client++) {
        const socket = begin("GET", file);
        await once(socket, client % 2 ? "data" : "connect");
        socket.destroy();
      }
      await until(() => descriptors() <= before);
      assert.equal(await statusOf("-r", "0-0", file), "206");
    });

    await t.test("breaks the connection at damage", async () => {
      const earlier = stored("packfiles");
      const other = seededBytes(24e6, "other");
      folder.write("upload", other);
      assert.equal(await statusOf("-T", "upload", `${url}/other`), "201");
      const [newest] = stored("packfiles")
        .filter((path) => !earlier.includes(path))
        .sort((a, b) => fs.statSync(a).size - fs.statSync(b).size);
      fs.rmSync(newest);
      const { code, stdoutBytes } = await curl("-f", `${url}/other`);
      // 18 is a body that ends early, and 56 a connection that is reset.
      assert.ok(code === 18 || code === 56, `curl ended with ${code}`);
      assert.ok(stdoutBytes.equals(other.subarray(0, stdoutBytes.length)));
      assert.equal(await statusOf("-r", "0-0", file), "206");
    });
  });
}

test("a stream that was read is refused beside the adapter's Response too", async () => {
  const { stdout } = await runProgram(`
    import { getRequestListener } from "@hono/node-server";
    import { readPassphrase } from "@stowage/kit/crypto";
    getRequestListener(() => {});
    const stream = new Blob(["one", "two"]).stream();
    const reader = stream.getReader();
    await reader.read();
    reader.releaseLock();
    console.log(await readPassphrase(stream).catch(String));`);
  assert.match(stdout, /already been consumed/);
});
