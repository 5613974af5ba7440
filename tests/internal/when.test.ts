import assert from "node:assert/strict";
import test from "node:test";
import { checkWhen, spanOf } from "../../internal/when.ts";

test("a day or a time covers as much as it leaves unsaid", () => {
  const three = Date.UTC(2026, 11, 11, 3);
  const cases: [string, number, number][] = [
    ["2026-12-11Z", Date.UTC(2026, 11, 11), 86_400_000],
    ["2028-02-29Z", Date.UTC(2028, 1, 29), 86_400_000],
    ["2026-12-11T03:00Z", three, 60_000],
    ["2026-12-11T03:00:00Z", three, 1000],
    ["2026-12-11T03:00:00.25Z", three + 250, 1],
    ["2026-12-11T08:30:00+05:30", three, 1000],
    ["2026-12-10T22:00:00-0500", three, 1000],
    ["2026-12-11 04:00:00.123456+01", three + 123, 1],
    ["2026-12-11T03:00", new Date(2026, 11, 11, 3).getTime(), 60_000],
  ];
  for (const [text, start, length] of cases) {
    const isDay = length === 86_400_000;
    assert.deepEqual(spanOf(text), { start, end: start + length, isDay }, text);
  }
  assert.deepEqual(spanOf("2026-03-29"), {
    start: new Date(2026, 2, 29).getTime(),
    end: new Date(2026, 2, 30).getTime(),
    isDay: true,
  });
});

test("what is no day or time is refused", () => {
  const texts = [
    "2026-02-30",
    "2026-02-29T03:00Z",
    "2026-13-01",
    "2026-12-11T24:00",
    "2026-12-11T03:60",
    "2026-12-11T03:00:61Z",
    "2026-12-11T03:00+25:00",
    "2026-12-11T03-30",
    "2026-12-11-03",
    "2026-12-11\n",
    "2026-12",
    "11/12/2026",
    "yesterday",
    "",
  ];
  for (const text of texts) {
    assert.throws(() => checkWhen("--at", text), {
      name: "RangeError",
      message: /^--at must be a day or a time that exists/,
    }, text);
  }
});
