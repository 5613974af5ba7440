/** The libraries under Jest's defaults: CommonJS, in a realm of its own. */

const { Buffer } = require("node:buffer");
const { generateKeyPairSync } = require("node:crypto");
const kit = require("@stowage/kit");

test("the cache", async () => {
  const cache = kit.createCache({ maxBytes: 100, ttl: 60_000 });
  cache.set("bytes", new Uint8Array(5)).set("buffer", Buffer.alloc(2));
  expect(await cache.getOrLoad("text", () => "abc")).toBe("abc");
  expect(cache.used).toBe(10);
});

test("age, with the dependencies that are ES modules", async () => {
  const { privateKey } = generateKeyPairSync("ed25519");
  for (
    const identity of [
      await kit.generateIdentity(),
      await kit.generateIdentity({ postQuantum: true }),
      privateKey.export({ type: "pkcs8", format: "pem" }),
    ]
  ) {
    const recipients = [await kit.identityToRecipient(identity)];
    const sealed = await kit.encryptBytes("hi".repeat(50_000), { recipients });
    const opened = await kit.decryptBytes(sealed, { identities: [identity] });
    expect(String(opened)).toBe("hi".repeat(50_000));
  }
});

test("an encrypted archive", async () => {
  const identities = [await kit.generateIdentity()];
  const archive = await kit.openArchive(new kit.MemoryStore(), { identities });
  await archive.pack(new Uint8Array(100_000).fill(7), "a");
  const file = await archive.open("a");
  expect([...await file.read(99_999, 5)]).toEqual([7]);
  await archive.pack(new Uint8Array(3).buffer, "b");
  const response = await archive.respond(new Request("http://localhost/"), "b");
  expect((await response.arrayBuffer()).byteLength).toBe(3);
});

test("every export path loads", () => {
  const { name, exports } = require("@stowage/kit/package.json");
  for (const path of Object.keys(exports)) {
    expect(Object.keys(require(name + path.slice(1)))).not.toEqual([]);
  }
});
