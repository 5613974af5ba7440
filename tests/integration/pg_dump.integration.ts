/** What the command makes of a real pg_dump's output. */

import assert from "node:assert/strict";
import test from "node:test";
import { stowageIn } from "../support/cli.ts";
import { scratch } from "../support/scratch.ts";
import { startPostgres } from "./_databases.ts";

test("pg_dump's own compression gets a hint, and following it ends the hint", async (t) => {
  const env = await startPostgres(t);
  const { succeeds } = stowageIn(scratch(t).dir, { env, permissions: ["-A"] });
  await succeeds("init store --allow-plain");
  const summaryOf = async (flags: string) =>
    (await succeeds(
      `pack --exec store --name db --versioned --accept-shrink -- pg_dump ${flags} postgres`,
    )).stderr;
  for (const flags of ["-Fc", "-Fc -Z1"]) {
    assert.match(await summaryOf(flags), /compressed by pg_dump.*add -Z0/);
  }
  assert.match(await summaryOf("-Fp -Z6"), /compressed by gzip/);
  for (const flags of ["-Fc -Z0", "-Fp"]) {
    assert.doesNotMatch(await summaryOf(flags), /compressed/);
  }
});
