/**
 * The shape of a command. Each option declares how it is read, and its value's type follows.
 * @module
 */

import type { Terminal } from "./terminal.ts";

/** A flag, or with `value` an option that takes one. */
export interface Option {
  help: string;
  short?: string;
  /** What to call the value in the help. */
  value?: string;
  /**
   * Turns the value's text into what the command gets, or throws `UsageError`.
   * @param flag The option as it is typed, for an error.
   */
  parse?(text: string, flag: string): unknown;
  repeats?: true;
  required?: true;
  /** Whether `--no-NAME` turns the flag off. */
  negatable?: true;
  /** The options that this one does not go with. */
  conflicts?: readonly string[];
  /** The option without which this one would have no effect. */
  needs?: string;
  /** Whether the value names a file with a secret, which no output may replace. */
  isKeyFile?: true;
  /** A variable that stands in if neither this option nor one of `unless` is given. */
  variable?: { name: string; unless?: readonly string[] };
  /** With this flag, the command takes these operands instead, and a program after `--`. */
  operandsBeforeProgram?: readonly string[];
}

export type Options = Record<string, Option>;

type Parsed<Declared> = Declared extends
  { parse(text: string, flag: string): infer Value } ? Value
  : string;

type ValueOf<Declared> = Declared extends { repeats: true } ? Parsed<Declared>[]
  : Declared extends { required: true } ? Parsed<Declared>
  : Declared extends { value: string } ? Parsed<Declared> | undefined
  : boolean;

/** The values of the declared options. */
export type Values<Declared> = {
  readonly [Name in keyof Declared]: ValueOf<Declared[Name]>;
};

export const COMMON_OPTIONS = {
  json: { help: "Print the result as JSON" },
  quiet: { short: "q", help: "Print only data and errors" },
  verbose: { short: "v", help: "Log every call to the store" },
  help: { short: "h", help: "Show this help" },
  version: { help: "Show the version" },
} as const satisfies Options;

/** A command line that has been checked against its command. */
export interface Call<Declared = unknown> {
  operands: string[];
  /** The words after `--`, if an option has asked for a program. */
  program: string[];
  options: Values<Declared & typeof COMMON_OPTIONS>;
  /** The values of all options that name a key file. */
  keyFiles: string[];
}

interface Description {
  name: string;
  summary: string;
  /** Such as `STORE`, `[NAME]` or `FILE...`. */
  operands: string[];
  /** What the help says beyond the summary. */
  notes?: string;
  examples: string[];
}

/** Any command, as the parser and the help see it. */
export interface Command extends Description {
  options: Options;
  run(call: Call, terminal: Terminal): Promise<void>;
}

/** Gives `run` the types that follow from `options`. The parser makes the values from the same declarations. */
export function defineCommand<const Declared extends Options>(
  command: Description & {
    options: Declared;
    run(call: Call<Declared>, terminal: Terminal): Promise<void>;
  },
): Command {
  return command as Command;
}
