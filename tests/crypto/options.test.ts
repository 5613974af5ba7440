import assert from "node:assert/strict";
import test from "node:test";
import * as kit from "@stowage/kit/crypto";
import { scratch } from "../support/scratch.ts";

test("every function refuses a misspelt option, and writes nothing", async (t) => {
  const folder = scratch(t);
  const [file, out] = [folder.path("file"), folder.path("out")];
  const keys = { passphrase: "p", workFactor: 1 };
  await kit.encryptFile(new Uint8Array(9), file, keys);
  const wrong = (key: string) => ({ [key]: 1 }) as never;
  const gcm = kit.FileCrypto.createContext("k".repeat(32));
  const md5 = kit.FileCrypto.createChecksumContext("md5");
  const both = { from: keys, to: keys };
  for (
    const [meant, call] of [
      ["armor", () => kit.encryptFile(file, out, wrong("armour"))],
      ["armor", () => kit.encryptBytes("", wrong("Armor"))],
      ["signal", () => kit.encryptStream(wrong("singal"))],
      ["workFactor", () => kit.createEncryptStream(wrong("work_factor"))],
      ["onProgress", () => kit.decryptFile(file, out, wrong("onprogress"))],
      ["identities", () => kit.decryptBytes("", wrong("identites"))],
      ["maxWorkFactor", () => kit.decryptStream(wrong("maxWorkfactor"))],
      ["signal", () => kit.createDecryptStream(wrong("signals"))],
      ["signal", () => kit.openEncrypted(file, wrong("Signal"))],
      [
        "signal",
        () =>
          kit.changeRecipients(file, out, {
            ...both,
            ...wrong("singal") as object,
          }),
      ],
      [
        "armor",
        () => kit.changeRecipients(file, out, { ...both, to: wrong("armour") }),
      ],
      ["postQuantum", () => kit.generateIdentity(wrong("postquantum"))],
      ["passphrase", () => kit.readIdentities(file, wrong("passPhrase"))],
      ["signal", () => gcm.newEncryptor(file, out).write(wrong("singal"))],
      ["signal", () => gcm.newDecryptor(file, out).write(wrong("singal"))],
      ["onProgress", () => md5.calculate(file, wrong("onProgres"))],
    ] as const
  ) {
    await assert.rejects(async () => await call(), {
      name: "TypeError",
      message: new RegExp(`did you mean "${meant}"`),
    });
  }
  assert.deepEqual(folder.list(), ["file"]);
});

test("an option that would be ignored is refused, though it is no misspelling", async (t) => {
  const folder = scratch(t);
  const [file, out] = [folder.path("file"), folder.path("out")];
  const keys = { passphrase: "p", workFactor: 1 };
  await kit.encryptFile(new Uint8Array(9), file, keys);
  const keysWith = (extra: object) => ({ ...keys, ...extra });
  const onProgress = () => {};
  const signal = AbortSignal.abort();
  for (
    const call of [
      () => kit.encryptFile(file, out, keysWith({ overwrite: false })),
      () => kit.decryptFile(file, out, keysWith({ mode: 0o644 })),
      () => kit.openEncrypted(file, keysWith({ onProgress })),
      () =>
        kit.changeRecipients(file, out, {
          from: keysWith({ signal }),
          to: keys,
        }),
      () =>
        kit.changeRecipients(file, out, {
          from: keys,
          to: keysWith({ onProgress }),
        }),
    ]
  ) {
    await assert.rejects(call, {
      name: "TypeError",
      message: /There is no option .*: the options are/,
    });
  }
  assert.deepEqual(folder.list(), ["file"]);
});
