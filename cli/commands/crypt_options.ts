/**
 * What `encrypt` and `decrypt` have in common.
 * @module
 */

import type { Duplex } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { Source, TransferOptions } from "../../crypto/mod.ts";
import { gather } from "../../internal/bytes.ts";
import { withSource } from "../../internal/io/source.ts";
import type { Options } from "../command.ts";
import { UsageError } from "../errors.ts";
import { KEY_OPTIONS } from "../secrets.ts";
import { stdin } from "../streams.ts";
import type { Terminal } from "../terminal.ts";

/** The input and the output, or `undefined` for the standard streams. */
export interface Paths {
  input: string | undefined;
  output: string | undefined;
}

export const CRYPT_OPTIONS = {
  output: {
    short: "o",
    value: "FILE",
    help: "Write to this file (default: standard output)",
  },
  ...KEY_OPTIONS,
  identity: {
    ...KEY_OPTIONS.identity,
    variable: { ...KEY_OPTIONS.identity.variable, unless: ["gcm-key"] },
  },
  "gcm-key": {
    value: "KEYFILE",
    isKeyFile: true,
    conflicts: [
      ...Object.keys(KEY_OPTIONS),
      "recipient",
      "recipients-file",
      "passphrase",
      "armor",
    ],
    help: "Use the AES-GCM format, with the key in this file",
  },
} as const satisfies Options;

export function pathsOf(
  { operands, options }: {
    operands: string[];
    options: { output: string | undefined };
  },
): Paths {
  const [input, output] = [operands[0], options.output]
    .map((path) => path === "-" ? undefined : path);
  return { input, output };
}

/** The two paths of an AES-GCM job. */
export function gcmPaths({ input, output }: Paths): [string, string] {
  if (input && output) return [input, output];
  throw new UsageError(
    "The AES-GCM format cannot be streamed: name FILE and -o FILE",
  );
}

/** Runs an age job into a file, or through a stream to stdout. */
export async function runAge<Keys>(
  { input, output }: Paths,
  terminal: Terminal,
  title: string,
  keys: Keys,
  toFile: (
    source: Source,
    target: string,
    options: Keys & TransferOptions,
  ) => Promise<void>,
  toStream: (options: Keys & TransferOptions) => Duplex,
  standardInput: (signal: AbortSignal) => Source | Promise<Source> = stdin,
): Promise<void> {
  const source = input ?? await standardInput(terminal.signal);
  const options = { ...keys, ...terminal.task(title, { printsData: !output }) };
  if (output) {
    await toFile(source, output, options);
    return terminal.result({ output }, {});
  }
  // Opened first, so that a missing file is found before a header is printed.
  await withSource(
    source,
    { signal: terminal.signal },
    ({ blocks }) =>
      pipeline(
        copiesOf(blocks),
        toStream(options),
        (data: AsyncIterable<Uint8Array>) => terminal.send(data),
      ),
  );
}

/** A stream queues its input, so it cannot take reused buffers. */
async function* copiesOf(
  blocks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  for await (const block of blocks) yield gather([block]);
}
