/**
 * The output of any program.
 * @module
 */

import { commandWords, words } from "../file/fields.ts";
import { defineSource, type SourceType } from "./source.ts";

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
        content: () => host.output({ words: [...command!, ...args] }),
      }];
    },
  }),
});
