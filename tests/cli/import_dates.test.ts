import assert from "node:assert/strict";
import test from "node:test";
import { dateInName } from "../../cli/import/dates.ts";

test("a dump's date is read from the names that people use", () => {
  const cases = {
    "shop-2026-12-11.sql.gz": "2026-12-11",
    "shop_20261211.sql": "2026-12-11",
    "db2.2026.12.11.tar.bz2": "2026-12-11",
    "shop-2026_12_11-1.sql": "2026-12-11",
    "shop-2026-12-11.31337.sql": "2026-12-11",
    "shop-2026-12-11_9999.sql": "2026-12-11",
    "shop 2026-12-11 at 03.00.00 PM.sql": "2026-12-11",
    "shop-2026-12-11_0300.sql.xz": "2026-12-11T03:00:00",
    "shop_2026-12-11_03h00m.Friday.sql.gz": "2026-12-11T03:00:00",
    "daily_shop_2026-12-11_03h05m07s.sql": "2026-12-11T03:05:07",
    "shop-202612110305.sql": "2026-12-11T03:05:00",
    "shop-20261211030507.sql": "2026-12-11T03:05:07",
    "shop-20261211-030507-1100.sql": "2026-12-11T03:05:07",
    "shop-2026-12-11-03-05-07.sql": "2026-12-11T03:05:07",
    "2026-12-11 03:05 zoo.sql": "2026-12-11T03:05:00",
    "shop-20261211T030507Z.sql": "2026-12-11T03:05:07Z",
    "shop-2026-12-11T03-05-07-123Z.sql": "2026-12-11T03:05:07Z",
    "shop-2026-12-11_0305_UTC.sql": "2026-12-11T03:05:00Z",
    "shop-2026-12-11T03:05:07-05:00.sql": "2026-12-11T03:05:07-05:00",
    "shop-2026-12-11_030507+0100.sql": "2026-12-11T03:05:07+0100",
    "shop-1700000000.sql": "2023-11-14T22:13:20Z",
    "db1700000000.sql": "2023-11-14T22:13:20Z",
    "shop-1700000000123.sql": "2023-11-14T22:13:20Z",
    "1700000000_2023_11_14_16.10.1_gitlab_backup.tar": "2023-11-14T22:13:20Z",
  };
  for (const [name, date] of Object.entries(cases)) {
    assert.equal(dateInName(name), date, name);
  }
});

test("an unclear date is not guessed", () => {
  const names = [
    "shop-11-12-2026.sql",
    "shop-11122026.sql",
    "shop-20112012.sql",
    "shop-261211.sql",
    "shop-2026-02-30.sql",
    "shop-2026-12.sql",
    "shop-2026-12-10-to-2026-12-11.sql",
    "shop-9f1700000000ab.sql",
    "shop.sql.3.gz",
  ];
  for (const name of names) assert.equal(dateInName(name), undefined, name);
});
