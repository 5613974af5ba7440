import type { TestContext } from "node:test";

/** Stops `Date.now` at `time`, which the test may move. */
export function replaceDate(t: TestContext) {
  const date = { time: 1e12 };
  const { now } = Date;
  Date.now = () => date.time;
  t.after(() => {
    Date.now = now;
  });
  return date;
}
