/**
 * Reading the command line.
 * @module
 */

import { parseArgs } from "node:util";
import { describe } from "../internal/checks.ts";
import {
  type Call,
  type Command,
  COMMON_OPTIONS,
  type Option,
  type Options,
} from "./command.ts";
import { grantedVariable } from "./environment.ts";
import { UsageError } from "./errors.ts";
import { suggest } from "./suggest.ts";

type Token = NonNullable<ReturnType<typeof parseArgs>["tokens"]>[number];

/** Lenient, since the runtime's own complaints take several lines and differ between versions. */
function tokenize(args: string[], known: Options): Token[] {
  const options = Object.fromEntries(
    Object.entries(known).map(([name, { short, value }]) => [
      name,
      { type: value ? "string" : "boolean", ...short && { short } } as const,
    ]),
  );
  return parseArgs({ args, options, strict: false, tokens: true }).tokens;
}

/** Takes the command's name out of the arguments. Options may stand before it. */
export function findCommand(
  args: string[],
  commands: Command[],
): { command?: Command; rest: string[] } {
  const everyOption = Object.assign(
    {},
    ...commands.map(({ options }) => options),
  );
  const [first, second] = tokenize(args, everyOption).filter(({ kind }) =>
    kind === "positional"
  ).map(({ index }) => index);
  if (first === undefined) return { rest: args };
  const name = args[first];
  const rest = args.toSpliced(first, 1);
  if (name === "help") return findCommand(["--help", ...rest], commands);
  const command = commands.find((each) => each.name === name);
  if (command) return { command, rest };
  const group = commands.filter((each) => each.name.startsWith(`${name} `));
  const member = group.find((each) => each.name === `${name} ${args[second]}`);
  if (member) return { command: member, rest: rest.toSpliced(second - 1, 1) };
  if (group.length === 0) {
    throw new UsageError(
      `There is no command ${describe(name)}${
        suggest(name, commands.map(({ name }) => name))
      }`,
    );
  }
  if (rest.includes("--help") || rest.includes("-h")) return { rest };
  throw new UsageError(
    `Name one of: ${group.map(({ name }) => name).join(", ")}`,
  );
}

/** The texts of each option that was given. A flag has `on` or `off`. */
type Given = Map<string, string[]>;

/** Checks the options and the operands, and parses the options' values. */
export function parseArguments(
  args: string[],
  command: Command | undefined,
): Call {
  const declared: Options = { ...command?.options, ...COMMON_OPTIONS };
  const given: Given = new Map();
  const operands: string[] = [];
  const program: string[] = [];
  const programOption = (): string | undefined =>
    [...given.keys()].find((name) => declared[name].operandsBeforeProgram);
  let words = operands;
  for (const token of tokenize(args, declared)) {
    if (token.kind === "option") readOption(token, declared, given);
    else if (token.kind === "positional") words.push(token.value);
    else if (programOption()) words = program;
  }

  const wantsOnlyText = given.has("help") || given.has("version");
  if (command && !wantsOnlyText) {
    const runner = programOption();
    if (runner && !program[0]) {
      throw new UsageError(
        `--${runner} needs a program after --, as in: -- pg_dump shop`,
      );
    }
    checkOperands(
      operands,
      runner ? declared[runner].operandsBeforeProgram! : command.operands,
    );
    checkCombination(declared, given);
    addVariables(declared, given);
  }
  const values = Object.entries(declared).map(([name, option]) => [
    name,
    valueOf(option, `--${name}`, given.get(name) ?? []),
  ]);
  const keyFiles = [...given].flatMap(([name, texts]) =>
    declared[name].isKeyFile ? texts : []
  );
  return { operands, program, options: Object.fromEntries(values), keyFiles };
}

function readOption(
  { name: typed, rawName, value, inlineValue }: Token & { kind: "option" },
  declared: Options,
  given: Given,
): void {
  const positive = typed.replace(/^no-/, "");
  const name = declared[positive]?.negatable ? positive : typed;
  if (!Object.hasOwn(declared, name)) {
    const flags = Object.keys(declared).map((each) => `--${each}`);
    throw new UsageError(
      `There is no option ${rawName}${suggest(rawName, flags)}`,
    );
  }
  const option = declared[name];
  const earlier = given.get(name) ?? [];
  if (!option.value) {
    if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    const state = name === typed ? "on" : "off";
    if (earlier.length > 0 && earlier[0] !== state) {
      throw new UsageError(`--${name} does not go with --no-${name}`);
    }
    given.set(name, [state]);
    return;
  }
  if (!value || (!inlineValue && /^-./.test(value))) {
    throw new UsageError(
      `${rawName} needs a value (write --${name}=-x for one that starts with a dash)`,
    );
  }
  if (earlier.length > 0 && !option.repeats) {
    throw new UsageError(`${rawName} is given twice`);
  }
  given.set(name, [...earlier, value]);
}

function checkCombination(declared: Options, given: Given): void {
  for (
    const [name, { required, conflicts = [], needs, value }] of Object.entries(
      declared,
    )
  ) {
    if (!given.has(name)) {
      if (required) throw new UsageError(`--${name} ${value} is missing`);
      continue;
    }
    const rival = conflicts.find((other) => given.has(other));
    if (rival) throw new UsageError(`--${name} does not go with --${rival}`);
    if (needs && (given.get(needs)?.[0] ?? "off") === "off") {
      throw new UsageError(`--${name} needs --${needs}`);
    }
  }
}

function addVariables(declared: Options, given: Given): void {
  for (const [name, { variable }] of Object.entries(declared)) {
    if (!variable) continue;
    const isSuperseded = [name, ...variable.unless ?? []].some((each) =>
      given.has(each)
    );
    const text = !isSuperseded && grantedVariable(variable.name);
    if (text) given.set(name, [text]);
  }
}

function valueOf(option: Option, flag: string, texts: string[]): unknown {
  if (!option.value) return texts[0] === "on";
  const values = texts.map((text) =>
    option.parse ? option.parse(text, flag) : text
  );
  return option.repeats ? values : values[0];
}

function checkOperands(given: string[], wanted: readonly string[]): void {
  const missing = wanted[given.length];
  if (missing && !missing.startsWith("[")) {
    throw new UsageError(`${missing} is missing`);
  }
  // The surplus is not repeated: after -p it is likely to be a passphrase.
  if (given.length > wanted.length && !wanted.at(-1)?.includes("...")) {
    throw new UsageError(
      "There are too many arguments (quote those with spaces)",
    );
  }
  if (given.includes("")) throw new UsageError("An argument is empty");
}
