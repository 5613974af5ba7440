import {
  applyRetention,
  type ForgetResult,
  type RetentionPolicy,
} from "../../chunker/mod.ts";
import {
  type Command,
  defineCommand,
  type Options,
  type Values,
} from "../command.ts";
import { asUsage, UsageError } from "../errors.ts";
import {
  failForUnreadable,
  pruneAndReport,
  unreadableAsJson,
} from "../reports.ts";
import { openOperand, WRITE_OPTIONS } from "../store_options.ts";
import { showCount, showName } from "../terminal.ts";
import { parseCount } from "../values.ts";

const COUNT = { value: "N", parse: parseCount } as const;

function perPeriod(periods: string): typeof COUNT & { help: string } {
  return {
    ...COUNT,
    help:
      `Keep the newest version in each of the last N ${periods} that have one`,
  };
}

const RULES = {
  "keep-last": { ...COUNT, help: "Keep the newest N versions" },
  "keep-hourly": perPeriod("hours"),
  "keep-daily": perPeriod("days"),
  "keep-weekly": perPeriod("weeks"),
  "keep-monthly": perPeriod("months"),
  "keep-yearly": perPeriod("years"),
  "keep-within": {
    value: "TIME",
    help: "Keep all within this time before the newest, as in 1y6m or 3d12h",
  },
} as const satisfies Options;

function policyOf(options: Values<typeof RULES>): RetentionPolicy {
  const policy = {
    last: options["keep-last"],
    hourly: options["keep-hourly"],
    daily: options["keep-daily"],
    weekly: options["keep-weekly"],
    monthly: options["keep-monthly"],
    yearly: options["keep-yearly"],
    within: options["keep-within"],
  };
  if (!Object.values(policy).some(Boolean)) {
    throw new UsageError(
      "Say what to keep, with a rule such as --keep-daily 7",
    );
  }
  asUsage(() => applyRetention([], policy));
  return policy;
}

function localTimeZone(): string {
  // A zone such as TZ=:/etc/localtime has no name, but only an offset.
  return Intl.DateTimeFormat().resolvedOptions().timeZone ??
    new Date().toTimeString().split(" ")[1];
}

/** A line for each version, oldest first. */
function linesOf({ kept, removed, damaged }: ForgetResult): string[] {
  const rows = removed.map(({ name }) => ({
    name,
    line: `remove  ${showName(name)}`,
  }));
  for (const { name, reasons, shrunkFrom } of kept) {
    const remarks: string[] = [...reasons];
    if (damaged.some((file) => file.name === name)) remarks.push("not whole");
    if (shrunkFrom !== undefined) remarks.push("suspect");
    rows.push({
      name,
      line: `keep    ${showName(name)}  (${remarks.join(", ")})`,
    });
  }
  // Without its "Z", a time to the second sorts before the milliseconds of that second.
  rows.sort((a, b) => a.name.slice(0, -1) < b.name.slice(0, -1) ? -1 : 1);
  return rows.map(({ line }) => line);
}

export const forget: Command = defineCommand({
  name: "forget",
  summary: "Remove the old versions of a name, by rules for what to keep",
  operands: ["STORE", "NAME"],
  options: {
    ...RULES,
    "dry-run": {
      short: "n",
      help: "Only show what would be removed, and why the others stay",
    },
    prune: { help: "Then free the space" },
    ...WRITE_OPTIONS,
  },
  notes:
    "A version stays if any rule keeps it, and the newest always does. Only whole and sound\n" +
    "versions count. Periods follow the local time zone, and weeks start on Monday.",
  examples: [
    "stowage forget /mnt/backups shop --keep-daily 7 --keep-monthly 12 --prune -i backup.key",
  ],

  async run(call, terminal) {
    const name = call.operands[1];
    const { "dry-run": dryRun, prune, quiet } = call.options;
    const { signal } = terminal;
    const policy = policyOf(call.options);
    const archive = await openOperand(call, terminal);
    const result = await archive.forget(name, policy, { dryRun, signal });
    const { kept, removed, unreadable, damaged } = result;

    const timeZone = localTimeZone();
    const { hourly, daily, weekly, monthly, yearly } = policy;
    let note = `${dryRun ? "Would remove" : "Removed"} ${
      showCount(removed.length, "version")
    }, ${kept.length} kept`;
    if (hourly || daily || weekly || monthly || yearly) {
      note += `, by the time zone ${timeZone}`;
    }
    if (removed.length > 0 && !prune && !dryRun) {
      note += '; "stowage prune" frees their space';
    }
    const without = dryRun ? removed.map((file) => file.name) : undefined;
    let pruned: Awaited<ReturnType<typeof pruneAndReport>> | undefined;
    try {
      if (prune) {
        pruned = await pruneAndReport(archive, { dryRun, without, signal });
      }
    } finally {
      // The versions are gone even if the prune fails.
      await terminal.result(
        {
          ...result,
          unreadable: unreadableAsJson(unreadable),
          timeZone,
          dryRun,
          pruned: pruned?.json,
        },
        { data: quiet && !dryRun ? [] : linesOf(result), note },
      );
    }
    if (pruned) terminal.advise(pruned.note);
    failForUnreadable(terminal, unreadable);
    if (damaged.length === 0) return;
    terminal.fail(
      `${showCount(damaged.length, "version")} of ${
        showName(name)
      } counted for no rule, being damaged or incomplete; "stowage verify" says what to do`,
    );
  },
});
