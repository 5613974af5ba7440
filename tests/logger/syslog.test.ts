/** Syslog against small servers on loopback. The integration test uses rsyslog. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import dgram from "node:dgram";
import { once } from "node:events";
import net, { type AddressInfo } from "node:net";
import { test, type TestContext } from "node:test";
import { setTimeout } from "node:timers/promises";
import {
  LinesLostError,
  LogWriter,
  type SyslogOptions,
} from "@stowage/kit/logger";
import { runProgram } from "../support/child.ts";
import { memoryLog, numbers, PRELUDE, steady, until } from "./_support.ts";

const host = "127.0.0.1";

/** Reads octet-counted frames. It can be stopped, and started on the same port. */
async function tcpServer(t: TestContext) {
  const messages: string[] = [];
  const sockets: net.Socket[] = [];
  const server = net.createServer((socket) => {
    sockets.push(socket);
    let rest = Buffer.alloc(0);
    socket.on("error", () => {}).on("data", (data: Buffer) => {
      rest = Buffer.concat([rest, data]);
      for (let start; (start = rest.indexOf(" ") + 1) > 0;) {
        const end = start + Number(String(rest.subarray(0, start)));
        if (end > rest.length) break;
        messages.push(String(rest.subarray(start, end)));
        rest = rest.subarray(end);
      }
    });
  });
  const start = (port: number) => once(server.listen(port, host), "listening");
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  await start(0);
  t.after(stop);
  const { port } = server.address() as AddressInfo;
  const texts = () => messages.map((message) => message.split(" ").at(-1));
  return { port, messages, texts, stop, start: () => start(port) };
}

function syslogLog(options: SyslogOptions) {
  return memoryLog({
    writers: [
      LogWriter.syslog({
        host,
        protocol: "tcp",
        hostname: "box",
        appName: "my app",
        ...options,
      }),
    ],
  });
}

test("messages follow RFC 5424", async (t) => {
  const server = await tcpServer(t);
  const { log, errors } = syslogLog({ port: server.port, facility: "local0" });
  log.debug("plain");
  log.named("a b").with({ id: 1 }).warn("two\nlines");
  log.fatal("é");
  await log.close();
  await until(() => server.messages.length === 3);
  assert.deepEqual(server.messages.map(steady), [
    "<135>1 TIME box my_app PID - - plain",
    "<132>1 TIME box my_app PID a_b - two\n  lines id=1",
    "<130>1 TIME box my_app PID - - \ufeffé",
  ]);
  assert.deepEqual(errors, []);
});

test("over UDP each message is a datagram, cut between characters", async (t) => {
  const server = dgram.createSocket("udp4");
  const received: Buffer[] = [];
  await once(
    server.on("message", (data) => received.push(data)).bind(0, host),
    "listening",
  );
  t.after(() => server.close());
  const { port } = server.address();
  const { log } = syslogLog({
    port,
    protocol: "udp",
    maxMessageBytes: 500,
    bom: false,
  });
  log.info("short");
  for (const padding of ["", "a", "aa"]) log.error(padding + "€".repeat(1000));
  await log.close();
  await until(() => received.length === 4);
  assert.equal(
    steady(String(received[0])),
    "<14>1 TIME box my_app PID - - short",
  );
  assert.deepEqual(received.slice(1).map((data) => data.length).sort(), [
    498,
    499,
    500,
  ]);
  for (const data of received.slice(1)) {
    assert.match(String(data), /^<11>1 .* - a*€+$/);
  }
});

test("an outage is bridged by the queue, and what overflows is counted", async (t) => {
  const server = await tcpServer(t);
  const { log, errors } = syslogLog({ port: server.port, maxQueue: 10 });
  log.info("before");
  await until(() => server.messages.length === 1);
  await server.stop();
  await setTimeout(50);
  for (const n of numbers(25)) log.info(n);
  await log.flush();
  await server.start();
  await until(() => server.messages.length === 11);
  await log.close();
  assert.deepEqual(server.texts(), ["before", ...numbers(10)]);
  const lost = errors.filter((error) => error instanceof LinesLostError);
  assert.deepEqual(lost.map((error) => error.count), [15]);
  assert.equal(errors.length, 2);
  assert.match(errors.join(), /Cannot reach syslog at 127.0.0.1/);
});

test("a full queue drops the lowest levels first, and keeps the order", async (t) => {
  const server = await tcpServer(t);
  const { log, errors } = syslogLog({ port: server.port, maxQueue: 4 });
  const levels = "info debug trace warn fatal error info debug error".split(
    " ",
  );
  levels.forEach((level, i) => log.log(level, `${level}${i}`));
  await log.close();
  await until(() => server.messages.length === 4);
  assert.deepEqual(server.texts(), ["warn3", "fatal4", "error5", "error8"]);
  assert.deepEqual(errors.map((error) => (error as LinesLostError).count), [5]);
});

test("a program ends by itself once its messages are sent", async (t) => {
  const server = await tcpServer(t);
  const { code, stderr } = await runProgram(
    `${PRELUDE}
    const writer = LogWriter.syslog({ host: "${host}", port: Number(file), protocol: "tcp" });
    const log = createLog({ writers: [writer] });
    for (let i = 0; i < 2000; i++) log.info("%d", i);`,
    { args: [String(server.port)] },
  );
  assert.deepEqual([code, stderr], [0, ""]);
  await until(() => server.messages.length === 2000);
  assert.deepEqual(server.texts(), numbers(2000));
});

test("a server that is down holds no program up, and the loss is reported", async (t) => {
  const server = await tcpServer(t);
  await server.stop();
  for (const ending of ["", "await log.close()"]) {
    const { code, stderr } = await runProgram(
      `${PRELUDE}
      const writer = LogWriter.syslog({ host: "${host}", port: Number(file), protocol: "tcp" });
      const log = createLog({ writers: [writer] });
      log.info("one");
      log.info("two");
      ${ending}`,
      { args: [String(server.port)] },
    );
    assert.equal(code, 0);
    assert.match(
      stderr,
      /^.*Cannot reach.*\n.*Dropped 2 lines for syslog.*\n$/,
    );
  }
});
