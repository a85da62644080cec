import type { UserIter } from '../spec/ports/common.js';

const EMPTY = new Uint8Array(0);
const NO_SEGMENTS: readonly Uint8Array[] = [];

/** Below this, a loop beats making a view for `set`. */
const SHORT_COPY_BYTES = 24;

type Bytes = Uint8Array & { readonly backing?: ArrayBufferLike };

/**
 * An array that is copied from often. Its `buffer` getter is a call into the runtime that costs more than a short
 * copy, so the answer is kept in a plain property.
 */
export function hotArray(backing: ArrayBuffer): Uint8Array {
  const bytes: Uint8Array & { backing?: ArrayBuffer } = new Uint8Array(backing);
  bytes.backing = backing;
  return bytes;
}

/** Copies between arrays, making a view only when it must. `buffer` is the source's, if the caller has it at hand. */
export function copyBytes(
  source: Bytes,
  from: number,
  target: Uint8Array,
  to: number,
  byteCount: number,
  buffer = source.backing,
): void {
  if (byteCount <= SHORT_COPY_BYTES) {
    for (let index = 0; index < byteCount; index++) target[to + index] = source[from + index]!;
  } else if (byteCount === source.length) {
    target.set(source, to);
  } else {
    target.set(new Uint8Array(buffer ?? source.buffer, source.byteOffset + from, byteCount), to);
  }
}

/** A `UserIter` over plain memory. Point it at new memory for each call: it allocates nothing. */
export class BufferIter implements UserIter {
  count = 0;
  private segment: Uint8Array = EMPTY;
  private offset = 0;
  private segments = NO_SEGMENTS;
  private segmentIndex = 0;
  /** The segment that was last copied from, and its `buffer`: programs write from the same one again and again. */
  private viewed: Uint8Array = EMPTY;
  private viewedBuffer: ArrayBufferLike = EMPTY.buffer;

  /** The caller has checked that the range lies inside the buffer. */
  over(buffer: Uint8Array, start = 0, length = buffer.length - start): this {
    this.segment = buffer;
    this.offset = start;
    this.count = length;
    return this;
  }

  overAll(buffers: readonly Uint8Array[]): this {
    let count = 0;
    for (const buffer of buffers) count += buffer.length;
    this.segments = buffers;
    this.segmentIndex = 0;
    return this.over(buffers[0] ?? EMPTY, 0, count);
  }

  copyToUser(source: Uint8Array, start: number, length: number): number {
    const total = length < this.count ? length : this.count;
    for (let done = 0; done < total;) {
      const step = this.nextStep(total - done);
      copyBytes(source, start + done, this.segment, this.offset, step);
      this.offset += step;
      done += step;
    }
    this.count -= total;
    return total;
  }

  copyFromUser(target: Uint8Array, start: number, length: number): number {
    const total = length < this.count ? length : this.count;
    for (let done = 0; done < total;) {
      const step = this.nextStep(total - done);
      copyBytes(this.segment, this.offset, target, start + done, step, this.buffer());
      this.offset += step;
      done += step;
    }
    this.count -= total;
    return total;
  }

  zeroUser(length: number): number {
    const total = length < this.count ? length : this.count;
    for (let done = 0; done < total;) {
      const step = this.nextStep(total - done);
      this.segment.fill(0, this.offset, this.offset + step);
      this.offset += step;
      done += step;
    }
    this.count -= total;
    return total;
  }

  /** Passes over the next bytes and returns them as a view, if they lie in one segment. */
  take(length: number): Uint8Array | undefined {
    if (length > this.count || this.nextStep(length) < length) return undefined;
    const taken =
      length === this.segment.length ? this.segment : this.segment.subarray(this.offset, this.offset + length);
    this.offset += length;
    this.count -= length;
    return taken;
  }

  revert(length: number): void {
    this.count += length;
    this.offset -= length;
    while (this.offset < 0) {
      this.segment = this.segments[--this.segmentIndex]!;
      this.offset += this.segment.length;
    }
  }

  private buffer(): ArrayBufferLike {
    const { segment } = this;
    if (segment !== this.viewed) {
      this.viewed = segment;
      this.viewedBuffer = segment.buffer;
    }
    return this.viewedBuffer;
  }

  /** Moves on to a segment with room, and says how much of `wanted` fits there. */
  private nextStep(wanted: number): number {
    let room = this.segment.length - this.offset;
    while (room <= 0) {
      this.segment = this.segments[++this.segmentIndex]!;
      this.offset = 0;
      room = this.segment.length;
    }
    return wanted < room ? wanted : room;
  }
}
