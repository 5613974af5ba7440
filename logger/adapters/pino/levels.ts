/**
 * pino's levels, with the custom ones.
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import { checkType } from "../../core/checks.ts";
import { type Level, LEVELS } from "../../core/levels.ts";
import type { PinoMethods } from "./types.ts";

export class PinoLevels {
  static readonly STANDARD: PinoLevels = new this({});

  readonly custom: Record<string, number>;
  /** Lowest first. */
  readonly byName: ReadonlyMap<string, Level>;
  /** What pino has as `levels`. */
  readonly mapping: PinoMethods["levels"];

  private constructor(custom: Record<string, number>) {
    this.custom = custom;
    const all: [string, Level][] = LEVELS.map((level) => [level.name, level]);
    for (const [name, number] of Object.entries(custom)) {
      // Writers and masks take it for the next lower standard level.
      const base = LEVELS.findLast((each) => each.number <= number) ??
        LEVELS[0];
      all.push([name, {
        ...base,
        number,
        text: name.toUpperCase().padStart(5),
      }]);
    }
    all.sort(([, a], [, b]) => a.number - b.number);
    this.byName = new Map(all);
    const values = Object.fromEntries(
      all.map(([name, { number }]) => [name, number]),
    );
    this.mapping = {
      // Fastify looks "silent" up here. As in pino, it is not listed.
      values: Object.defineProperty(values, "silent", { value: Infinity }),
      labels: Object.fromEntries(
        all.map(([name, { number }]) => [number, name]),
      ),
    };
  }

  /** @param isTaken Says whether a logger has a member of that name already. */
  with(
    added: Record<string, number>,
    isTaken: (name: string) => boolean,
  ): PinoLevels {
    checkType("customLevels", added, "object");
    const { labels } = this.mapping;
    for (const [name, number] of Object.entries(added)) {
      // pino-http passes the same levels to a child again.
      if (this.custom[name] === number) continue;
      if (!Number.isFinite(number) || number < 0 || number in labels) {
        throw new RangeError(
          `"customLevels.${name}" must be a number from 0 that no other level has, got ${
            describe(number)
          }`,
        );
      }
      if (!/^[\w-]+$/.test(name) || isTaken(name) || this.byName.has(name)) {
        throw new RangeError(
          `A custom level must have a word as its name that the logger does not use, got ${
            describe(name)
          }`,
        );
      }
    }
    return new PinoLevels({ ...this.custom, ...added });
  }

  /** The level with this name or number. */
  find(level: string | number): Level | undefined {
    return this.byName.get(this.mapping.labels[level as number] ?? level);
  }
}
