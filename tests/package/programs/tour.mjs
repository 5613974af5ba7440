/** Uses all four modules, and the dependencies that they load late, on the file `input`. */

import { randomBytes } from "node:crypto";
import { readFileSync, rmSync } from "node:fs";

export async function tour(kit) {
  const checksum = async (file) =>
    (await kit.FileCrypto.calculateChecksum(file, "sha256")).hex();

  async function throughAge(name, options) {
    const identity = await kit.generateIdentity(options);
    const recipients = [await kit.identityToRecipient(identity)];
    await kit.encryptFile("input", `${name}.age`, { recipients });
    await kit.decryptFile(`${name}.age`, name, { identities: [identity] });
    return checksum(name);
  }

  const cache = new kit.LRUMap(2, [["b", 1], ["a", 2]]);
  cache.set("c", 3);

  const store = new kit.DirectoryStore("chunks");
  const chunking = { min: 4096, avg: 16384, max: 65536 };
  const manifest = await kit.splitFile("input", store, { chunking });
  await kit.joinFile(manifest, store, "joined");

  const archive = await kit.openArchive(new kit.MemoryStore());
  await archive.pack(new Blob(["a range"]), "text");
  const headers = { range: "bytes=-5" };
  const request = new Request("http://localhost/", { headers });

  const gcm = kit.FileCrypto.createContext(randomBytes(32));
  await gcm.newEncryptor("input", "sealed").write();
  await gcm.newDecryptor("sealed", "opened").write();

  rmSync("tour.log", { force: true });
  const log = kit.createLog({ file: "tour.log" });
  log.info("%05.1f of %x", Math.PI, 255);
  await log.close();

  console.log(JSON.stringify({
    cached: [...cache.keys()],
    joined: await checksum("joined"),
    served: await (await archive.respond(request, "text")).text(),
    age: await throughAge("classic"),
    postQuantum: await throughAge("hybrid", { postQuantum: true }),
    gcm: await checksum("opened"),
    logged: JSON.parse(readFileSync("tour.log", "utf8")).message,
  }));
}
