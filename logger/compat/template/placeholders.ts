/**
 * Filling a template's placeholders.
 * @module
 */

import {
  isError,
  isObject,
  isPair,
  MAX_DEPTH,
  readProperty,
} from "../../core/values.ts";
import type { ValueView } from "../../format/lazy_message.ts";
import { inspectValue, readableText } from "../../format/values/inspect.ts";
import { toJson } from "../../format/values/json.ts";
import { Redactor } from "../../format/values/redactor.ts";
import { REDACTED } from "../../format/values/url.ts";
import { fieldsOf } from "../../format/values/representation.ts";
import type { Context, Template } from "./types.ts";

const PLAIN_VIEW: ValueView = {
  value(value) {
    if (typeof value === "string") return Redactor.BUILT_IN.censorText(value);
    const stack = isError(value) && readProperty(value, "stack");
    return stack ? PLAIN_VIEW.value(readableText(stack)) : inspectValue(value);
  },
  json: (value) => String(toJson(value)),
  at: (key, value) =>
    Redactor.BUILT_IN.at(key).hides(value) ? undefined : PLAIN_VIEW,
};

/** The template's text, with what `fill` makes of each placeholder. */
export function fillTemplate(
  template: Template,
  placeholders: unknown[],
  fill: (placeholder: unknown) => string,
): string {
  if (typeof template === "string") return template;
  const isWhole = Array.isArray(template) && Array.isArray(placeholders) &&
    template.length === placeholders.length + 1;
  if (!isWhole) return "<invalid>";
  let text = template[0];
  placeholders.forEach((each, i) => text += fill(each) + template[i + 1]);
  return text;
}

/** The values that a placeholder such as `${{ url }}` names, if it is of that kind. */
export function namedValues(placeholder: unknown): Context | undefined {
  if (!isObject(placeholder) || isError(placeholder)) return undefined;
  // Arrays, dates, maps and the like are values themselves.
  const kind = Object.prototype.toString.call(placeholder);
  return kind === "[object Object]" ? fieldsOf(placeholder) : undefined;
}

/** A placeholder as text for people. */
export function showPlaceholder(
  placeholder: unknown,
  view: ValueView = PLAIN_VIEW,
  depth = 0,
): string {
  if (placeholder === null || placeholder === undefined) {
    return `<${placeholder}>`;
  }
  if (Array.isArray(placeholder)) {
    const items = placeholder.map((item, index) =>
      showMember(item ?? "", view.at(index, item), view)
    );
    return items.length > 0 ? items.join(", ") : "[]";
  }
  const named = depth < MAX_DEPTH ? namedValues(placeholder) : undefined;
  if (!named) {
    return isObject(placeholder) || typeof placeholder === "string"
      ? view.value(placeholder)
      : readableText(placeholder);
  }
  const entries = Object.entries(named);
  if (entries.length === 0) return "-";
  if (entries.length === 1) {
    const [[key, value]] = entries;
    const inner = view.at(key, value);
    if (!inner) return REDACTED;
    // A request names itself as `{ req }`.
    return value === placeholder
      ? inner.value(value)
      : showPlaceholder(value, inner, depth + 1);
  }
  return entries.map(([key, value]) =>
    `${key}=${showMember(value, view.at(key, value))}`
  )
    .join(", ");
}

function showMember(
  value: unknown,
  view: ValueView | undefined,
  list?: ValueView,
): string {
  if (!view) return REDACTED;
  if (list && isPair(value) && !list.at(...value)) value = [value[0], REDACTED];
  // An object's own text could get a secret past a logger's redaction.
  const isForView = view === PLAIN_VIEW
    ? value instanceof Date
    : isObject(value) || typeof value === "string";
  return isForView ? view.value(value) : readableText(value);
}
