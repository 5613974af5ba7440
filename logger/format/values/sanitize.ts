/**
 * A sanitized copy that `inspect` prints like the real value, but for what must not be
 * shown. Only the objects on the way to a change are copied: a copy of the
 * others could lose private state, such as a date's time.
 * @module
 */

import { util } from "../../../internal/terminal/host.ts";
import { types } from "../../core/types.ts";
import {
  isError,
  isObject,
  MAX_DEPTH,
  readProperty,
} from "../../core/values.ts";
import { requestSettings } from "./http.ts";
import { Redactor } from "./redactor.ts";
import {
  errorProperties,
  isPlainData,
  representationOf,
  tagOf,
} from "./representation.ts";
import { scrub } from "./scrub.ts";

/** `inspect` shows this many items of an array, a map or a set. */
const SHOWN_ITEMS = 100;
const SHOWN_CHARACTERS = 10_000;
/** Listing the keys of a longer array would cost more than the rest of the line. */
const MAX_LISTED_ITEMS = 10_000;
/** More objects than fit in the text that is kept of one value. */
const MAX_OBJECTS = 200_000;
/** `inspect` has its own way to show these parts of an error. */
const ERROR_PARTS = ["name", "message", "stack", "cause", "errors"];

/** What `util.inspect` prints, without the secrets. `onPartial` is told if that leaves out more. */
export function inspectSafely(
  root: unknown,
  options: { depth: number; colors: boolean },
  redactor: Redactor,
  onPartial?: () => void,
): string {
  const sanitizer = new Sanitizer();
  const copy = sanitizer.visit(root, options.depth, redactor);
  const text = util.inspect(sanitizer.hasChanges ? copy : root, options);
  if (sanitizer.isPartial && !sanitizer.hasOwnInspector) onPartial?.();
  return redactor.withoutPaths.censorText(text);
}

class Sanitizer {
  /** False if objects were copied only because they are part of a cycle. */
  hasChanges = false;
  /** Whether `inspect` will leave out a part. */
  isPartial = false;
  /** Whether an object chooses what `inspect` shows, which may be to hide something. */
  hasOwnInspector = false;
  /** What stands for each object that the walk is inside. */
  readonly #ancestors = new Map<object, unknown>();
  #objects = 0;

  visit(value: unknown, depth: number, redactor: Redactor): unknown {
    const censored = redactor.censor(value);
    if (redactor.hides(value) && isObject(censored)) {
      return this.visit(this.#changeTo(censored), depth, redactor.withoutPaths);
    }
    if (!Object.is(censored, value)) return this.#changeTo(censored);
    if (typeof value === "string") {
      this.isPartial ||= value.length > SHOWN_CHARACTERS;
    }
    if (!isObject(value) && typeof value !== "function") return value;
    if (ArrayBuffer.isView(value)) return value;
    if (this.#ancestors.has(value)) return this.#ancestors.get(value);
    if (++this.#objects > MAX_OBJECTS || this.#ancestors.size > MAX_DEPTH * 2) {
      return this.#changeTo("[Truncated]");
    }
    this.#ancestors.set(value, "[Circular]");
    const replacement = replacementFor(value, redactor);
    const shown = replacement === value
      ? this.#visitMembers(value, depth, redactor)
      : this.visit(this.#changeTo(replacement), depth, redactor);
    this.#ancestors.delete(value);
    return shown;
  }

  #visitMembers(value: object, depth: number, redactor: Redactor): unknown {
    this.hasOwnInspector ||= util.inspect.custom in value && !tagOf(value);
    this.isPartial ||= isShownInPart(value, depth);
    let shown = value;
    if (depth >= 0) {
      const copy = emptyLike(value);
      this.#ancestors.set(value, copy);
      copyMembers(value, copy, (key, member, isItem) => {
        const paired = isItem ? redactor.censorPair(member) : member;
        if (!Object.is(paired, member)) this.hasChanges = true;
        const next = this.visit(paired, depth - 1, redactor.at(key));
        if (!Object.is(next, member)) shown = copy;
        return next;
      });
      if (isLongArray(value)) shown = this.#changeTo(copy) as object;
      if (shown === copy) copyUnshownEntries(value, copy);
    }
    if (redactor === Redactor.NONE || !hasPrivateState(value)) {
      return shown;
    }
    // No walk reaches private state, so its text is searched.
    const text = util.inspect(this.hasChanges ? shown : value, { depth });
    const scrubbed = scrub(text, redactor);
    if (scrubbed === text) return shown;
    return this.#changeTo({ [util.inspect.custom]: () => scrubbed });
  }

  #changeTo(replacement: unknown): unknown {
    this.hasChanges = true;
    return replacement;
  }
}

/** `representationOf`, but for the values that `inspect` shows better and just as safely. */
function replacementFor(value: object, redactor: Redactor): unknown {
  if (!isObject(value) || isPlainData(value)) return value;
  if (isError(value)) return chosenError(value);
  if (util.types.isDate(value)) return value;
  const shown = representationOf(value, redactor);
  return tagOf(value) === "URL" && shown === String(value) ? value : shown;
}

/** An error with only the fields that its `toJSON` or its summary gives, if it has one. */
function chosenError(error: Error): Error {
  const hasToJson = typeof readProperty(error, "toJSON") === "function";
  if (!hasToJson && !requestSettings(error)) return error;
  const copy = emptyLike(error) as Error;
  const parts = { ...errorProperties(error), toJSON: null };
  for (const [key, value] of Object.entries(parts)) {
    if (value === undefined) continue;
    const enumerable = key !== "toJSON" && !ERROR_PARTS.includes(key);
    Object.defineProperty(copy, key, { value, enumerable });
  }
  return copy;
}

function isShownInPart(value: object, depth: number): boolean {
  // `inspect` prints the stack, which a later change of the message does not reach.
  if (isError(value) && !String(value.stack).includes(value.message)) {
    return true;
  }
  const items = Array.isArray(value)
    ? value.length
    : types.isMap(value) || types.isSet(value)
    ? value.size
    : 0;
  return items > SHOWN_ITEMS ||
    depth < 0 && items + Object.keys(value).length > 0;
}

function hasPrivateState(value: object): boolean {
  return util.inspect.custom in value || util.types.isProxy(value) ||
    (tagOf(value) !== undefined && !types.isMap(value) && !types.isSet(value));
}

function emptyLike(source: object): object {
  let copy: object = {};
  if (Array.isArray(source)) copy = [];
  else if (types.isMap(source)) copy = new Map();
  else if (types.isSet(source)) copy = new Set();
  else if (isError(source)) copy = new Error();
  return Object.setPrototypeOf(copy, Object.getPrototypeOf(source));
}

function copyMembers(
  source: object,
  copy: object,
  substitute: (key: unknown, member: unknown, isItem: boolean) => unknown,
): void {
  for (const key of visibleKeys(source)) {
    let property = Object.getOwnPropertyDescriptor(source, key)!;
    // V8 may keep a stack behind a getter that works on its own error alone.
    if (key === "stack" && isError(source)) {
      property = { value: readProperty(source, key) };
    }
    const isList = Array.isArray(source);
    if ("value" in property && !(isList && key === "length")) {
      property.value = substitute(key, property.value, isList);
    }
    Object.defineProperty(copy, key, property);
  }
  if (!types.isMap(source) && !types.isSet(source)) return;
  let index = 0;
  for (let [key, value] of source.entries()) {
    if (index === SHOWN_ITEMS) return;
    if (types.isMap(source)) value = substitute(key, value, false);
    if (types.isSet(source)) key = substitute(index, key, true);
    else if (isObject(key)) key = substitute(undefined, key, false);
    addEntry(copy, key, value);
    index++;
  }
}

/** `inspect` only counts the later entries of a map or a set. */
function copyUnshownEntries(source: object, copy: object): void {
  if (!types.isMap(source) && !types.isSet(source)) return;
  let index = 0;
  for (const [key, value] of source.entries()) {
    if (index++ >= SHOWN_ITEMS) addEntry(copy, key, value);
  }
}

function addEntry(collection: object, key: unknown, value: unknown): void {
  if (types.isMap(collection)) Map.prototype.set.call(collection, key, value);
  else Set.prototype.add.call(collection, key);
}

function isLongArray(value: object): boolean {
  return Array.isArray(value) && value.length > MAX_LISTED_ITEMS;
}

function visibleKeys(owner: object): PropertyKey[] {
  if (isLongArray(owner)) {
    const shown = Array.from({ length: SHOWN_ITEMS }, (_, index) => `${index}`);
    return [...shown.filter((key) => Object.hasOwn(owner, key)), "length"];
  }
  const keys = Reflect.ownKeys(owner);
  if (!Array.isArray(owner)) return keys;
  // An array's indexes come first, then "length", then any other key.
  const indexes = keys.lastIndexOf("length");
  if (indexes > SHOWN_ITEMS) keys.splice(SHOWN_ITEMS, indexes - SHOWN_ITEMS);
  return keys;
}
