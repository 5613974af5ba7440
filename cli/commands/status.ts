import { checkName } from "../../chunker/archive/name.ts";
import type { ArchiveStatus } from "../../chunker/mod.ts";
import { formatTimeLeft } from "../../internal/terminal/amounts.ts";
import { type Command, defineCommand } from "../command.ts";
import {
  type DrilledName,
  type DrillRecord,
  showNotPassed,
  type Status,
  statusWithDrills,
} from "../drills.ts";
import { asUsage } from "../errors.ts";
import { JOB_OPTION, jobUnlessStore } from "../job_options.ts";
import { publicLocation } from "../location.ts";
import { metricsOf, type StoreStatus } from "../prometheus.ts";
import {
  adviceFor,
  showByStore,
  showShrink,
  unreadableAsJson,
} from "../reports.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { openOperand } from "../store_options.ts";
import { showCount, showName, showSize, showTable } from "../terminal.ts";
import { DAY, HOUR, parseDuration } from "../values.ts";

function showAge(age: number): string {
  if (age <= -1000) return `-${showAge(-age)}`;
  if (age < 48 * HOUR) return formatTimeLeft(Math.max(age, 0) / 1000);
  return `${Math.floor(age / DAY)}d${Math.floor(age % DAY / HOUR)}h`;
}

/** How long ago a drill last passed. */
function showDrill({ drill }: DrilledName): string {
  if (drill?.state === "failed") return "FAILED";
  return drill?.passed ? showAge(Date.now() - Date.parse(drill.passed)) : "-";
}

function rowOf({ name, state, versions, newest }: DrilledName): string[] {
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

function problemOf(
  { name, state, newest }: DrilledName,
  command: "pack" | "run",
): string | undefined {
  if (!newest) return `There is no backup of ${showName(name)}`;
  const subject = `The newest backup of ${showName(name)}`;
  if (state === "damaged") {
    return `${subject} is not whole; "stowage verify" says what to do`;
  }
  if (state === "suspect") {
    return `${subject} has ${showShrink(newest, command)}`;
  }
  if (state === "old") return `${subject} is ${showAge(newest.age)} old`;
  if (state === "future") {
    return `${subject} is dated ${
      showAge(-newest.age)
    } ahead; check the clocks`;
  }
}

function tableOf({ names }: Status): string[] {
  const rows = [
    ["STATE", "AGE", "SIZE", "ADDED", "VERSIONS", "NAME"],
    ...names.map(rowOf),
  ];
  if (!names.some(({ drill }) => drill)) return showTable(rows, [1, 2, 3, 4]);
  const drills = ["DRILLED", ...names.map(showDrill)];
  return showTable(
    rows.map((row, i) => row.toSpliced(-1, 0, drills[i])),
    [1, 2, 3, 4, 5],
  );
}

function drillsIn({ names }: Status, state: DrillRecord["state"]): string[] {
  return names.flatMap(({ drill }) =>
    drill?.state === state ? showNotPassed(drill) : []
  );
}

function problemsOf(
  status: Status,
  command: "pack" | "run",
): string[] {
  const { names, unreadable } = status;
  return [
    ...names.length === 0 ? ["The store has no backup"] : [],
    ...names.flatMap((each) => problemOf(each, command) ?? []),
    ...drillsIn(status, "failed"),
    ...unreadable.map(adviceFor),
  ];
}

function warningsOf(status: Status): string[] {
  const { format, damagedObjects } = status;
  const warnings = drillsIn(status, "cannot run");
  if (format === 1) {
    warnings.push(
      'The store is of format 1, and takes no more backups; run "stowage copy STORE NEW-STORE --create"',
    );
  }
  if (damagedObjects > 0) {
    warnings.push(
      `Damage is known in ${
        showCount(damagedObjects, "object")
      } of the store; "stowage verify" says what to do`,
    );
  }
  return warnings;
}

function asJson(status: ArchiveStatus): object {
  return { ...status, unreadable: unreadableAsJson(status.unreadable) };
}

export const status: Command = defineCommand({
  name: "status",
  summary: "Show whether each name's newest backup is recent and whole",
  operands: ["[STORE]", "[NAME...]"],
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
    ...JOB_OPTION,
    ...KEY_OPTIONS,
  },
  notes:
    "It exits with 1 if a backup is missing, not whole or suspect, or has failed its drill.\n" +
    "It reads no data, so it knows of missing objects, and of the damage that a read has\n" +
    "found. A write-only key will do. TIME is like 26h, 90m or 8d.\n" +
    "--quiet shows only problems. Without a STORE, it shows the job's sources in each store.",
  examples: [
    "stowage status",
    "stowage status /mnt/backups shop globals --max-age 26h -q -i backup.key",
    "stowage status s3://backups/vm --prometheus > vm.tmp && mv vm.tmp vm.prom",
  ],

  async run(call, terminal) {
    const [store, ...wanted] = call.operands;
    const { "max-age": maxAge, prometheus, quiet } = call.options;
    asUsage(() => wanted.forEach(checkName));
    const job = await jobUnlessStore(call, terminal);
    let stores: StoreStatus[];
    let json: object;
    let tables: string[];
    if (job) {
      stores = await job.map((archive) => job.statusIn(archive, maxAge));
      const ok = !terminal.hasFailed && stores.every((each) => each.ok);
      json = { ok, stores: stores.map(asJson) };
      tables = showByStore(stores, tableOf);
    } else {
      const found = await statusWithDrills(await openOperand(call, terminal), {
        names: wanted.length > 0 ? wanted : undefined,
        maxAge,
        signal: terminal.signal,
      });
      stores = [{ ...found, store: publicLocation(store) }];
      json = asJson(found);
      tables = tableOf(found);
    }
    const data = prometheus ? metricsOf(stores) : quiet ? [] : tables;
    await terminal.result(json, { data });

    // Metrics tell of the problems themselves, and a failure would keep them from being saved.
    const fails = !prometheus || maxAge !== undefined;
    for (const found of stores) {
      const place = job ? `${showName(found.store)}: ` : "";
      for (const text of problemsOf(found, job ? "run" : "pack")) {
        if (fails) terminal.fail(place + text);
        else terminal.warn(place + text);
      }
      for (const text of warningsOf(found)) terminal.warn(place + text);
    }
  },
});
