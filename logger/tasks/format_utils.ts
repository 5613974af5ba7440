/**
 * Turning messages into lines.
 * @module
 */

import process from "node:process";
import { readVariable } from "../../internal/terminal/capabilities.ts";
import { escapeInline, escapeText } from "../../internal/terminal/escape.ts";
import { readableText } from "../format/values/inspect.ts";
import { Redactor } from "../format/values/redactor.ts";
import { nearestLevel } from "./style.ts";
import {
  Action,
  type ColorFormatters,
  type Formatter,
  LogLevel,
  type Prefixes,
} from "./types.ts";

/**
 * Makes a formatter for the prefix, the text and the context, in the level's
 * colour. Only ordinary lines at the verbose level show their tag.
 */
export function createFormatter(
  colors: ColorFormatters,
  prefixes: Prefixes,
  tagFactory: (tag: string) => string,
): Formatter<unknown> {
  return (
    { action, loglevel, message, tag, context },
    usePrefix,
    indentation,
  ) => {
    const level = loglevel as LogLevel;
    let text = readableText(message);
    if (context !== undefined && context !== null) {
      text += ` ${readableText(context)}`;
    }
    text = escapeText(Redactor.BUILT_IN.censorText(text));
    if (
      level === LogLevel.verbose && action === Action.log && tag !== undefined
    ) {
      text = `${tagFactory(escapeInline(tag))} ${text}`;
    }
    const prefix = usePrefix === true
      ? prefixes[level] ?? prefixes[nearestLevel(level)]
      : usePrefix;
    if (typeof prefix === "string") text = `${prefix} ${text}`;
    text = colors[level]?.(text) ?? text;
    return indentation ? " ".repeat(indentation) + text : text;
  };
}

/** False on Windows, unless this is Windows Terminal or VS Code. */
export function terminalSupportsUnicode(): boolean {
  return process.platform !== "win32" || Boolean(readVariable("WT_SESSION")) ||
    readVariable("TERM_PROGRAM") === "vscode";
}
