/**
 * pino's calls, turned into those of a Stowage logger.
 * @module
 */

import { EventEmitter } from "node:events";
import { checkOptions } from "../../../internal/options.ts";
import { checkOptionTypes, checkSerializers } from "../../core/checks.ts";
import type { Serializers } from "../../core/config.ts";
import type { LogFields } from "../../core/entry.ts";
import type { Scope } from "../../wiring/scope.ts";
import { PinoLevels } from "./levels.ts";
import { AdapterState } from "./state.ts";
import type { PinoMethods, PinoOptions } from "./types.ts";

const OPTIONS = ["level", "serializers", "msgPrefix", "customLevels"];
/** pino-http passes its own options on to `child`. */
const CHILD_OPTIONS = [
  ...OPTIONS,
  ...[
    "genReqId",
    "useLevel",
    "customProps",
    "quietReqLogger",
    "quietResLogger",
  ],
  ...["Received", "Success", "Error"].flatMap((event) => [
    `custom${event}Message`,
    `custom${event}Object`,
  ]),
];

export function createAdapter(
  scope: Scope,
  options: PinoOptions<string>,
): PinoAdapter {
  checkPinoOptions(options, OPTIONS);
  const levels = levelsFor(PinoLevels.STANDARD, options);
  const state = new AdapterState(scope, options, levels);
  if (options.level) state.setLevel(options.level);
  return new PinoAdapter(state);
}

class PinoAdapter {
  readonly state: AdapterState;

  constructor(state: AdapterState) {
    this.state = state;
    for (const name in state.levels.custom) {
      Reflect.set(
        this,
        name,
        (first: unknown, ...rest: unknown[]) => state.write(name, first, rest),
      );
    }
  }

  trace(first: unknown, ...rest: unknown[]): void {
    this.state.write("trace", first, rest);
  }

  debug(first: unknown, ...rest: unknown[]): void {
    this.state.write("debug", first, rest);
  }

  info(first: unknown, ...rest: unknown[]): void {
    this.state.write("info", first, rest);
  }

  warn(first: unknown, ...rest: unknown[]): void {
    this.state.write("warn", first, rest);
  }

  error(first: unknown, ...rest: unknown[]): void {
    this.state.write("error", first, rest);
  }

  fatal(first: unknown, ...rest: unknown[]): void {
    this.state.write("fatal", first, rest);
  }

  silent(): void {}

  child(bindings: LogFields, given?: PinoOptions<string>): PinoAdapter {
    const options = given ?? {};
    checkPinoOptions(options, CHILD_OPTIONS);
    const parent = this.state;
    const levels = levelsFor(parent.levels, options);
    const state = new AdapterState(parent.scope, options, levels, parent);
    state.addBindings(bindings);
    if (options.level) state.setLevel(options.level);
    const child = new PinoAdapter(state);
    if (this.onChild !== child.onChild) child.onChild = this.onChild;
    this.onChild(child);
    return child;
  }

  onChild(_child: unknown): void {}

  bindings(): LogFields {
    return this.state.bindings;
  }

  setBindings(bindings: LogFields): void {
    this.state.addBindings(bindings);
  }

  get serializers(): Serializers {
    return this.state.serializers;
  }

  get msgPrefix(): string | undefined {
    return this.state.prefix || undefined;
  }

  get level(): string {
    return this.state.level;
  }

  set level(level: string) {
    const before = [this.level, this.levelVal];
    this.state.setLevel(level);
    const emitter = this as unknown as EventEmitter;
    emitter.emit("level-change", this.level, this.levelVal, ...before, this);
  }

  get levelVal(): number {
    return this.levels.values[this.level];
  }

  get levels(): PinoMethods["levels"] {
    return this.state.levels.mapping;
  }

  get customLevels(): Record<string, number> {
    return this.levels.values;
  }

  isLevelEnabled(level: string): boolean {
    return this.state.isEnabled(level);
  }

  flush(callback?: (error?: Error) => void): void {
    this.state.scope.state.settle("flush").then(() => callback?.());
  }
}

Object.assign(PinoAdapter.prototype, {
  version: "10.0.0",
  useOnlyCustomLevels: false,
  useLevelLabels: true,
});

/**
 * pino-http's `customProps` reads two symbols that pino keeps to itself, only to
 * learn whether it has bound those fields already. A later field replaces an
 * earlier one here, so the answer can be "no". Without an answer it would throw
 * in an event listener, which ends the process.
 */
const PINO_INTERNALS = new Map<string | undefined, unknown>([
  ["pino.stringify", () => "unknown"],
  ["pino.chindings", ""],
]);

// Only what the class lacks gets this far. An emitter's methods make its state on
// first use, so the logger of each request is spared that constructor.
Object.setPrototypeOf(
  PinoAdapter.prototype,
  new Proxy(Object.create(EventEmitter.prototype), {
    get: (emitter, key, receiver) =>
      typeof key === "symbol" && PINO_INTERNALS.has(key.description)
        ? PINO_INTERNALS.get(key.description)
        : Reflect.get(emitter, key, receiver),
  }),
);

function checkPinoOptions(options: PinoOptions<string>, known: string[]): void {
  if (Object(options).redact) {
    throw new TypeError('asPino has no option "redact"; createLog has it');
  }
  checkOptions(options, known);
  if (options.serializers) checkSerializers(options.serializers);
  if (options.msgPrefix) checkOptionTypes(options, { msgPrefix: "string" });
}

function levelsFor(
  inherited: PinoLevels,
  { customLevels }: PinoOptions<string>,
): PinoLevels {
  if (!customLevels) return inherited;
  const isTaken = (name: string): boolean =>
    name === "state" || name in PinoAdapter.prototype;
  return inherited.with(customLevels, isTaken);
}
