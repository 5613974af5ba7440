import test from "node:test";
import { MemoryStore, openArchive } from "@stowage/kit/chunker";
import { KINDS, type Open } from "../support/archives.ts";
import { seed } from "../support/data.ts";
import { checkHistory } from "../support/history.ts";
import { exhaustive } from "../support/runtime.ts";

for (const [kind, open] of Object.entries(KINDS)) {
  test(`a damaged store never gets worse: ${kind}`, async () => {
    const count = (exhaustive ? 6 : 1) * (kind.includes("plain") ? 4 : 1);
    for (let i = 0; i < count; i++) {
      await checkHistory(open, new MemoryStore(), `${seed} ${kind} ${i}`, 40);
    }
  });
}

test("a delta is not blamed for a base that another read heals meanwhile", async () => {
  const open: Open = (store) => openArchive(store, { onWarning() {} });
  await checkHistory(open, new MemoryStore(), "20261220 plain 6", 40);
});
