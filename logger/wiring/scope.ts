/**
 * What a logger holds: its channels, levels, context and fields. They are
 * kept apart from the logger, since a `Proxy` of that could not reach a private member.
 * @module
 */

import {
  type Level,
  levelOf,
  type LevelSetting,
  maskOf,
} from "../core/levels.ts";
import type { Call } from "../format/call.ts";
import { type Report, reportToStderr } from "../runtime/report.ts";
import * as system from "../runtime/system.ts";
import type { Bindings, Channel } from "./channel.ts";
import type { LogState } from "./log_state.ts";

/** The levels that were set at run time. */
interface Override {
  mask: number;
  /** pino's number for the lowest level, which a mask cannot hold if it is a custom one. */
  floor: number;
}

export class Scope {
  readonly #state: LogState;
  /** The log's own array where there is no feature, so `init` reaches it. */
  readonly #channels: readonly Channel[];
  readonly #parent: Scope | undefined;
  readonly #bindings: Bindings;
  /** What this very scope's `setLevel` was given. */
  #ownOverride: Override | undefined;
  /** That, or else the nearest ancestor's. */
  #override: Override | undefined;
  /** The levels that any channel writes. */
  #mask = 0;
  /** The log's `levelsVersion` when those two were worked out. */
  #levelsVersion = -1;

  constructor(
    state: LogState,
    channels: readonly Channel[],
    bindings: Bindings,
    parent?: Scope,
  ) {
    this.#state = state;
    this.#channels = channels;
    this.#bindings = bindings;
    this.#parent = parent;
    if (!system.hasSystem || !parent || parent.#channels !== channels) return;
    this.#mask = parent.levels();
    this.#override = parent.#override;
    this.#levelsVersion = state.levelsVersion;
  }

  // Getters, so that a logger that is logged or printed shows none of this.

  get state(): LogState {
    return this.#state;
  }

  get channels(): readonly Channel[] {
    return this.#channels;
  }

  get bindings(): Bindings {
    return this.#bindings;
  }

  get report(): Report {
    return this.#channels[0]?.report ?? reportToStderr;
  }

  /** The mask of the levels that are written. */
  levels(): number {
    if (this.#levelsVersion !== this.#state.levelsVersion) this.#refresh();
    return this.#mask;
  }

  /** pino's number for the lowest level that `setLevel` lets through. */
  get floor(): number {
    return this.#override?.floor ?? 0;
  }

  setLevel(level: LevelSetting | undefined, floor = 0): void {
    this.#state.dialect.checkLevel(level);
    const mask = maskOf(level);
    this.#ownOverride = mask === undefined ? undefined : { mask, floor };
    this.#state.levelsVersion++;
  }

  child(bindings: Bindings): Scope {
    return new Scope(this.#state, this.#channels, bindings, this);
  }

  write(level: Level, call: Call): void {
    if ((this.levels() & level.bit) === 0) return;
    const ambient = this.#state.ambientFields();
    for (const channel of this.#channels) {
      if ((channel.mask(this.#override?.mask) & level.bit) === 0) continue;
      channel.write(level, call, this.#bindings, ambient);
    }
  }

  /** Writes a failed assertion, at each channel's own level for those. */
  writeAssertion(call: Call): void {
    if (this.levels() === 0) return;
    const ambient = this.#state.ambientFields();
    for (const channel of this.#channels) {
      const mask = channel.mask(this.#override?.mask);
      const level = levelOf(channel.assertionLevel & mask);
      if (level) channel.write(level, call, this.#bindings, ambient);
    }
  }

  #refresh(): void {
    let override = this.#ownOverride;
    for (let up = this.#parent; up && override === undefined; up = up.#parent) {
      override = up.#ownOverride;
    }
    this.#override = override;
    this.#mask = 0;
    for (const channel of this.#channels) {
      this.#mask |= channel.mask(override?.mask);
    }
    this.#levelsVersion = this.#state.levelsVersion;
  }
}
