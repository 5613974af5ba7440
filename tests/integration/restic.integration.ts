/** Retention against the restic on PATH. `.ci/run` tries Debian's and a current one. */

import assert from "node:assert/strict";
import test from "node:test";
import fc from "fast-check";
import { openArchive } from "@stowage/kit/chunker";
import { runCommand } from "../support/child.ts";
import { stowageIn } from "../support/cli.ts";
import { seed } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";
import { cheapenKey } from "./_restic.ts";

test("forget keeps what restic keeps", async (t) => {
  const { dir, path, write } = scratch(t);
  const env = {
    TZ: "Europe/Berlin",
    RESTIC_PASSWORD: "test",
    RESTIC_REPOSITORY: path("restic"),
  };
  async function restic(...args: string[]) {
    const { code, stdout, stderr } = await runCommand("restic", [
      "--no-cache",
      ...args,
    ], { env });
    assert.equal(code, 0, stderr);
    return stdout;
  }
  await restic("init");
  cheapenKey(env.RESTIC_REPOSITORY, env.RESTIC_PASSWORD);
  const { succeeds } = stowageIn(dir, { env });
  const archive = await openArchive(path("store"));
  // Around midnights, a year's 53rd week, the end of February and both changes of the clock.
  const times = [
    // Two in one hour, so that the oldest is the newest of no period.
    "2019-06-30T22:10",
    "2019-06-30T22:30",
    "2019-12-31T22:30",
    "2019-12-31T23:30",
    "2020-02-29T12:00",
    "2020-03-29T00:30",
    "2020-03-29T01:30",
    "2020-10-24T23:10",
    "2020-10-25T02:10",
    "2020-12-27T22:59",
    "2020-12-28T08:00",
    "2021-01-03T22:00",
    "2021-01-03T23:05",
    "2021-02-28T09:00",
    "2021-03-03T09:30",
    "2021-03-27T10:30",
    "2021-03-31T09:05",
    "2021-03-31T09:55",
    "2021-03-31T10:00",
  ].map((time) => new Date(`${time}Z`));
  for (const created of times) {
    await restic(
      "backup",
      write("file", "rows"),
      "--time",
      created.toLocaleString("sv", { timeZone: env.TZ }),
    );
    await archive.pack(path("file"), "shop", { versioned: true, created });
  }

  const rules = ["last", "hourly", "daily", "weekly", "monthly", "yearly"];
  const mixed = fc.sample(
    fc.uniqueArray(
      fc.tuple(fc.constantFrom(...rules), fc.integer({ min: 1, max: 9 })),
      {
        minLength: 2,
        selector: ([rule]) => rule,
      },
    ),
    { seed, numRuns: 4 },
  );
  const comparisons: { flags: string; ours: number[]; theirs: number[] }[] = [];
  for (
    const policy of [
      ...rules.map((rule) => [[rule, 13]]),
      ...rules.map((rule) => [[rule, 3]]),
      [["daily", 7], ["monthly", 12]],
      ...["1m", "4d", "1y2d3h"].map((time) => [["within", time]]),
      ...mixed,
    ]
  ) {
    const flags = policy.map(([rule, value]) => `--keep-${rule}=${value}`);
    const [{ keep }] = JSON.parse(
      await restic("forget", "--dry-run", "--json", ...flags),
    );
    const { kept } = JSON.parse(
      (await succeeds([
        "forget",
        "store",
        "shop",
        "-n",
        "--json",
        ...flags,
      ])).stdout,
    );
    comparisons.push({
      flags: flags.join(" "),
      ours: kept.map(({ created }: { created: string }) => Date.parse(created)),
      theirs: keep.map(({ time }: { time: string }) => Date.parse(time)).sort(),
    });
  }

  const isOldest = (time: number) => time === times[0].getTime();
  await t.test("of the later versions", () => {
    const later = (kept: number[]) => kept.filter((time) => !isOldest(time));
    for (const { flags, ours, theirs } of comparisons) {
      assert.deepEqual(later(ours), later(theirs), flags);
    }
  });

  const [version] = /\d+\.\d+/.exec(await restic("version"))!;
  const isOld = version.localeCompare("0.18", "en", { numeric: true }) < 0;
  const skip = isOld && `needs restic 0.18, and PATH has ${version}`;
  await t.test("and the oldest, while a rule is not filled", { skip }, () => {
    for (const { flags, ours, theirs } of comparisons) {
      assert.equal(ours.some(isOldest), theirs.some(isOldest), flags);
    }
  });
});
