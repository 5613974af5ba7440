/**
 * The help texts, made from the commands' own descriptions.
 * @module
 */

import { type Command, COMMON_OPTIONS, type Options } from "./command.ts";
import { showTable } from "./terminal.ts";

function columns(rows: string[][]): string {
  return showTable(rows).map((line) => `  ${line}`).join("\n");
}

function optionRows(options: Options): string {
  return columns(
    Object.entries(options).map(([name, { short, value, negatable, help }]) => {
      const long = negatable ? `--[no-]${name}` : `--${name}`;
      return [
        `${short ? `-${short},` : "   "} ${long} ${value ?? ""}`.trimEnd(),
        help,
      ];
    }),
  );
}

function page(...sections: (string | undefined)[]): string {
  return `${sections.filter(Boolean).join("\n\n")}\n`;
}

export function generalHelp(commands: Command[]): string {
  return page(
    "Stowage backs up database dumps and other large files to a folder or S3.",
    "Usage: stowage COMMAND [OPTIONS]",
    "Example: stowage setup /mnt/backups postgresql://backup@localhost/shop && stowage run",
    `Commands:\n${
      columns(commands.map(({ name, summary }) => [name, summary]))
    }`,
    `Options:\n${optionRows(COMMON_OPTIONS)}`,
    '"stowage COMMAND --help" has the details and examples.\n' +
      "The exit code is 0, 1 for a failure, or 2 for a usage error.",
  );
}

function usagesOf({ name, operands, options }: Command): string[] {
  const withProgram = Object.entries(options).flatMap((
    [flag, { operandsBeforeProgram }],
  ) =>
    operandsBeforeProgram
      ? `stowage ${name} --${flag} ${
        operandsBeforeProgram.join(" ")
      } [OPTIONS] -- PROGRAM [ARGUMENT...]`
      : []
  );
  return [...withProgram, `stowage ${[name, ...operands].join(" ")} [OPTIONS]`];
}

export function commandHelp(command: Command): string {
  const { summary, operands, options, notes, examples } = command;
  return page(
    `${summary}.`,
    `Usage: ${usagesOf(command).join("\n       ")}`,
    notes,
    operands.some((operand) => /STORE|FROM/.test(operand))
      ? "A store is a folder, s3://bucket/prefix or rclone:REMOTE:PATH."
      : undefined,
    `Options:\n${optionRows({ ...options, ...COMMON_OPTIONS })}`,
    `Examples:\n${examples.map((line) => `  ${line}`).join("\n")}`,
  );
}
