/**
 * How a front end hands a message to a logger.
 * @module
 */

import { isObject } from "../core/values.ts";
import { shared } from "../runtime/shared.ts";
import type { Redactor } from "./values/redactor.ts";

/** A logger's way of showing values, with its strategy and its redaction. */
export interface ValueView {
  /** A string without its secrets, and an object serialized. Calls no function. */
  value(value: unknown): string;
  /** Any value as JSON. */
  json(value: unknown): string;
  /** The view for `value` under `key`, or `undefined` if that is a secret. */
  at(key: string | number, value: unknown): ValueView | undefined;
}

/** A message whose text is made for each logger that takes it. */
export interface LazyMessage {
  render(renderer: Renderer, redactor: Redactor): string;
}

interface Renderer {
  value(value: unknown, redactor: Redactor): string;
  json(value: unknown, redactor: Redactor, indent: number): string;
}

const lazyMessages = shared("lazyMessages", () => new WeakSet<object>());

/** Leaves the values in a message to the logger, so that none escapes redaction. */
export function lazyMessage(render: (view: ValueView) => string): LazyMessage {
  const message: LazyMessage = {
    render: (renderer, redactor) => render(viewOf(renderer, redactor)),
  };
  lazyMessages.add(message);
  return message;
}

export function isLazyMessage(value: unknown): value is LazyMessage {
  return isObject(value) && lazyMessages.has(value);
}

function viewOf(renderer: Renderer, redactor: Redactor): ValueView {
  return {
    value: (value) => renderer.value(value, redactor),
    json: (value) => renderer.json(value, redactor.forArgument(value), 0),
    at(key, value): ValueView | undefined {
      const inner = redactor.at(key);
      return inner.hides(value) ? undefined : viewOf(renderer, inner);
    },
  };
}
