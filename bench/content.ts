import { Rng } from './rng.js';
import type { Request } from './workload.js';

/**
 * A prime number of cache lines: bytes from a wrong page or sector differ from the right ones, and an aligned write
 * has an aligned source.
 */
const PERIOD = 1021 * 64;
const WRITTEN_BIT = 0x80;

/** A contender returned wrong bytes or a wrong count, so its speed means nothing. */
export class WrongData extends Error {
  override readonly name = 'WrongData';
}

/**
 * The bytes of every file. Each depends only on its file and offset, so reads can be checked whatever order the
 * clients ran in. None is zero, and a workload's writes differ from the starting data in their top bit.
 */
export class Content {
  initial = Buffer.alloc(0);
  written = Buffer.alloc(0);

  /** Where in `initial` and `written` a range of a file starts. They may be replaced by longer ones. */
  locate(file: number, offset: number, length: number): number {
    if (PERIOD + length > this.initial.length) {
      const rng = new Rng(1);
      const period = Buffer.alloc(PERIOD).map(() => 1 + rng.below(WRITTEN_BIT - 1));
      const size = PERIOD + 2 ** Math.max(20, Math.ceil(Math.log2(length)));
      this.initial = Buffer.alloc(size, period);
      this.written = Buffer.alloc(
        size,
        period.map((byte) => byte | WRITTEN_BIT),
      );
    }
    return (offset + file * 67 * 64) % PERIOD;
  }

  /** Describes the first wrong byte of a read, if it has one. */
  faultIn({ file, offset, length, bufferOffset }: Request, buffer: Buffer, mustBeWritten: boolean): string | undefined {
    const start = this.locate(file, offset, length);
    const equals = (source: Buffer) =>
      source.compare(buffer, bufferOffset, bufferOffset + length, start, start + length) === 0;
    if ((!mustBeWritten && equals(this.initial)) || equals(this.written)) return undefined;
    const { written } = this;
    const either = mustBeWritten ? 0 : WRITTEN_BIT;
    for (let index = 0; index < length; index++) {
      const found = buffer[bufferOffset + index]!;
      if ((found | either) === written[start + index]) continue;
      const stale = (found | WRITTEN_BIT) === written[start + index];
      return `byte ${offset + index} of file ${file} ${stale ? 'is from before the last write' : `is wrong (${found})`}`;
    }
    return undefined;
  }
}

export const content = new Content();
