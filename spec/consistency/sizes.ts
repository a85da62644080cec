import { lastAtMost } from './range-map.js';

/** The smallest and the largest size possible since it was opened. */
export interface SizeWindow {
  low: number;
  high: number;
  /** The least that a truncation, and the most that any call, in flight since then makes the size. */
  loweredTo: number;
  raisedTo: number;
}

/** No call that could change the size has overlapped it. */
export const isQuiet = (window: SizeWindow): boolean => window.loweredTo === Infinity && window.raisedTo <= window.low;

/** A size that a truncation set and none has replaced yet, with what growth has surely, or maybe, made of it. */
interface Base {
  readonly size: number;
  end: number;
  sure: number;
  maybe: number;
}

interface Growth {
  readonly size: number;
  /** Bytes below this that were past the end now read as zeros. */
  readonly zerosBelow: number;
}

/** Follows the sizes that a file may have while calls overlap. */
export class SizeBounds {
  private bases: Base[];
  private readonly windows = new Set<SizeWindow>();
  private readonly growing = new Set<Growth>();
  /** Finished growths, each reaching further than all that ended later. */
  private readonly grown: { end: number; zerosBelow: number }[] = [];
  private inDoubt = false;

  constructor(size: number) {
    this.bases = [{ size, end: -Infinity, sure: size, maybe: size }];
  }

  get baseCount(): number {
    return this.bases.length;
  }

  open(): SizeWindow {
    const window = { low: Infinity, high: 0, loweredTo: Infinity, raisedTo: 0 };
    for (const growth of this.growing) window.raisedTo = Math.max(window.raisedTo, growth.size, growth.zerosBelow);
    for (const base of this.bases) {
      if (base.end === Infinity) window.loweredTo = Math.min(window.loweredTo, base.size);
      window.low = Math.min(window.low, base.sure);
      window.high = Math.max(window.high, base.maybe);
    }
    this.windows.add(window);
    return window;
  }

  /** A window that only truncations in flight, or to come, lower. */
  openForTruncations(): SizeWindow {
    const window = this.open();
    window.low = Math.min(...this.bases.filter((base) => base.end === Infinity).map((base) => base.sure));
    return window;
  }

  close(window: SizeWindow): void {
    this.windows.delete(window);
  }

  /** Each of these two returns what to call when the call ends. */
  beginTruncate(size: number, start: number): (end: number, certain: boolean) => void {
    const base = { size, end: Infinity, sure: size, maybe: size };
    for (const growth of this.growing) base.maybe = Math.max(base.maybe, growth.size);
    this.bases.push(base);
    for (const window of this.windows) {
      window.low = Math.min(window.low, size);
      window.loweredTo = Math.min(window.loweredTo, size);
    }
    const endGrowth = this.track({ size: 0, zerosBelow: size }, size);
    return (end, certain) => {
      base.end = end;
      endGrowth(end);
      if (certain) this.bases = this.bases.filter((other) => other.end >= start);
    };
  }

  beginGrowth(size: number, zerosBelow: number, start: number): (end: number, sureSize: number) => void {
    for (const base of this.bases) base.maybe = Math.max(base.maybe, size);
    const endGrowth = this.track({ size, zerosBelow }, size);
    return (end, sureSize) => {
      endGrowth(end);
      for (const base of this.bases) if (base.end < start) base.sure = Math.max(base.sure, sureSize);
    };
  }

  /** An update fails, so a size that one call sees no longer binds the next. */
  doubt(): void {
    this.inDoubt = true;
  }

  /**
   * A call saw a size from `least` to `most`. Only the calls that overlapped it can take the size outside that again.
   * Says whether this was news.
   */
  narrow(window: SizeWindow, least: number, most: number): boolean {
    const low = Math.min(least, window.loweredTo);
    const high = Math.max(most, window.raisedTo);
    if (this.inDoubt || this.bases.every((base) => base.sure >= low && base.maybe <= high)) return false;
    for (const base of this.bases) {
      base.sure = Math.max(base.sure, low);
      base.maybe = Math.min(base.maybe, high);
    }
    return true;
  }

  /** How far the file may have grown, leaving zeros, since this time. */
  zerosBelowSince(time: number): number {
    let limit = 0;
    for (const growth of this.growing) limit = Math.max(limit, growth.zerosBelow);
    const { grown } = this;
    // Searched from the top, where `-end` rises.
    const depth = lastAtMost(grown.length, (index) => -grown[grown.length - 1 - index]!.end, -time);
    const earliest = grown[grown.length - 1 - depth];
    return earliest !== undefined && earliest.end >= time ? Math.max(limit, earliest.zerosBelow) : limit;
  }

  /** After a power loss any size in the window may be the one, and whatever was past the end may read as zeros. */
  restart({ low, high }: SizeWindow, time: number): void {
    this.bases = [{ size: low, end: time, sure: low, maybe: high }];
    this.inDoubt = false;
    this.growing.clear();
    this.windows.clear();
    this.track({ size: 0, zerosBelow: Infinity }, 0)(time);
  }

  private track(growth: Growth, size: number): (end: number) => void {
    this.growing.add(growth);
    for (const window of this.windows) {
      window.high = Math.max(window.high, size);
      window.raisedTo = Math.max(window.raisedTo, size);
    }
    return (end) => {
      this.growing.delete(growth);
      while (this.grown.length > 0 && this.grown.at(-1)!.zerosBelow <= growth.zerosBelow) this.grown.pop();
      this.grown.push({ end, zerosBelow: growth.zerosBelow });
    };
  }
}
