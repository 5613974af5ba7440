/**
 * The `stowage` command against restic and borg on a gibibyte of files, as whole processes.
 * @module
 */

import fs from "node:fs";
import { type Measure, type Row, type Suite, US } from "../suite.ts";
import { remove, throughput } from "./_files.ts";
import {
  fill,
  forEachTool,
  makeKey,
  makeSystemTar,
  shell,
  sizeOf,
  STOWAGE,
  type Tool,
  TOOLS,
} from "./_tools.ts";

const SIZE = 1024;

/** @param lineFor Gives the line to time. Whatever it does first is not timed. */
function speedRow(
  name: string,
  least: number,
  lineFor: (tool: Tool, store: string, scratch: string) => string,
): Row {
  return {
    name,
    minRatio: { Deno: least, "Node 24": least, Node: 0.6 },
    contenders: forEachTool((tool, toolName, scratch) => {
      const line = lineFor(tool, `tar-${toolName}`, scratch);
      shell(scratch, "sync");
      return throughput(
        SIZE,
        () => shell(scratch, line),
        `${scratch}/new`,
        `${scratch}/out`,
      );
    }),
  };
}

function memoryRow(name: string, input: string): Row {
  const measure: Measure = (scratch) => {
    const { backup, restore } = TOOLS[US];
    const peak = "/usr/bin/time -f %M -a -o peaks";
    shell(
      scratch,
      [
        `${input} | ${peak} ${backup("new", "a")}`,
        // A byte in about every 64 KiB changes, so most chunks become deltas.
        `${input} | perl -0777 -e 'while (read STDIN, $_, 65536) { substr($_, 0, 1) = "x"; print }' | ${peak} ${
          backup("new", "b")
        }`,
        `${peak} ${restore("new", "b")}`,
      ].join("; "),
    );
    const peaks = fs.readFileSync(`${scratch}/peaks`, "utf8").trim().split("\n")
      .map(Number);
    remove(`${scratch}/new`, `${scratch}/out`, `${scratch}/peaks`);
    return Math.max(...peaks) / 1024;
  };
  return { name, maxValue: 300, contenders: { [US]: measure } };
}

const firstPack = (line: string): Measure => (scratch) => {
  shell(scratch, "sync");
  return throughput(SIZE, () => shell(scratch, line), `${scratch}/new`);
};

function withAndWithoutParity(
  measure: (line: string, scratch: string) => ReturnType<Measure>,
): Record<string, Measure> {
  const madeWith = (flag: string): Measure => (scratch) => {
    shell(scratch, `${STOWAGE} init new ${flag} -i key -q 2> /dev/null`);
    return measure(`cat system.tar | ${TOOLS[US].backup("new", "a")}`, scratch);
  };
  return { [US]: madeWith(""), "no parity": madeWith("--no-parity") };
}

export const suite: Suite = {
  title: "The command",
  needsCurrentNode: true,
  prepare(scratch) {
    makeKey(scratch);
    makeSystemTar(scratch);
  },
  tables: [
    {
      title: "Space for system files",
      method:
        "The first GiB of a tar of `/usr/include`, `/usr/share`, `/usr/bin` and `/usr/lib`. Every tool encrypts and reads a pipe: " +
        "restic 0.18 with its defaults, and `borg create -C zstd`.",
      unit: "MiB stored",
      better: "lower",
      against: "restic",
      rounds: 1,
      denoOnly: true,
      rows: [{
        name: "First backup",
        minRatio: 1 / 1.03,
        contenders: forEachTool((tool, name, scratch) =>
          fill(tool, `tar-${name}`, ["system.tar"], scratch)
        ),
      }],
    },
    {
      title: "Speed",
      method:
        "That tar into a folder and back, start-up included. Only Stowage syncs the restored file.",
      unit: "MiB/s",
      better: "higher",
      against: "restic",
      sharesPeers: true,
      rounds: 3,
      rows: [
        speedRow("First backup", 1.7, (tool, _, scratch) => {
          shell(scratch, tool.init("new"));
          return `cat system.tar | ${tool.backup("new", "a")}`;
        }),
        speedRow("Repeated backup", 1.7, (tool, store, scratch) => {
          fill(tool, store, ["system.tar"], scratch);
          return `cat system.tar | ${tool.backup(store, String(Date.now()))}`;
        }),
        speedRow("Restore", 1.6, (tool, store, scratch) => {
          fill(tool, store, ["system.tar"], scratch);
          return tool.restore(store, "system.tar");
        }),
      ],
    },
    {
      title: "A pipe against a file",
      method:
        "Stowage's first backup of that tar, through `cat` and by its path.",
      unit: "MiB/s",
      better: "higher",
      rounds: 3,
      rows: [{
        name: "First backup",
        minRatio: 0.9,
        contenders: {
          [US]: firstPack(`cat system.tar | ${TOOLS[US].backup("new", "a")}`),
          "a file": firstPack(
            `${STOWAGE} pack system.tar new --create -i key -q`,
          ),
        },
      }],
    },
    {
      title: "What parity costs in time",
      method:
        "Stowage's first backup of that tar, into a store with parity and into one without.",
      unit: "MiB/s",
      better: "higher",
      rounds: 7,
      denoOnly: true,
      rows: [{
        name: "First backup",
        minRatio: 0.95,
        contenders: withAndWithoutParity((line, scratch) =>
          firstPack(line)(scratch)
        ),
      }],
    },
    {
      title: "What parity costs in space",
      method: "The same two stores.",
      unit: "MiB stored",
      better: "lower",
      rounds: 1,
      denoOnly: true,
      rows: [{
        name: "First backup",
        minRatio: 0.97,
        contenders: withAndWithoutParity((line, scratch) => {
          shell(scratch, line);
          const size = sizeOf("new", scratch);
          remove(`${scratch}/new`);
          return size;
        }),
      }],
    },
    {
      title: "Memory of the command",
      method:
        "The largest peak resident size of a `pack`, a second one with a byte changed in every 64 KiB, and its `unpack`, by GNU `time`. Random bytes make every chunk new.",
      unit: "MiB",
      better: "lower",
      rounds: 1,
      rows: [
        memoryRow("1 GiB of system files", "cat system.tar"),
        memoryRow(
          "10 GiB of random bytes",
          "openssl enc -aes-128-ctr -K 0 -iv 0 < /dev/zero 2> /dev/null | head -c 10G",
        ),
      ],
    },
  ],
};
