/**
 * The output of any program.
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import { commandWords, words } from "../file/fields.ts";
import { defineSource, type SourceType } from "./source.ts";

const SAY_IF_MISSING = 'command -v "$1" > /dev/null || echo missing';

export const command: SourceType = defineSource({
  fields: { command: commandWords, args: words },
  open: ({ command, args = [] }, { via }) => ({
    suffixes: [""],
    async plan(host) {
      // This fails if `via` gives a terminal.
      if (via) await host.probe("echo");
      return [{
        suffix: "",
        metadata: { engine: "command" },
        async rehearse() {
          const [program] = command!;
          // Where `via` leads there may be no shell to ask, and the dump needs none.
          const answer = await host
            .text({ words: [program], script: SAY_IF_MISSING }).catch(() => "");
          if (!answer) return;
          throw new Error(
            `${describe(program)} is not installed, or not on PATH`,
          );
        },
        content: () => host.output({ words: [...command!, ...args] }),
      }];
    },
  }),
});
