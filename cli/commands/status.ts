import { checkName } from "../../chunker/archive/name.ts";
import { archiveStatus, type NameStatus } from "../../chunker/mod.ts";
import { formatTimeLeft } from "../../internal/terminal/amounts.ts";
import { type Command, defineCommand } from "../command.ts";
import { asUsage } from "../errors.ts";
import { metricsOf } from "../prometheus.ts";
import { adviceFor, unreadableAsJson } from "../reports.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { openOperand } from "../store_options.ts";
import { showCount, showName, showSize, showTable } from "../terminal.ts";
import { DAY, HOUR, parseDuration } from "../values.ts";

function showAge(age: number): string {
  if (age <= -1000) return `-${showAge(-age)}`;
  if (age < 48 * HOUR) return formatTimeLeft(Math.max(age, 0) / 1000);
  return `${Math.floor(age / DAY)}d${Math.floor(age % DAY / HOUR)}h`;
}

function rowOf({ name, state, versions, newest }: NameStatus): string[] {
  return [
    state === "ok" ? state : state.toUpperCase(),
    newest ? showAge(newest.age) : "-",
    ...[newest?.size, newest?.addedBytes].map((bytes) =>
      bytes === undefined ? "-" : showSize(bytes)
    ),
    String(versions),
    showName(name),
  ];
}

function problemOf({ name, state, newest }: NameStatus): string | undefined {
  if (!newest) return `There is no backup of ${showName(name)}`;
  const subject = `The newest backup of ${showName(name)}`;
  if (state === "damaged") {
    return `${subject} is not whole; "stowage verify" says what to do`;
  }
  if (state === "suspect") {
    const sizes = `${showSize(newest.size)}, where the last sound one has ${
      showSize(newest.shrunkFrom!)
    }`;
    return `${subject} has ${sizes}; if that is right, pack once with --accept-shrink`;
  }
  if (state === "old") return `${subject} is ${showAge(newest.age)} old`;
  if (state === "future") {
    return `${subject} is dated ${
      showAge(-newest.age)
    } ahead; check the clocks`;
  }
}

export const status: Command = defineCommand({
  name: "status",
  summary: "Show whether each name's newest backup is recent and whole",
  operands: ["STORE", "[NAME...]"],
  options: {
    "max-age": {
      value: "TIME",
      parse: parseDuration,
      help: "Also fail if one is older than this",
    },
    prometheus: {
      conflicts: ["json"],
      help: "Print metrics, for node_exporter's text files",
    },
    ...KEY_OPTIONS,
  },
  notes:
    "It exits with 1 if a backup is missing, not whole or suspect. It reads no data, so it\n" +
    "knows of missing objects, and of the damage that a read has found. A write-only key\n" +
    "will do. TIME is like 26h, 90m or 8d. --quiet shows only problems.",
  examples: [
    "stowage status /mnt/backups shop globals --max-age 26h -q -i backup.key",
    "stowage status s3://backups/vm --prometheus > vm.tmp && mv vm.tmp vm.prom",
  ],

  async run(call, terminal) {
    const [store, ...wanted] = call.operands;
    const { "max-age": maxAge, prometheus, quiet } = call.options;
    asUsage(() => wanted.forEach(checkName));
    const archive = await openOperand(call, terminal);
    const found = await archiveStatus(archive, {
      names: wanted.length > 0 ? wanted : undefined,
      maxAge,
      signal: terminal.signal,
    });
    const { names, unreadable, damagedObjects } = found;
    const table = showTable([
      ["STATE", "AGE", "SIZE", "ADDED", "VERSIONS", "NAME"],
      ...names.map(rowOf),
    ], [1, 2, 3, 4]);
    let data = quiet ? [] : table;
    if (prometheus) data = metricsOf(found, store);
    await terminal.result({
      ...found,
      unreadable: unreadableAsJson(unreadable),
    }, { data });
    const problems = [
      ...names.length === 0 ? ["The store has no backup"] : [],
      ...names.flatMap((each) => problemOf(each) ?? []),
      ...unreadable.map(adviceFor),
    ];
    // Metrics tell of the problems themselves, and a failure would keep them from being saved.
    const fails = !prometheus || maxAge !== undefined;
    for (const text of problems) {
      if (fails) terminal.fail(text);
      else terminal.warn(text);
    }
    if (found.format === 1) {
      terminal.warn(
        'The store is of format 1, and takes no more backups; run "stowage copy STORE NEW-STORE --create"',
      );
    }
    if (damagedObjects === 0) return;
    terminal.warn(
      `Damage is known in ${
        showCount(damagedObjects, "object")
      } of the store; "stowage verify" says what to do`,
    );
  },
});
