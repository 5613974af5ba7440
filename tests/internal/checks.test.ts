import assert from "node:assert/strict";
import test from "node:test";
import { checkInteger, checkPath } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";

test("checkInteger tells a wrong kind from a wrong size", () => {
  assert.equal(checkInteger("n", 3, 1, 3), 3);
  for (const value of [0, 4, 1.5, NaN, Infinity]) {
    assert.throws(() => checkInteger("n", value, 1, 3), {
      name: "RangeError",
      message: `"n" must be an integer from 1 to 3, got ${value}`,
    });
  }
  for (const value of ["2", null, undefined, Object.create(null), Symbol()]) {
    assert.throws(() => checkInteger("n", value, 1), /TypeError: "n" must/);
  }
});

test("checkPath refuses what is not a path", () => {
  assert.equal(checkPath("target", "a b"), "a b");
  assert.throws(() => checkPath("target", ""), /"target" must be a path/);
  assert.throws(() => checkPath("target", 7), /got 7/);
});

test("a misspelt option is refused, with its right spelling", () => {
  const known = ["dryRun", "signal", "onProgress", "maxWorkFactor"];
  for (
    const [key, meant] of Object.entries({
      dryrun: "dryRun",
      dry_run: "dryRun",
      "dry-run": "dryRun",
      singal: "signal",
      onProgres: "onProgress",
      maxWorkFaktors: "maxWorkFactor",
    })
  ) {
    assert.throws(() => checkOptions({ [key]: true }, known), {
      name: "TypeError",
      message: `There is no option "${key}": did you mean "${meant}"?`,
    });
  }
  const overDefaults = { dryRun: false, dryrun: true };
  assert.throws(() => checkOptions(overDefaults, known), TypeError);
});

test("any other option is refused too, unless it is undefined", () => {
  const known = ["names", "dryRun"];
  assert.throws(() => checkOptions({ retries: 3 }, known), {
    message: 'There is no option "retries": the options are names, dryRun',
  });
  assert.throws(() => checkOptions("names", known), /must be an object/);
  for (const options of [undefined, { retries: undefined }, { names: [] }]) {
    assert.doesNotThrow(() => checkOptions(options, known));
  }
});
