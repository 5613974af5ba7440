/**
 * A store's status in Prometheus's text format. It has no timestamps, which node_exporter refuses.
 * @module
 */

import { escapeInline } from "../internal/terminal/escape.ts";
import type { DrilledName, Status } from "./drills.ts";

type Gauge<T> = [
  metric: string,
  help: string,
  valueOf: (subject: T) => number | undefined,
];

const OF_A_NAME: Gauge<DrilledName>[] = [
  [
    "backup_timestamp_seconds",
    "When the newest version was made, or 0 if there is none",
    ({ newest }) => newest ? Date.parse(newest.created) / 1000 : 0,
  ],
  [
    "backup_size_bytes",
    "The size of the newest version",
    ({ newest }) => newest?.size,
  ],
  [
    "backup_added_bytes",
    "By how much the newest version made the store grow",
    ({ newest }) => newest?.addedBytes,
  ],
  ["backup_versions", "The number of versions", ({ versions }) => versions],
  [
    "backup_whole",
    "1 if all data of the newest version is there, and none is known to be damaged",
    ({ state }) => Number(state !== "missing" && state !== "damaged"),
  ],
  [
    "backup_suspect",
    "1 if the newest version is far smaller than the last sound one",
    ({ newest }) => Number(newest?.shrunkFrom !== undefined),
  ],
  [
    "drill_passed_timestamp_seconds",
    "When a drill last passed, or 0 if none has",
    ({ drill }) => drill && (Date.parse(drill.passed ?? "") / 1000 || 0),
  ],
  [
    "drill_ok",
    "1 if the last drill passed, and 0 if it failed or could not run",
    ({ drill }) => drill && Number(drill.state === "passed"),
  ],
];

const OF_THE_STORE: Gauge<Status>[] = [
  [
    "store_unreadable_manifests",
    "The manifests that are lost or unreadable",
    ({ unreadable }) => unreadable.length,
  ],
  [
    "store_damaged_objects",
    "The objects that were found damaged, and are not mended",
    ({ damagedObjects }) => damagedObjects,
  ],
];

/** The format has an escape for a line feed alone, so other control characters become visible text. */
function label(name: string, value: string): string {
  const lines = value.split("\n").map((line) =>
    escapeInline(line).replace(/["\\]/g, "\\$&")
  );
  return `${name}="${lines.join("\\n")}"`;
}

function linesOf<T>(
  gauges: Gauge<T>[],
  subjects: T[],
  labelsOf: (subject: T) => string,
): string[] {
  return gauges.flatMap(([metric, help, valueOf]) => [
    `# HELP stowage_${metric} ${help}.`,
    `# TYPE stowage_${metric} gauge`,
    ...subjects.filter((each) => valueOf(each) !== undefined).map((each) =>
      `stowage_${metric}{${labelsOf(each)}} ${valueOf(each)}`
    ),
  ]);
}

/** The status of a store, with the location that tells it from the others. */
export type StoreStatus = Status & { store: string };

export function metricsOf(stores: StoreStatus[]): string[] {
  const names = stores.flatMap(({ store, names }) =>
    names.map((status) => ({ ...status, store }))
  );
  return [
    ...linesOf(
      OF_A_NAME,
      names,
      ({ store, name }) => `${label("store", store)},${label("name", name)}`,
    ),
    ...linesOf(OF_THE_STORE, stores, ({ store }) => label("store", store)),
  ];
}
