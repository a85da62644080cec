import { copyBytes, hotArray } from '../../reference/buffer-iter.js';
import type { UserIter } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import { advise } from '../libc.js';

export const PAGE_BYTES = 4096;
export const CHUNK_BYTES = 2 ** 30;
const REGION_PAGES = 256;
export const REGION_BYTES = REGION_PAGES * PAGE_BYTES;
const SLAB_PAGES = 64;
/** A large dense ramdisk lies in huge pages, as one in a kernel does. */
const HUGE_PAGES_FROM = 128 * 2 ** 20;

/** The bytes of a ramdisk, zero at first. Callers keep inside the capacity. */
export abstract class Memory {
  /** Where `find` found its bytes. `array` is undefined for bytes that have no memory, and so are zero. */
  protected array: Uint8Array | undefined = undefined;
  protected start = 0;

  constructor(private readonly mayAllocate: () => boolean) {}

  /** Sets `array` and `start`, and returns how many of the bytes lie there in one piece. */
  protected abstract find(position: number, length: number): number;
  /** Gives memory to the piece that `find` found to have none. */
  protected abstract allocate(position: number, length: number): void;
  abstract discard(position: number, length: number): void;
  /** Gives the range's memory back to the system, as far as it can. The range then holds anything. */
  abstract release(position: number, length: number): void;

  toUser(iter: UserIter, position: number, length: number): number {
    let done = 0;
    while (done < length) {
      const step = this.find(position + done, length - done);
      const moved = this.array === undefined ? iter.zeroUser(step) : iter.copyToUser(this.array, this.start, step);
      done += moved;
      if (moved < step) break;
    }
    return done;
  }

  fromUser(iter: UserIter, position: number, length: number): number {
    let done = 0;
    while (done < length) {
      const step = this.find(position + done, length - done);
      if (this.array === undefined) {
        if (this.tryAllocate(position + done, step)) continue;
        if (done === 0) throw outOfMemory();
        break;
      }
      const moved = iter.copyFromUser(this.array, this.start, step);
      done += moved;
      if (moved < step) break;
    }
    return done;
  }

  read(target: Uint8Array, position: number): void {
    for (let done = 0; done < target.length;) {
      const step = this.find(position + done, target.length - done);
      if (this.array === undefined) target.fill(0, done, done + step);
      else copyBytes(this.array, this.start, target, done, step);
      done += step;
    }
  }

  /** After this, a write of the range cannot fail. */
  reserve(position: number, length: number): void {
    for (let done = 0; done < length;) {
      const step = this.find(position + done, length - done);
      if (this.array === undefined && !this.tryAllocate(position + done, step)) throw outOfMemory();
      done += step;
    }
  }

  /** The range must have been reserved. */
  write(source: Uint8Array, position: number): void {
    for (let done = 0; done < source.length;) {
      const step = this.find(position + done, source.length - done);
      copyBytes(source, done, this.array!, this.start, step);
      done += step;
    }
  }

  protected zero(position: number, length: number): void {
    for (let done = 0; done < length;) {
      const step = this.find(position + done, length - done);
      this.array?.fill(0, this.start, this.start + step);
      done += step;
    }
  }

  private tryAllocate(position: number, length: number): boolean {
    if (!this.mayAllocate()) return false;
    try {
      this.allocate(position, length);
      return true;
    } catch (error) {
      if (error instanceof RangeError) return false;
      throw error;
    }
  }
}

function outOfMemory(): ErrnoError {
  return new ErrnoError('ENOMEM', 'the ramdisk cannot get more memory');
}

/** Chunks of 1 GiB: one step from an offset to its byte. */
export class DenseMemory extends Memory {
  private readonly chunks: (Uint8Array | undefined)[];

  constructor(
    private readonly capacity: number,
    mayAllocate: () => boolean,
  ) {
    super(mayAllocate);
    this.chunks = Array.from({ length: Math.ceil(capacity / CHUNK_BYTES) }, () => undefined);
  }

  discard(position: number, length: number): void {
    this.zero(position, length);
  }

  release(position: number, length: number): void {
    for (let done = 0; done < length;) {
      const step = this.find(position + done, length - done);
      if (this.array !== undefined) {
        // The system would fill the gap again, to make a huge page of it.
        advise(this.array, 'small');
        advise(this.array.subarray(this.start, this.start + step), 'drop');
      }
      done += step;
    }
  }

  protected find(position: number, length: number): number {
    const chunk = Math.floor(position / CHUNK_BYTES);
    this.array = this.chunks[chunk];
    this.start = (position - chunk * CHUNK_BYTES) | 0;
    return Math.min(length, CHUNK_BYTES - this.start);
  }

  protected allocate(position: number): void {
    const chunk = Math.floor(position / CHUNK_BYTES);
    const bytes = hotArray(new ArrayBuffer(Math.min(CHUNK_BYTES, this.capacity - chunk * CHUNK_BYTES)));
    if (bytes.length >= HUGE_PAGES_FROM) advise(bytes, 'huge');
    this.chunks[chunk] = bytes;
  }
}

const slabOf = (slot: number): number => Math.floor((slot - 1) / SLAB_PAGES);

/** A table of 4 KiB pages into slabs: it costs only what is written, wherever that is. */
export class SparseMemory extends Memory {
  /** For each region of 1 MiB, the slots of its pages. Slots count from 1; 0 is a page without memory. */
  private readonly regions = new Map<number, Uint32Array>();
  /** A slab that was given back is made again when one of its slots is next used. */
  private readonly slabs: (Uint8Array | undefined)[] = [];
  private readonly usedSlots: number[] = [];
  private readonly emptySlabs = new Set<number>();
  /** Their pages are zero. */
  private readonly freeSlots: number[] = [];

  discard(position: number, length: number): void {
    const end = position + length;
    const first = Math.floor(position / REGION_BYTES);
    const count = Math.ceil(end / REGION_BYTES) - first;
    const regions =
      count > this.regions.size ? [...this.regions.keys()] : Array.from({ length: count }, (_, index) => first + index);
    for (const region of regions) {
      const base = region * REGION_BYTES;
      this.discardInRegion(region, Math.max(position - base, 0), Math.min(end - base, REGION_BYTES));
    }
  }

  release(position: number, length: number): void {
    this.discard(position, length);
    for (const slab of this.emptySlabs) {
      // The collector may not run for a long time.
      advise(this.slabs[slab]!, 'drop');
      this.slabs[slab] = undefined;
    }
    this.emptySlabs.clear();
  }

  protected find(position: number, length: number): number {
    const region = Math.floor(position / REGION_BYTES);
    const inRegion = (position - region * REGION_BYTES) | 0;
    const most = Math.min(length, REGION_BYTES - inRegion);
    const slots = this.regions.get(region);
    this.array = undefined;
    if (slots === undefined) return most;
    let page = Math.floor(inRegion / PAGE_BYTES);
    const slot = slots[page]!;
    let reach = PAGE_BYTES - (inRegion % PAGE_BYTES);
    if (slot === 0) {
      while (reach < most && slots[++page] === 0) reach += PAGE_BYTES;
    } else {
      this.array = this.slabs[slabOf(slot)];
      this.start = ((slot - 1) % SLAB_PAGES) * PAGE_BYTES + (inRegion % PAGE_BYTES);
      for (let last = slot; reach < most && last % SLAB_PAGES !== 0 && slots[++page] === ++last;) reach += PAGE_BYTES;
    }
    return Math.min(reach, most);
  }

  protected allocate(position: number, length: number): void {
    const region = Math.floor(position / REGION_BYTES);
    const inRegion = position - region * REGION_BYTES;
    let slots = this.regions.get(region);
    if (slots === undefined) this.regions.set(region, (slots = new Uint32Array(REGION_PAGES)));
    for (let page = Math.floor(inRegion / PAGE_BYTES); page * PAGE_BYTES < inRegion + length; page++) {
      slots[page] = this.takeSlot();
    }
  }

  private takeSlot(): number {
    const { freeSlots, slabs, usedSlots } = this;
    if (freeSlots.length === 0) {
      const lastSlot = usedSlots.push(0) * SLAB_PAGES;
      for (let index = 0; index < SLAB_PAGES; index++) freeSlots.push(lastSlot - index);
    }
    const slab = slabOf(freeSlots.at(-1)!);
    slabs[slab] ??= hotArray(new ArrayBuffer(SLAB_PAGES * PAGE_BYTES));
    if (usedSlots[slab]!++ === 0) this.emptySlabs.delete(slab);
    return freeSlots.pop()!;
  }

  private freeSlot(slot: number): void {
    this.freeSlots.push(slot);
    if (--this.usedSlots[slabOf(slot)]! === 0) this.emptySlabs.add(slabOf(slot));
  }

  private discardInRegion(region: number, start: number, end: number): void {
    const slots = this.regions.get(region);
    if (slots === undefined || end <= start) return;
    this.zero(region * REGION_BYTES + start, end - start);
    for (let page = Math.floor(end / PAGE_BYTES) - 1; page * PAGE_BYTES >= start; page--) {
      if (slots[page] !== 0) this.freeSlot(slots[page]!);
      slots[page] = 0;
    }
    if (slots.every((slot) => slot === 0)) this.regions.delete(region);
  }
}
