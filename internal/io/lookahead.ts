/**
 * A look at the start of a series of blocks.
 * @module
 */

import { Buffer } from "node:buffer";

/** Lets a parser see a header however it is split, then hands on the rest. */
export class Lookahead {
  private buffered: Buffer = Buffer.alloc(0);

  /** @param blocks Reused buffers, as a source gives them. */
  constructor(private readonly blocks: AsyncIterator<Buffer>) {}

  /** The next `length` bytes, or fewer at the end. They are valid until the next call. */
  async peek(length: number): Promise<Buffer> {
    const earlier: Buffer[] = [];
    let last = this.buffered;
    for (let size = last.length; size < length; size += last.length) {
      if (last.length > 0) earlier.push(Buffer.from(last));
      const { done, value } = await this.blocks.next();
      last = done ? Buffer.alloc(0) : value;
      if (done) break;
    }
    this.buffered = earlier.length > 0
      ? Buffer.concat([...earlier, last])
      : last;
    return this.buffered.subarray(0, length);
  }

  /** Consumes the next `length` bytes, or fewer at the end, and returns a copy. */
  async take(length: number): Promise<Buffer<ArrayBuffer>> {
    const taken = Buffer.from(await this.peek(length));
    this.buffered = this.buffered.subarray(taken.length);
    return taken;
  }

  /** Everything that has not been taken. */
  async *rest(): AsyncGenerator<Buffer, void> {
    if (this.buffered.length > 0) yield this.buffered;
    yield* { [Symbol.asyncIterator]: () => this.blocks };
  }
}
