/**
 * What an adapter holds. The adapter itself has no private members, which a
 * `Proxy` of it could not reach.
 * @module
 */

import type { Serializers } from "../../core/config.ts";
import type { LogFields } from "../../core/entry.ts";
import type { Level } from "../../core/levels.ts";
import { mergeFields } from "../../format/fields.ts";
import { serialize } from "../../format/serializers.ts";
import { pinoError } from "../../format/values/pino_error.ts";
import { copyFields } from "../../wiring/logger.ts";
import type { Scope } from "../../wiring/scope.ts";
import { readCall } from "./call.ts";
import type { PinoLevels } from "./levels.ts";
import type { PinoOptions } from "./types.ts";

/** As in pino, `err` has a serializer unless another is given. */
const STANDARD_SERIALIZERS: Serializers = { err: pinoError };

export class AdapterState {
  #scope: Scope;
  #bindings: LogFields | undefined;
  readonly #parent: AdapterState | undefined;
  readonly #levels: PinoLevels;
  readonly #prefix: string;
  /** Those that this adapter and its ancestors were given. */
  readonly #given: Serializers | undefined;
  /** Those over the standard ones. */
  readonly #serializers: Serializers;

  constructor(
    scope: Scope,
    { serializers, msgPrefix = "" }: PinoOptions<string>,
    levels: PinoLevels,
    parent?: AdapterState,
  ) {
    this.#scope = scope;
    this.#parent = parent;
    this.#levels = levels;
    this.#prefix = (parent ? parent.#prefix : "") + msgPrefix;
    if (parent && !serializers) {
      this.#given = parent.#given;
      this.#serializers = parent.#serializers;
    } else {
      this.#given = { ...parent ? parent.#given : {}, ...serializers };
      this.#serializers = { ...STANDARD_SERIALIZERS, ...this.#given };
    }
  }

  get scope(): Scope {
    return this.#scope;
  }

  get levels(): PinoLevels {
    return this.#levels;
  }

  get prefix(): string {
    return this.#prefix;
  }

  /** With the log's own, which `init` may change at any time. */
  get serializers(): Serializers {
    let logs: Serializers | undefined;
    for (const { serializers } of this.#scope.channels) {
      if (serializers) logs = { ...logs, ...serializers };
    }
    return logs
      ? { ...STANDARD_SERIALIZERS, ...logs, ...this.#given }
      : this.#serializers;
  }

  get bindings(): LogFields {
    return { ...this.#parent?.bindings, ...this.#bindings };
  }

  /** As in pino, they are serialized now: a request changes while it is served. */
  addBindings(bindings: unknown): void {
    const added = serialize(
      copyFields(this.#scope, bindings),
      this.serializers,
    );
    this.#bindings = this.#bindings ? { ...this.#bindings, ...added } : added;
    const { context, fields, serialized } = this.#scope.bindings;
    this.#scope = this.#scope.child({
      context,
      fields,
      serialized: mergeFields(serialized, added),
    });
  }

  get level(): string {
    for (const [name, level] of this.#levels.byName) {
      if (this.#isOn(level)) return name;
    }
    return "silent";
  }

  setLevel(setting: string | number): void {
    const level = this.#levels.find(setting);
    this.#scope.setLevel(level?.name ?? setting, level?.number);
  }

  isEnabled(name: string): boolean {
    const level = this.#levels.byName.get(name);
    return level !== undefined && this.#isOn(level);
  }

  /** A custom level shares the bit of the next lower one, so the number counts too. */
  #isOn({ bit, number }: Level): boolean {
    return (this.#scope.levels() & bit) !== 0 && number >= this.#scope.floor;
  }

  write(name: string, first: unknown, args: unknown[]): void {
    const level = this.#levels.byName.get(name)!;
    if (!this.#isOn(level)) return;
    this.#scope.write(
      level,
      readCall(first, args, this.#prefix, this.serializers),
    );
  }
}
