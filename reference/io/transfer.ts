import type { UserIter } from '../../spec/ports/common.js';
import { ErrnoError, errnoOf } from '../../spec/ports/errors.js';
import type { Pending } from '../task.js';
import type { DataFile } from './data-file.js';

/** One read or write in progress. Offsets are in the file. */
export class Transfer {
  offset: number;
  /** Pulled in to `offset` by the first short or failed step. */
  end: number;
  /** No page from `offset` up to here can be dirty. */
  uncachedEnd: number;
  /** Blocks from `offset` up to here are allocated. */
  mappedEnd: number;
  failure: { readonly error: unknown } | undefined = undefined;

  constructor(
    readonly file: DataFile,
    readonly iter: UserIter,
    readonly start: number,
    readonly byteCount: number,
  ) {
    this.offset = this.uncachedEnd = this.mappedEnd = start;
    this.end = start + byteCount;
  }

  advance(moved: number, wanted: number): undefined {
    this.offset += moved;
    if (moved < wanted) this.end = this.offset;
  }

  /** For a write: the size follows the data, one step at a time. */
  stored(moved: number, wanted: number): undefined {
    this.advance(moved, wanted);
    if (moved > 0 && this.offset > this.file.size) this.file.resize(this.offset);
  }

  fail(error: unknown): undefined {
    this.failure ??= { error };
    this.end = this.offset;
  }

  /** The progress made, or the error if there was none. A fault in the code itself is never hidden. */
  count(): number {
    const { failure } = this;
    const count = this.offset - this.start;
    if (failure !== undefined && (count === 0 || errnoOf(failure.error) === undefined)) throw failure.error;
    if (count === 0 && this.byteCount > 0) throw new ErrnoError('EFAULT');
    return count;
  }
}

/** A way between the caller's memory and a file. The caller holds the inode lock. */
export interface Path {
  /** Offsets and lengths must be multiples of this. */
  readonly alignment: number;
  /** It writes to the device behind the cache, so the caller holds the fill lock too. */
  readonly bypassesCache: boolean;
  /** Moves some bytes, or clears the way for the next step to do so. */
  step(io: Transfer): Pending;
}

/** Steps to the end. It never fails: an error is left in `io`. */
export function pump(path: Path, io: Transfer): Pending {
  try {
    while (io.offset < io.end) {
      const pending = path.step(io);
      if (pending !== undefined) return pumpLater(path, io, pending);
    }
  } catch (error) {
    io.fail(error);
  }
  return undefined;
}

async function pumpLater(path: Path, io: Transfer, pending: PromiseLike<void>): Promise<void> {
  try {
    await pending;
    while (io.offset < io.end) {
      const next = path.step(io);
      if (next !== undefined) await next;
    }
  } catch (error) {
    io.fail(error);
  }
}
