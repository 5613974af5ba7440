/** Disks that are full, too small, or cannot sync. The mounts need root. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test, { type TestContext } from "node:test";
import { DirectoryStore } from "@stowage/kit/chunker";
import { KINDS } from "../support/archives.ts";
import { checkFaults } from "../support/faults.ts";
import { runCommand } from "../support/child.ts";
import { stowageCommand, stowageIn } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { exhaustive } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const needsRoot = { skip: process.getuid?.() !== 0 && "needs root" };
const run = (command: string, ...args: string[]) =>
  execFileSync(command, args, { encoding: "utf8", stdio: "pipe" }).trim();

/** A scratch folder with a small disk at `disk`, for the duration of `use`. */
async function withDisk(
  t: TestContext,
  type: "tmpfs" | "ext4",
  use: (dir: ReturnType<typeof scratch>) => Promise<void>,
) {
  const dir = scratch(t);
  fs.mkdirSync(dir.path("disk"));
  if (type === "ext4") {
    run("mkfs.ext4", "-q", "-m0", "-b4096", dir.write("image", ""), "24M");
  }
  const from = type === "ext4"
    ? ["-o", "loop", dir.path("image")]
    : ["-o", "size=8m", "tmpfs"];
  run("mount", "-t", type, ...from, dir.path("disk"));
  await use(dir).finally(() => run("umount", "-l", dir.path("disk")));
}

for (const type of ["tmpfs", "ext4"] as const) {
  test(
    `remove and prune free a ${type} disk with no byte left`,
    needsRoot,
    (t) =>
      withDisk(t, type, async ({ dir, write, path }) => {
        const { succeeds, fails } = stowageIn(dir);
        await succeeds("keygen -o key");
        for (const name of ["a", "b"]) {
          write(name, seededBytes(2 << 20, name));
          await succeeds(`pack ${name} disk/store --create -i key`);
        }
        await succeeds("remove disk/store a -i key");
        await runCommand("sh", [
          "-c",
          "for size in 1M 4K; do dd if=/dev/zero of=disk/$size bs=$size oflag=sync; done",
        ], { cwd: dir });
        await fails(
          "pack a disk/store -i key",
          1,
          /disk.store.*does not fit on the disk/,
        );
        await succeeds("prune disk/store -i key");
        const { bavail, bsize } = fs.statfsSync(path("disk"));
        assert.ok(bavail * bsize > 1 << 20);
        await succeeds("verify disk/store b -i key");
      }),
  );
}

test("an archive passes the fault injection in a folder", (t) => {
  const { path } = scratch(t);
  let stores = 0;
  return checkFaults(
    KINDS.encrypted,
    () => new DirectoryStore(path(`${stores++}`)),
    { leaseTimeout: 600, every: exhaustive ? 7 : 19 },
  );
});

test(
  "a device that is too small is left alone, and one whose disk fills up is a failure",
  needsRoot,
  (t) =>
    withDisk(t, "tmpfs", async ({ dir, write, path }) => {
      const { succeeds, fails } = stowageIn(dir, { permissions: ["-A"] });
      await succeeds("init store --allow-plain");
      for (const size of [4, 12, 20]) {
        await succeeds([
          "pack",
          write(`${size}`, seededBytes(size << 20)),
          "store",
        ]);
      }
      fs.truncateSync(write("disk/image", ""), 16 << 20);
      const device = run("losetup", "--find", "--show", path("disk", "image"));
      try {
        await fails(
          `unpack store 20 -f -o ${device}`,
          1,
          /too small for 20971520 bytes/,
        );
        assert.equal(fs.statSync(path("disk", "image")).blocks, 0);
        await succeeds(`unpack store 4 -f -o ${device}`);
        run("cmp", "-n", "4M", path("4"), path("disk", "image"));
        await fails(
          `unpack store 12 -f -o ${device}`,
          1,
          /disk.*stowage-.*does not fit/,
          { env: { TMPDIR: path("disk") } },
        );
        await fails(
          `unpack store 12 -f -o ${device}`,
          1,
          RegExp(`"${device}" (does not fit|met an input)`),
        );
      } finally {
        run("losetup", "--detach", device);
      }
    }),
);

test("a sync that the file system lacks is passed over, and a failed one never", async (t) => {
  const { dir, write } = scratch(t);
  write("file", "rows");
  for (const error of ["EOPNOTSUPP", "ENOTTY", "EINVAL", "ENOSYS", "EIO"]) {
    const strace = [
      "-fqq",
      "--seccomp-bpf",
      "-o/dev/null",
      "-etrace=fsync,fdatasync",
      `-einject=fsync,fdatasync:error=${error}`,
    ];
    for (
      const line of [
        "pack file store -f --create --allow-plain",
        `unpack store file -o ${error}`,
      ]
    ) {
      const { code, stderr } = await runCommand("strace", [
        ...strace,
        ...stowageCommand(),
        ...line.split(" "),
      ], { cwd: dir });
      assert.equal(code, error === "EIO" ? 1 : 0, `${error}: ${stderr}`);
    }
  }
});
