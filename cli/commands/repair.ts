import { type Command, defineCommand } from "../command.ts";
import { adviceFor, shortId, unreadableAsJson } from "../reports.ts";
import { openOperand, WRITE_OPTIONS } from "../store_options.ts";
import { showCount } from "../terminal.ts";

export const repair: Command = defineCommand({
  name: "repair",
  summary: "Write a store's damaged objects again, from what it holds",
  operands: ["STORE"],
  options: WRITE_OPTIONS,
  notes:
    'With parity it reads the whole store. It deletes no data.\nTo mend lost data, use "stowage copy --repair", or pack it again.',
  examples: ["stowage repair /mnt/backups -i backup.key"],

  async run(call, terminal) {
    const archive = await openOperand(call, terminal);
    const repaired = await archive.repair({ signal: terminal.signal });
    const {
      rewroteFormat,
      indexedPackfiles,
      removedIndexes,
      rewritten,
      addedParity,
      removedReaders,
    } = repaired;
    const unreadable = unreadableAsJson(repaired.unreadable);
    const done = [
      rewroteFormat && "wrote stowage.json again",
      indexedPackfiles > 0 &&
      `indexed ${showCount(indexedPackfiles, "packfile")}`,
      removedIndexes > 0 &&
      `deleted ${showCount(removedIndexes, "damaged index file")}`,
      rewritten.length > 0 &&
      `rewrote ${showCount(rewritten.length, "damaged object")}`,
      addedParity > 0 && `gave ${showCount(addedParity, "object")} parity`,
      removedReaders.length > 0 &&
      `dropped ${showCount(removedReaders.length, "reader")} without a key`,
    ].filter(Boolean);
    await terminal.result({ ...repaired, unreadable }, {
      note: done.length > 0
        ? `Repaired: ${done.join(", ")}`
        : unreadable.length > 0
        ? undefined
        : "Nothing needed repair",
    });
    for (const { id, recipient = "a passphrase" } of removedReaders) {
      terminal.warn(
        `The reader ${
          shortId(id)
        } (${recipient}) had no key object; if it should read the store, run "stowage key add"`,
      );
    }
    for (const each of repaired.unreadable) {
      terminal.fail(
        /^(keys|readers)\//.test(each.path)
          ? adviceFor(each)
          : `${each.error.message}; mend or remove any file that "stowage verify" calls DAMAGED, and then run "stowage prune"`,
      );
    }
  },
});
