/**
 * The messages that wait for a syslog server.
 * @module
 */

import type { Buffer } from "../../../internal/terminal/host.ts";
import { LEVELS } from "../../core/levels.ts";

export interface Message {
  bytes: Buffer;
  /** Its level's index in `LEVELS`. */
  rank: number;
  /** Its place in the order of arrival. */
  serial: number;
}

/** Gives messages out in the order of arrival, and drops the lowest levels first. */
export class MessageQueue {
  length = 0;
  /** For each level, oldest first. */
  readonly #lanes: Message[][] = LEVELS.map(() => []);
  #nextSerial = 0;

  add(bytes: Buffer, rank: number): void {
    this.#lanes[rank].push({ bytes, rank, serial: this.#nextSerial++ });
    this.length++;
  }

  /** Drops the newest message of the lowest level, if that is below `rank`. */
  dropBelow(rank: number): boolean {
    const lowest = this.#lanes.findIndex((lane) => lane.length > 0);
    if (lowest < 0 || lowest >= rank) return false;
    this.#lanes[lowest].pop();
    this.length--;
    return true;
  }

  /** Removes the oldest messages. */
  take(count: number): Message[] {
    const taken = this.#lanes.flatMap((lane) => lane.slice(0, count))
      .sort((a, b) => a.serial - b.serial)
      .slice(0, count);
    this.#lanes.forEach((lane, rank) =>
      lane.splice(0, taken.filter((each) => each.rank === rank).length)
    );
    this.length -= taken.length;
    return taken;
  }

  /** Undoes `take`. */
  putBack(messages: Message[]): void {
    this.#lanes.forEach((lane, rank) =>
      lane.unshift(...messages.filter((each) => each.rank === rank))
    );
    this.length += messages.length;
  }
}
