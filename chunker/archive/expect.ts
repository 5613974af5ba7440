/**
 * Holding an input to what its sender has said of it, and to a limit.
 * @module
 */

import type { Buffer } from "node:buffer";
import { checkInteger } from "../../internal/checks.ts";
import { InvalidBodyError } from "../../internal/errors.ts";
import type { Input } from "../../internal/io/source.ts";
import { checkOptions } from "../../internal/options.ts";
import { InputTooLargeError, UnexpectedInputError } from "../errors.ts";
import { checkChecksum, type Manifest } from "../manifest.ts";
import type { PackOptions } from "./types.ts";

export class Expectation {
  readonly #size: number | undefined;
  readonly #checksum: string | undefined;
  readonly #maxBytes: number;

  /** @param subject What to call the input in an error. */
  constructor(
    { expect = {}, maxBytes = Infinity }: Pick<
      PackOptions,
      "expect" | "maxBytes"
    >,
    private readonly subject: string,
  ) {
    checkOptions(expect, ["size", "checksum"]);
    const { size, checksum } = expect;
    if (size !== undefined) this.#size = checkInteger("expect.size", size, 0);
    if (checksum !== undefined) {
      this.#checksum = checkChecksum("expect.checksum", checksum);
    }
    if (maxBytes !== Infinity) checkInteger("maxBytes", maxBytes, 0);
    this.#maxBytes = maxBytes;
  }

  /** The input, which throws as soon as it is too long. Where its size is known, a wrong one throws at once. */
  limit(input: Input): Input {
    this.#checkSoFar(input.size ?? this.#size ?? 0);
    this.#checkIsAll(input.size ?? Infinity);
    return { ...input, blocks: this.#counted(input.blocks) };
  }

  /** Throws unless this is all that was expected. */
  check({ size, checksum }: Pick<Manifest, "size" | "checksum">): void {
    this.#checkIsAll(size);
    if (this.#checksum !== undefined && checksum !== this.#checksum) {
      throw this.#unexpected(
        `has the checksum ${checksum}, not ${this.#checksum}`,
      );
    }
  }

  async *#counted(blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
    let size = 0;
    for await (const block of blocks) {
      size += block.length;
      this.#checkSoFar(size);
      yield block;
    }
  }

  #checkIsAll(size: number): void {
    if (size >= (this.#size ?? 0)) return;
    throw this.#unexpected(
      `has only ${size} of the expected ${this.#size} bytes`,
    );
  }

  #checkSoFar(size: number): void {
    if (size > this.#maxBytes) {
      throw new InputTooLargeError(
        `${this.subject} is above the limit of ${this.#maxBytes} bytes, so it was not packed`,
      );
    }
    if (size > (this.#size ?? Infinity)) {
      throw this.#unexpected(`has more than the expected ${this.#size} bytes`);
    }
  }

  #unexpected(what: string): Error {
    return new UnexpectedInputError(
      `${this.subject} ${what}, so it was not packed`,
    );
  }
}

/** Whether an error says that the input is not wanted. */
export function isRefusal(error: unknown): boolean {
  return [InputTooLargeError, UnexpectedInputError, InvalidBodyError]
    .some((type) => error instanceof type);
}
