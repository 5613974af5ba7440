/**
 * Both encryption formats against their peers, file to file.
 * @module
 */

import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import {
  decryptBytes,
  decryptFile,
  encryptBytes,
  encryptFile,
  FileCrypto,
  generateIdentity,
  type ICryptoContext,
  identityToRecipient,
} from "@stowage/kit/crypto";
import {
  type Measure,
  type Row,
  secondsFor,
  type Suite,
  US,
} from "../suite.ts";
import {
  inMemory,
  makeFile,
  onDiskAndInMemory,
  peakMemory,
  remove,
  throughput,
} from "./_files.ts";

const SIZE = 512;
const GCM_KEY = Buffer.alloc(32, 1);

interface Keys {
  identities: string[];
  recipients: string[];
  keyFile: string;
}
type Job = (source: string, target: string, keys: Keys) => unknown;

async function keysIn(scratch: string): Promise<Keys> {
  const keyFile = `${scratch}/key`;
  const identity = fs.readFileSync(keyFile, "utf8");
  const recipients = [await identityToRecipient(identity)];
  return { identities: [identity], recipients, keyFile };
}

/** @param load Imports the contender, outside the timing. */
function speed(input: string, load: () => Job | Promise<Job>): Measure {
  return async (scratch) => {
    const [job, keys] = [await load(), await keysIn(scratch)];
    const target = `${scratch}/out`;
    return throughput(
      SIZE,
      () => job(`${scratch}/${input}`, target, keys),
      target,
    );
  };
}

async function ageEncryption(encrypts: boolean): Promise<Job> {
  const { Decrypter, Encrypter } = await import("age-encryption");
  return async (source, target, keys) => {
    const [encrypter, decrypter] = [new Encrypter(), new Decrypter()];
    encrypter.addRecipient(keys.recipients[0]);
    decrypter.addIdentity(keys.identities[0]);
    const file = fs.createReadStream(source, { highWaterMark: 2 ** 20 });
    const input = Readable.toWeb(file) as ReadableStream<Uint8Array>;
    const output =
      await (encrypts ? encrypter.encrypt(input) : decrypter.decrypt(input));
    await pipeline(output, fs.createWriteStream(target));
  };
}

function goCommand(encrypts: boolean): Job {
  const mode = encrypts ? "-e" : "-d";
  return (source, target, { keyFile }) =>
    execFileSync("age", [mode, "-i", keyFile, "-o", target, source]);
}

function gcm(context: ICryptoContext, encrypts: boolean): Job {
  return (source, target) =>
    context[encrypts ? "newEncryptor" : "newDecryptor"](source, target).write();
}

async function originalGcm(encrypts: boolean): Promise<Job> {
  const original = await import("@nolawnchairs/file-crypto");
  const context = original.FileCrypto.createContext(GCM_KEY);
  return gcm(context as unknown as ICryptoContext, encrypts);
}

function ourAge(encrypts: boolean): Job {
  return (source, target, { identities, recipients }) =>
    encrypts
      ? encryptFile(source, target, { recipients })
      : decryptFile(source, target, { identities });
}

const ourGcm = (encrypts: boolean): Job =>
  gcm(FileCrypto.createContext(GCM_KEY), encrypts);

function bothWays(
  encrypted: string,
  minRatio: Row["minRatio"],
  jobs: Record<string, (encrypts: boolean) => Job | Promise<Job>>,
): Row[] {
  return [true, false].map((encrypts) => ({
    name: encrypts ? "Encrypt" : "Decrypt",
    minRatio,
    contenders: Object.fromEntries(
      Object.entries(jobs).map(([name, load]) => [
        name,
        speed(encrypts ? "plain" : encrypted, () => load(encrypts)),
      ]),
    ),
  }));
}

function memoryRow(format: string, job: typeof ourAge, mebibytes: number): Row {
  const measure: Measure = async (scratch) => {
    const [file, keys] = [`${scratch}/large`, await keysIn(scratch)];
    // A sparse file is quick to make, and zeros cost a cipher the same.
    fs.writeFileSync(file, "");
    fs.truncateSync(file, mebibytes * 2 ** 20);
    await job(true)(file, file, keys);
    await job(false)(file, file, keys);
    remove(file);
    return peakMemory();
  };
  const name = `${format}, ${mebibytes.toLocaleString("en-US")} MiB`;
  return { name, maxValue: 200, contenders: { [US]: measure } };
}

function headerRow(encrypts: boolean): Row {
  const measure: Measure = async (scratch) => {
    const { identities, recipients } = await keysIn(scratch);
    const keys = { identities, recipients };
    const sealed = await encryptBytes("", keys);
    return await secondsFor(async () => {
      for (let i = 0; i < 1000; i++) {
        await (encrypts ? encryptBytes("", keys) : decryptBytes(sealed, keys));
      }
    });
  };
  const name = encrypts ? "Write" : "Open";
  return { name, maxValue: 1, contenders: { [US]: measure } };
}

const SPEED = { unit: "MiB/s", better: "higher" } as const;

export const suite: Suite = {
  title: "Encryption",
  async prepare(onDisk) {
    for (const scratch of [onDisk, inMemory(onDisk)]) {
      fs.writeFileSync(`${scratch}/key`, await generateIdentity());
      const keys = await keysIn(scratch);
      makeFile(`${scratch}/plain`, SIZE);
      await ourAge(true)(`${scratch}/plain`, `${scratch}/age`, keys);
      await ourGcm(true)(`${scratch}/plain`, `${scratch}/gcm`, keys);
    }
  },
  tables: [{
    ...SPEED,
    title: "age against age-encryption",
    method:
      `${SIZE} MiB from a file in the page cache to a new file, for one ` +
      "X25519 key. Here and below, Stowage syncs its output to disk and the " +
      "peer does not.",
    rounds: 3,
    rows: bothWays("age", { Deno: 3, Node: 5 }, {
      [US]: ourAge,
      "age-encryption": ageEncryption,
    }),
  }, {
    ...SPEED,
    title: "age against the Go command",
    method:
      "The same work, against Debian's `age`. Rows in memory keep both files in `/dev/shm`.",
    rows: onDiskAndInMemory(
      bothWays("age", 0.9, { [US]: ourAge, "Go age": goCommand }),
    ),
  }, {
    ...SPEED,
    title: "AES-GCM",
    method: "The same work, against @nolawnchairs/file-crypto.",
    rounds: 3,
    rows: bothWays("gcm", undefined, {
      [US]: ourGcm,
      "file-crypto": originalGcm,
    }),
  }, {
    title: "An X25519 header",
    method:
      "The mean of 1,000 calls of `encryptBytes` or `decryptBytes` on an empty value.",
    unit: "Milliseconds",
    better: "lower",
    rounds: 3,
    rows: [headerRow(true), headerRow(false)],
  }, {
    title: "Memory while encrypting",
    method:
      "The process's peak resident size over one encryption and one decryption.",
    unit: "MiB",
    better: "lower",
    rounds: 1,
    rows: [512, 5120].flatMap((size) => [
      memoryRow("age", ourAge, size),
      memoryRow("AES-GCM", ourGcm, size),
    ]),
  }],
};
