/** The built-in rules, with no `redact` given: on names, in text, and on real clients and servers. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import net, { type AddressInfo } from "node:net";
import { test, type TestContext } from "node:test";
import { GetObjectCommand, S3Client } from "@aws-sdk/client-s3";
import axios from "axios";
import express from "express";
import fc from "fast-check";
import Fastify from "fastify";
import got from "got";
import pg from "pg";
import pino from "pino";
import { pinoHttp } from "pino-http";
import { createLog, Log, type Logger, LogWriter } from "@stowage/kit/logger";
import { asPino } from "@stowage/kit/logger/pino";
import { runProgram } from "../support/child.ts";
import { serve } from "../support/loopback.ts";
import { holds, memoryLog, messageOf, until } from "./_support.ts";

const SECRET = "s3cretS3cretS3cret00";
const FORMATS = ["json", "pino", "ecs", "text"] as const;
const headers = {
  authorization: `Bearer ${SECRET}`,
  cookie: `session=${SECRET}`,
  "x-api-key": SECRET,
};

/** A log that writes every format, and a check of all that it wrote. */
function everyFormat() {
  const writers = FORMATS.map((formatter) => LogWriter.memory({ formatter }));
  const log = createLog({ writers, onError: assert.ifError });
  function assertNoLeak() {
    for (const { lines, entries } of writers) {
      assert.ok(lines.length > 0);
      for (const text of [...lines, JSON.stringify(entries)]) {
        assert.ok(!text.includes(SECRET), text);
        assert.doesNotMatch(text, /Basic \w/);
      }
    }
  }
  return { log, json: writers[0], assertNoLeak };
}

/** Logs a failure by each way in, and returns it as the JSON line has it. */
async function logFailure(work: PromiseLike<unknown>) {
  const error = await work.then(() => assert.fail("it succeeded"), (e) => e);
  const { log, json, assertNoLeak } = everyFormat();
  log.error("failed", error);
  log.error(error);
  log.error("%s %j", error, error);
  log.error(new Error("outer", { cause: error }));
  asPino(log).error(error);
  asPino(log, { serializers: { err: pino.stdSerializers.err } }).error(error);
  assertNoLeak();
  const lines = json.lines.map((line) => JSON.parse(line));
  return [lines[0].error, lines[4].err, lines[5].err];
}

function fieldsOf(fields: object) {
  const { log, memory } = memoryLog();
  log.info("m", fields);
  return memory.entries[0].fields;
}

test("credentials are hidden in every usual spelling", () => {
  const names = `password Password passwd pwd pass passphrase DB_PASSWORD
    PGPASSWORD dbPass DBPass SMTP_PASS newPassword password2 password_confirmation
    passwordHash passwords secret client_secret clientSecret SECRET_KEY
    secret_key_base SecretString AWS_SECRET_ACCESS_KEY secretAccessKey secrets
    token access_token refreshToken id_token csrftoken x-amz-security-token
    SessionToken GITHUB_TOKEN accessTokens tokens jwt bearer otp apiKey api_key
    APIKey apikey X-API-Key OPENAI_API_KEY apiKeys privateKey private_key_pem
    authorization Proxy-Authorization authorizationHeader auth credentials cookie
    cookies Set-Cookie db.password homepageToken FACEBOOK_PAGE_TOKEN
    DB_PASSWORD_PROD API_KEY_PROD apiKeyV2 token_b64 DBPASS SSHPASS JWT_KEY SSH_KEY
    APP_KEY SUPABASE_SERVICE_ROLE_KEY GITHUB_PAT x-functions-key
    API_KEY_V2_PROD preSharedKey userpwd client_assertion
    cf-access-jwt-assertion x-goog-iap-jwt-assertion`.split(/\s+/);
  for (const name of names) {
    const { log, assertNoLeak } = everyFormat();
    const holder = { [name]: SECRET };
    log.info("m", holder, { a: [{ b: new Map(Object.entries(holder)) }] });
    log.info("%s %j %s", holder, holder, Promise.resolve(holder));
    log.info(`GET /a?b=1&${name}=${SECRET} and ${name}=${SECRET}`);
    log.info("body: %s", JSON.stringify(holder));
    assertNoLeak();
  }
  assert.deepEqual(
    fieldsOf({
      password: 1234,
      cookies: { a: "b" },
      tokens: { access: SECRET },
      auth: ["ada", SECRET],
    }),
    {
      password: "[REDACTED]",
      cookies: "[REDACTED]",
      tokens: "[REDACTED]",
      auth: "[REDACTED]",
    },
  );
});

test("what is remembered of a key follows each line's value and log", () => {
  const memory = LogWriter.memory({ formatter: "json" });
  const [open, safe] = [false as const, undefined].map((redact) =>
    createLog({ writers: [memory], redact })
  );
  for (const log of [open, safe, open, safe]) {
    for (const password of [true, "a", "b", 7]) log.info("m", { password });
  }
  const shown = [true, "a", "b", 7, true, ...Array(3).fill("[REDACTED]")];
  assert.deepEqual(memory.lines.map((line) => JSON.parse(line).password), [
    ...shown,
    ...shown,
  ]);
});

test("what is no secret stays", () => {
  const fields = {
    tokens: 512,
    usage: { prompt_tokens: 7, maxTokens: 9, timeToFirstToken: 120 },
    parser: { tokens: ["let", "x"], tokenType: "word", tokenizer: "bpe" },
    passwordLength: 12,
    hasPassword: true,
    password: null,
    secret: "",
    secretName: "prod/db",
    cookies: 3,
    cookieName: "sid",
    nextPageToken: "abc",
    credentials: "same-origin",
    auth: { user: "ada" },
    settings: [{ auth: "oauth2" }, { auth: ["jwt", "session"] }, {
      auth: ["read:user", "write:org"],
    }],
    numToken: 4,
    pageToken: "abc",
    tokenB: "USDC",
    appKey: "com.example.billing",
    sshKey: "~/.ssh/id_ed25519",
    roleKey: "admin",
    sipUri: "sip:ada@example.com",
    author: "ada",
    bypass: "cache",
    pass: 12,
    PWD: "/srv/shop",
    key: "user:7",
    publicKey: "age1abc",
    accessKeyId: "AKIA",
    idempotencyKey: "k1",
    url: "https://ada@shop:8443/@ada?page=2&tokens=5&to=a@b.c",
  };
  assert.deepEqual(fieldsOf(fields), fields);
  for (
    const text of [
      "password reset for ada@example.com, tokens=512",
      "Unexpected token: '<'",
      "Bearer authentication failed",
      "Bearer 401 returned",
      "password: required",
      "password: must be 8 characters",
      "invalid token: malformed",
      "authorization: token expired",
      "cookie: not set",
      "key: user-7",
      "tests pass=12 fail=0",
      "postgres://db:5432/app?user=ada@corp",
      "oci://registry:5000/app@sha256:abcd",
      "ssh://git@github.com:22/a/b@v1",
      '{"tokens":["alphabet","quadrant"],"max_tokens":512}',
      "UPDATE users SET password=$1 WHERE token=?",
      "at file:///C:/shop/node_modules/@scope/a.js:1:2",
      '{"cookies":"3","name":"ada"}',
    ]
  ) {
    assert.equal(messageOf([text]), text);
    assert.ok(messageOf([new Error(text)]).includes(text));
  }
});

/** Logs `text` by each way in. */
function logEverywhere(log: Logger, text: string) {
  log.info("m", { text });
  log.info("m", { outer: { list: [text] } });
  log.child({ text }).info("m");
  asPino(log).child({ text }).info(text);
  log.info("%s", text);
  log.info(text);
}

test("credentials are hidden in text that names them, in every place and format", () => {
  for (
    const form of [
      "postgres://ada:<>@db/shop",
      "postgres://ada:<>@db:5432/app?user=ada",
      "https://<>@github.com/a/b.git",
      "https://bucket/a?X-Amz-Signature=<>&x-id=1",
      "/x#access_token=<>",
      "grant_type=password&client_secret=<>&scope=a",
      "user%5Bpassword%5D=<>&user=a",
      "user[password]=<>",
      "host=db password=<> user=ada",
      "env:DB_PASSWORD=<>",
      "login password='<>' failed",
      'sent {"user":"ada","password":"<>"}',
      '{"password" : "<>"}',
      '{"set-cookie":["<>"],"a":1}',
      JSON.stringify({ body: JSON.stringify({ password: "<>", a: 1 }) }),
      "Authorization: Basic <>",
      "authorization: bearer <>",
      "Authorization: token <>",
      "sent x-api-key: <> twice",
      "password: <>",
      "header Bearer <> is invalid",
    ]
  ) {
    const given = form.replace("<>", SECRET);
    const hidden = form.replace("<>", "[REDACTED]");
    assert.equal(messageOf(["%s", given]), hidden);
    assert.deepEqual(fieldsOf({ text: given }), { text: hidden });
    const { log, assertNoLeak } = everyFormat();
    logEverywhere(log, given);
    assertNoLeak();
  }
});

test("a value in text is hidden to its end", () => {
  for (
    const [given, hidden] of [
      ["DB_PASSWORD=ab&S", "DB_PASSWORD=<>"],
      ["Password=ab&S;User Id=x", "Password=<>;User Id=x"],
      ["cookie=a=1; sid=S ok", "cookie=<> ok"],
      ["Host: a\r\nCookie: a=1; sid=S\r\n", "Host: a\r\nCookie: <>\r\n"],
      ["Host: a\r\nx-api-key: abc\r\n", "Host: a\r\nx-api-key: <>\r\n"],
      ['{"password":123456,"a":1}', '{"password":<>,"a":1}'],
      ['{"set-cookie":["a=1","sid=S"]}', '{"set-cookie":["<>"]}'],
      ["\x1b[32mpassword=\x1b[0mS", "password=<>"],
      ["login password: p@ssw0rd user: a", "login password: <> user: a"],
      ["login password: ab1,cd, user: a", "login password: <>, user: a"],
      ['Cookie: flag; state={"a": 0}; sid=S\nok', "Cookie: <>\nok"],
      ["db:\n  password: letmein\n", "db:\n  password: <>\n"],
      ["> x-api-key: abcdefgh", "> x-api-key: <>"],
      ['{"password":["a",null],"n":5}', '{"password":["<>],"n":5}'],
      [`/?${"a.".repeat(9999)}token=S`, `/?${"a.".repeat(9999)}token=<>`],
      ["user[ssn]=S", "user[ssn]=<>"],
    ]
  ) {
    const { log, memory } = memoryLog({ redact: ["ssn"] });
    log.info("m", { given });
    assert.deepEqual(memory.entries[0].fields, {
      given: hidden.replace("<>", "[REDACTED]"),
    });
  }
});

test("the fast paths hide what the censor hides", () => {
  const piece = fc.constantFrom(
    ...'=@:" \n?',
    ...["password", "Cookie", "x-api-KEY", "token", "secret", "authorization"],
    ...["Bearer ", "bearer ", ": ", ": ", "db://a:", "\x1b[0m", "Z9", "Z9@h"],
  );
  const part = fc.array(piece, { maxLength: 4 }).map((all) => all.join(""));
  const count = (text: string) => text.split("Z9").length - 1;
  const writers = FORMATS.map((formatter) => LogWriter.memory({ formatter }));
  const log = createLog({ writers, onError: assert.ifError });
  let censored = 0;
  holds(
    fc.property(part, part, (start, end) => {
      const text = start + end;
      // A character beyond ASCII, on a line of its own, keeps text off every fast path.
      const shown = count(fieldsOf({ text: `${text}\né` })!.text as string);
      if (shown < count(text)) censored++;
      for (const writer of writers) writer.clear();
      logEverywhere(log, text);
      log.info("%s%s", start, end);
      for (const { lines } of writers) {
        assert.deepEqual(
          lines.map(count),
          [1, 1, 1, 2, 1, 1, 1].map((times) => times * shown),
        );
      }
    }),
    2000,
  );
  assert.ok(censored > 20, `only ${censored} secrets`);
});

test("a secret that a token fills in is hidden", () => {
  const { log, assertNoLeak } = everyFormat();
  log.info("postgres://%s:%s@db", "ada", SECRET);
  log.info("password=%s", SECRET);
  log.info("Bearer %s", SECRET);
  log.info("%s: %s", "x-api-key", SECRET);
  log.info("x-api-key:%s", ` ${SECRET}`);
  assertNoLeak();
});

test("Log has the rules too, a list adds to them, and false turns them off", () => {
  const memory = LogWriter.memory();
  const fields = { password: "a", ssn: "b" };
  Log.init({ writers: [memory] });
  Log.with(fields).info("m");
  createLog({ writers: [memory], redact: ["ssn"] }).info("m", fields);
  const open = createLog({ writers: [memory], redact: false });
  open.info("m", fields);
  open.forFeature("f", { redact: ["ssn"] }).info("m", fields);
  assert.deepEqual(
    memory.entries.map((entry) => Object.values(entry.fields!)),
    [
      ["[REDACTED]", "b"],
      ["[REDACTED]", "[REDACTED]"],
      ["a", "b"],
      ["a", "[REDACTED]"],
    ],
  );
});

test("the other interfaces hide credentials on their own consoles", async () => {
  const { stdout, stderr } = await runProgram(`
    import facade from "@stowage/kit/logger/facade";
    import hierarchy from "@stowage/kit/logger/hierarchy";
    import { createLogger } from "@stowage/kit/logger/tasks";
    import { createConsoleAppender, LogSystem } from "@stowage/kit/logger/template";
    const password = "${SECRET}";
    const url = "postgres://ada:" + password + "@db";
    facade.error(url, Object.assign(new Error("m"), { password }));
    hierarchy.getLogger("a").setMeta("password", password).info(url, { password });
    createLogger()(url, 1, { password });
    const system = new LogSystem();
    system.addAppender(createConsoleAppender({ timestampToString: String }));
    system.createLogger({ password })\`INFO\`\`\${url} \${{ password }}\`;`);
  const output = stdout + stderr;
  assert.ok(!output.includes(SECRET), output);
  assert.equal(output.match(/\[REDACTED\]/g)?.length, 10, output);
});

test("an error of got or axios shows its method, cleaned URL and status", async (t) => {
  const base = await serve(t, (request, response) => {
    if (request.url!.startsWith("/reset")) return void request.socket.destroy();
    response.writeHead(401, { "set-cookie": `a=${SECRET}` }).end(SECRET);
  });
  for (const [path, status] of [["/orders", 401], ["/reset", undefined]]) {
    const url = `${base}${path}?api_key=${SECRET}`;
    const custom = { ...headers, "x-shop": SECRET };
    for (
      const request of [
        () =>
          got.post(url, { headers: custom, body: SECRET, retry: { limit: 0 } }),
        () =>
          axios.post(url.slice(base.length), SECRET, {
            baseURL: base,
            headers: custom,
            auth: { username: "ada", password: SECRET },
            proxy: false,
          }),
      ]
    ) {
      for (const shown of await logFailure(request())) {
        assert.deepEqual(
          [shown.method, shown.url, shown.status],
          ["POST", `${base}${path}?api_key=[REDACTED]`, status],
        );
      }
    }
  }
});

test("fetch's errors quote the URL and the headers, without their secrets", async (t) => {
  const url = await serve(t, (request) => request.socket.destroy());
  await logFailure(fetch(`${url}/?token=${SECRET}`, { headers }));
  await logFailure(fetch(url.replace("//", `//ada:${SECRET}@`)));
  await logFailure(
    fetch(url, { headers: { authorization: `Bearer ${SECRET}\0` } }),
  );
});

/** Answers PostgreSQL's start-up message, and ends the session when it is told to. */
async function postgresServer(t: TestContext) {
  const message = (type: string, body: string) => {
    const bytes = Buffer.from(`${type}....${body}`);
    bytes.writeInt32BE(bytes.length - 1, 1);
    return bytes;
  };
  const sockets: net.Socket[] = [];
  const server = net.createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.once("data", () => {
      socket.write(
        Buffer.concat([message("R", "\0\0\0\0"), message("Z", "I")]),
      );
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const shutDown = () =>
    sockets[0].end(message("E", "SFATAL\0C57P01\0Mterminating\0\0"));
  return { port: (server.address() as AddressInfo).port, shutDown };
}

test("the error of an idle pg client has the client, without its password", async (t) => {
  const { port, shutDown } = await postgresServer(t);
  const pool = new pg.Pool({
    connectionString: `postgres://ada:${SECRET}@127.0.0.1:${port}/shop`,
    ssl: false,
  });
  (await pool.connect()).release();
  shutDown();
  const [error] = await once(pool, "error");
  const [shown] = await logFailure(Promise.reject(error));
  assert.deepEqual([shown.code, shown.client.user], ["57P01", "ada"]);
  const { log, assertNoLeak } = everyFormat();
  log.info("%s", pool.options, { pool });
  assertNoLeak();
  await pool.end();
});

test("an error of the AWS SDK does not repeat the signed request", async (t) => {
  const endpoint = await serve(t, (request, response) => {
    const token = request.headers["x-amz-security-token"];
    response.writeHead(403, { "content-type": "application/xml" }).end(
      `<Error><Code>SignatureDoesNotMatch</Code><Message>m</Message>
      <CanonicalRequest>GET\nx-amz-security-token:${token}</CanonicalRequest>
      <Token-0>${token}</Token-0></Error>`,
    );
  });
  const client = new S3Client({
    endpoint,
    region: "us-east-1",
    defaultsMode: "standard",
    forcePathStyle: true,
    maxAttempts: 1,
    credentials: {
      accessKeyId: "AKIA",
      secretAccessKey: SECRET,
      sessionToken: SECRET,
    },
  });
  t.after(() => client.destroy());
  const [shown] = await logFailure(
    client.send(new GetObjectCommand({ Bucket: "b", Key: "k" })),
  );
  assert.deepEqual([shown.name, shown.$metadata.httpStatusCode], [
    "SignatureDoesNotMatch",
    403,
  ]);
});

test("Fastify's and Express's requests are logged without their credentials", async (t) => {
  const { log, json, assertNoLeak } = everyFormat();
  const fastify = Fastify({ loggerInstance: asPino(log) });
  t.after(() => fastify.close());
  fastify.post("/login", (request, reply) => {
    const { headers, query, body } = request;
    request.log.info({ request, headers, query, body }, "inside");
    reply.header("set-cookie", `a=${SECRET}`).send();
  });
  const app = express();
  app.use(pinoHttp({ logger: asPino(log) }), express.json());
  // deno-lint-ignore no-explicit-any
  app.post("/login", (request: any, response: any) => {
    request.log.info({ request, body: request.body }, "inside");
    response.cookie("a", SECRET).end();
  });
  for (
    const url of [
      await fastify.listen({ host: "127.0.0.1", port: 0 }),
      await serve(t, app),
    ]
  ) {
    const response = await fetch(`${url}/login?page=2&api_key=${SECRET}`, {
      method: "POST",
      headers: {
        ...headers,
        "content-type": "application/json",
        referer: `${url}/?token=${SECRET}`,
      },
      body: JSON.stringify({ user: "ada", password: SECRET }),
    });
    await response.text();
  }
  await until(() => json.lines.length === 6);
  assertNoLeak();
  const { req } = JSON.parse(json.lines[5]);
  assert.deepEqual([req.url, req.query.page], [
    "/login?page=2&api_key=[REDACTED]",
    "2",
  ]);
});
