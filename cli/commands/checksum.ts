import { FileCrypto } from "../../crypto/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { asUsage, explain } from "../errors.ts";
import { stdin } from "../streams.ts";
import { showName } from "../terminal.ts";

const ESCAPES: Record<string, string> = {
  "\\": "\\\\",
  "\n": "\\n",
  "\r": "\\r",
};

/** In GNU's layout, a backslash in front says that the name has escapes. */
function toLine(checksum: string, file: string): string {
  const escaped = file.replace(/[\\\n\r]/g, (character) => ESCAPES[character]);
  return `${escaped === file ? "" : "\\"}${checksum}  ${escaped}`;
}

export const checksum: Command = defineCommand({
  name: "checksum",
  summary: "Print checksums as sha256sum does",
  operands: ["FILE..."],
  options: {
    algorithm: {
      value: "NAME",
      help: "Such as sha512, sha3-256 or md5 (default sha256)",
    },
  },
  notes:
    "FILE may be - for standard input. With --json, each file gets a line of JSON.",
  examples: ["stowage checksum *.iso > SHA256SUMS && sha256sum -c SHA256SUMS"],

  async run({ operands, options: { algorithm = "sha256" } }, terminal) {
    const context = asUsage(() => FileCrypto.createChecksumContext(algorithm));
    for (const file of operands) {
      const digester = await context
        .calculate(
          file === "-" ? stdin(terminal.signal) : file,
          terminal.task(showName(file)),
        )
        .catch((error) => {
          terminal.signal.throwIfAborted();
          terminal.fail(explain(error));
        });
      if (!digester) continue;
      const checksum = digester.hex();
      await terminal.result({ file, algorithm, checksum }, {
        data: [toLine(checksum, file)],
      });
    }
  },
});
