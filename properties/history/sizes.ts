import { lastAtMost } from './range-map.js';

/** The smallest and the largest size possible since it was opened. */
export interface SizeWindow {
  low: number;
  high: number;
}

/** A size that a truncation set and none has replaced yet, with what growth has surely, or maybe, made of it. */
interface Base {
  readonly start: number;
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

  constructor(size: number) {
    this.bases = [{ start: -Infinity, end: -Infinity, sure: size, maybe: size }];
  }

  open(): SizeWindow {
    const window = { low: Infinity, high: 0 };
    for (const base of this.bases) {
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
    const base = { start, end: Infinity, sure: size, maybe: size };
    for (const growth of this.growing) base.maybe = Math.max(base.maybe, growth.size);
    this.bases.push(base);
    for (const window of this.windows) window.low = Math.min(window.low, size);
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

  /** A call that began at `start` saw at least this size. With no truncation near, later calls must too. */
  noteSeen(size: number, start: number): void {
    const [base] = this.bases;
    if (this.bases.length === 1 && base!.end < start) base!.sure = Math.max(base!.sure, size);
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
    this.bases = [{ start: time, end: time, sure: low, maybe: high }];
    this.growing.clear();
    this.windows.clear();
    this.track({ size: 0, zerosBelow: Infinity }, 0)(time);
  }

  private track(growth: Growth, size: number): (end: number) => void {
    this.growing.add(growth);
    for (const window of this.windows) window.high = Math.max(window.high, size);
    return (end) => {
      this.growing.delete(growth);
      while (this.grown.length > 0 && this.grown.at(-1)!.zerosBelow <= growth.zerosBelow) this.grown.pop();
      this.grown.push({ end, zerosBelow: growth.zerosBelow });
    };
  }
}
