import type {
  Archive,
  ByteRange,
  RandomAccess,
  TransferOptions,
} from "../../chunker/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { showRanges } from "../reports.ts";
import { openOperand, READ_OPTIONS } from "../store_options.ts";
import { showName, showSize, type Terminal } from "../terminal.ts";
import { parseSize } from "../values.ts";

export const KEEP_GOING = {
  help: "Write zeros for what is damaged, list those gaps, and exit with 1",
} as const;

export function failForGaps(terminal: Terminal, gaps: ByteRange[]): void {
  const lost = gaps.reduce((sum, { length }) => sum + length, 0);
  terminal.fail(
    `The backup is damaged: ${
      showSize(lost)
    } could not be read, and was written as zeros`,
    showRanges(gaps),
  );
}

async function* readRange(
  file: RandomAccess,
  offset: number,
  length: number,
  { onProgress }: Required<TransferOptions>,
): AsyncGenerator<Uint8Array> {
  const total = Math.min(length, file.size - offset);
  let bytes = 0;
  for await (const piece of file.stream(offset, length)) {
    yield piece;
    bytes += piece.length;
    onProgress({ bytes, total });
  }
}

function beginReading(
  name: string,
  terminal: Terminal,
): Required<TransferOptions> {
  return terminal.task(`Reading ${showName(name)}`, { printsData: true });
}

/** Sends a whole file to standard output. */
export function printFile(
  archive: Archive,
  name: string,
  options: { concurrency: number | undefined; "keep-going": boolean },
  terminal: Terminal,
): Promise<void> {
  const onDamage = options["keep-going"]
    ? (gaps: ByteRange[]) => failForGaps(terminal, gaps)
    : undefined;
  const { concurrency } = options;
  return terminal.send(
    archive.read(name, {
      ...beginReading(name, terminal),
      concurrency,
      onDamage,
    }),
  );
}

export const cat: Command = defineCommand({
  name: "cat",
  summary: "Print a packed file, or any part of it",
  operands: ["STORE", "NAME"],
  options: {
    offset: {
      value: "SIZE",
      parse: parseSize,
      help: "Start this far into the file",
    },
    length: {
      value: "SIZE",
      parse: parseSize,
      help: "Print at most this much",
    },
    "keep-going": { ...KEEP_GOING, conflicts: ["offset", "length"] },
    ...READ_OPTIONS,
  },
  notes:
    "Each chunk is verified before it is printed, so damage cuts the output short. To load\n" +
    'a dump, use "stowage restore". A SIZE is like 4096, 4M or "4 MiB".',
  examples: [
    "stowage cat /mnt/backups dump.sql -i backup.key | less",
    "stowage cat s3://backups/vm friday --offset 2G --length 4K | xxd",
  ],

  async run(call, terminal) {
    const name = call.operands[1];
    const { offset = 0, length = Infinity, concurrency } = call.options;
    const archive = await openOperand(call, terminal);
    if (offset === 0 && length === Infinity) {
      return printFile(archive, name, call.options, terminal);
    }
    const task = beginReading(name, terminal);
    const file = await archive.open(name, { signal: task.signal, concurrency });
    if (offset > file.size) {
      terminal.warn(
        `--offset is past the end of the file, which has ${file.size} bytes`,
      );
    }
    await terminal.send(readRange(file, offset, length, task)).finally(() =>
      file.close()
    );
  },
});
