/**
 * Runs us and the peers in turn, each in a process of its own.
 *
 * `deno task bench [SUITE...] [--only REGEXP] [--runtime deno|node|node24] [--rounds N] [--keep FOLDER]`
 *
 * Without `--runtime` and `--rounds`, each table that was measured whole is
 * rewritten in `results.md`. `--keep` holds the inputs and stores of `nights` and
 * `command` from one run to the next, since making them takes long. Make them on a
 * quiet machine too: restic sets the cost of a store's password by the speed that it finds.
 * @module
 */

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { nodeCommand, prepareNodeWorkspace } from "../node_workspace.ts";
import { filesUnder, root, run } from "../project.ts";
import {
  renderHead,
  renderResult,
  type Result,
  saveSection,
  verdict,
} from "./report.ts";
import {
  loadSuite,
  median,
  type Row,
  type Runtime,
  type Table,
  US,
} from "./suite.ts";
import { inMemory, remove } from "./suites/_files.ts";

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: "string" },
    runtime: { type: "string" },
    rounds: { type: "string" },
    keep: { type: "string" },
  },
});
const only = new RegExp(options.only ?? "", "i");
const publishes = !options.runtime && !options.rounds;
const chosen = (["Deno", "Node", "Node 24"] as const).filter((name) =>
  !options.runtime || options.runtime === name.toLowerCase().replace(" ", "")
);
const workspace = chosen.some((name) => name !== "Deno")
  ? await prepareNodeWorkspace(true, false)
  : "";
let currentNode: string | undefined;

function programOf(runtime: Runtime): string {
  if (runtime !== "Node 24") {
    return runtime === "Deno" ? Deno.execPath() : nodeCommand;
  }
  return currentNode ??= String(
    execFileSync("npx", ["-y", "node@24", "-p", "process.execPath"], {
      cwd: os.tmpdir(),
    }),
  ).trim();
}

function workerOf(runtime: Runtime): string[] {
  return runtime === "Deno"
    ? [
      programOf(runtime),
      "run",
      "-qA",
      "--v8-flags=--expose-gc",
      path.join(root, "scripts/bench/worker.ts"),
    ]
    : [
      programOf(runtime),
      "--expose-gc",
      path.join(workspace, "scripts/bench/worker.js"),
    ];
}

function describeMachine(runtimes: Runtime[]): string {
  const versions = runtimes.map((runtime) =>
    runtime === "Deno"
      ? `Deno ${Deno.version.deno}`
      : `Node ${
        execFileSync(programOf(runtime), ["-p", "process.versions.node"])
      }`.trim()
  );
  return `Measured with ${
    new Intl.ListFormat("en-GB").format(versions)
  } on ${os.type()}, ${os.cpus().length} cores of ${os.cpus()[0].model}.`;
}

function roundsOf(table: Table): number {
  return Number(options.rounds ?? table.rounds ?? 5);
}

/** Contenders alternate within each round, so that noise hits them alike. */
function measureRow(
  table: Table,
  row: Row,
  runtimes: Runtime[],
  address: string[],
  scratch: string,
): Result[] {
  const file = path.join(scratch, "result");
  const names = Object.keys(row.contenders);
  const samples = runtimes.map(() => names.map((): number[] => []));
  for (let round = 0; round < roundsOf(table); round++) {
    for (const [r, runtime] of runtimes.entries()) {
      for (const [c, name] of names.entries()) {
        if (table.sharesPeers && r > 0 && name !== US) {
          samples[r][c] = samples[0][c];
          continue;
        }
        const [command, ...args] = workerOf(runtime);
        run(command, [
          ...args,
          ...address,
          String(table.rows.indexOf(row)),
          name,
          scratch,
          file,
        ], {
          stdio: ["ignore", "ignore", "inherit"],
        });
        samples[r][c].push(Number(fs.readFileSync(file, "utf8")));
      }
    }
  }
  return runtimes.map((runtime, r) => ({
    row,
    runtime,
    medians: Object.fromEntries(
      names.map((name, c) => [name, median(samples[r][c])]),
    ),
  }));
}

/** Prints the chosen rows, and returns the table's text if they were all of them. */
function measureTable(
  table: Table,
  all: Runtime[],
  address: string[],
  scratch: string,
): string | undefined {
  const runtimes = all.filter((runtime) =>
    runtime === "Deno" ? !table.nodeOnly : !table.denoOnly
  );
  const rows = table.rows.filter((row) =>
    only.test(`${table.title}: ${row.name}`)
  );
  if (rows.length === 0 || runtimes.length === 0) return undefined;
  const lines = [renderHead(table)];
  console.log(`\n${table.title}\n${lines[0]}`);
  const figures = rows.map((row) => {
    const results = measureRow(table, row, runtimes, address, scratch);
    for (const result of results) {
      lines.push(renderResult(table, result));
      console.log(lines.at(-1), verdict(table, result));
    }
    return results[0].medians;
  });
  if (rows.length < table.rows.length || !publishes) return undefined;
  table.onPublish?.(figures);
  const rounds = roundsOf(table);
  const count = rounds > 1 ? `Median of ${rounds} processes` : "One process";
  return `${table.method} ${count}; ${table.better} is better.\n\n${
    lines.join("\n")
  }`;
}

const everySuite = filesUnder("scripts/bench/suites")
  .map((file) => path.basename(file, ".ts"))
  .filter((name) => !name.startsWith("_"));

for (const name of positionals.length > 0 ? positionals : everySuite) {
  const suite = await loadSuite(name);
  const runtimes = chosen.filter((runtime) =>
    runtime !== "Node 24" || suite.needsCurrentNode
  );
  const scratch = options.keep
    ? path.resolve(options.keep, name)
    : fs.mkdtempSync(path.join(os.tmpdir(), "stowage-bench-"));
  fs.mkdirSync(scratch, { recursive: true });
  try {
    await suite.prepare?.(scratch);
    const tables = new Map(
      suite.tables.map((
        table,
        index,
      ) => [
        table.title,
        measureTable(table, runtimes, [name, String(index)], scratch),
      ]),
    );
    if (publishes) {
      saveSection(
        suite.title,
        `\`deno task bench ${name}\`. ${describeMachine(runtimes)}`,
        tables,
      );
    }
  } finally {
    remove(inMemory(scratch), ...options.keep ? [] : [scratch]);
  }
}
