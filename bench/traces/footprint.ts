import { MAX_END_OFFSET, type TraceRecord } from './record.js';

const PAGE_BYTES = 4096;
const PAGES_PER_UNIT = MAX_END_OFFSET / PAGE_BYTES;

/**
 * The pages that a trace touches, packed together in their order with the gaps left out. A request keeps its length,
 * its place within a page, and what it shares with other requests.
 */
export class Footprint {
  private readonly units = new Map<string, number>();
  /** Runs of pages, numbered across all the units. */
  private starts = new Float64Array(1024);
  private ends = new Float64Array(1024);
  private count = 0;
  private packedStarts = new Float64Array(0);

  add({ unit, offset, length }: TraceRecord): void {
    if (length === 0) return;
    if (!this.units.has(unit)) this.units.set(structuredClone(unit), this.units.size);
    if (this.count === this.starts.length) this.makeRoom();
    const base = this.units.get(unit)! * PAGES_PER_UNIT;
    this.starts[this.count] = base + Math.floor(offset / PAGE_BYTES);
    this.ends[this.count++] = base + Math.ceil((offset + length) / PAGE_BYTES);
  }

  /** Call it once, after the last `add`. Returns the bytes that the pages fill. */
  pack(): number {
    this.merge();
    this.packedStarts = new Float64Array(this.count);
    let pages = 0;
    for (let run = 0; run < this.count; run++) {
      this.packedStarts[run] = pages;
      pages += this.ends[run]! - this.starts[run]!;
    }
    return pages * PAGE_BYTES;
  }

  /** Where each disk or file starts once it is packed, in rising order. */
  unitStarts(): Map<string, number> {
    let run = 0;
    return new Map(
      [...this.units].map(([unit, index]) => {
        while (this.ends[run]! <= index * PAGES_PER_UNIT) run++;
        const before = Math.max(0, index * PAGES_PER_UNIT - this.starts[run]!);
        return [unit, (this.packedStarts[run]! + before) * PAGE_BYTES];
      }),
    );
  }

  packedOffset({ unit, offset, length }: TraceRecord): number {
    if (length === 0) return 0;
    const page = this.units.get(unit)! * PAGES_PER_UNIT + Math.floor(offset / PAGE_BYTES);
    let run = 0;
    for (let above = this.count; above - run > 1;) {
      const middle = (run + above) >>> 1;
      if (this.starts[middle]! <= page) run = middle;
      else above = middle;
    }
    return (this.packedStarts[run]! + (page - this.starts[run]!)) * PAGE_BYTES + (offset % PAGE_BYTES);
  }

  /** The union of some ranges does not depend on which end went with which start, so each list is sorted alone. */
  private merge(): void {
    const starts = this.starts.subarray(0, this.count).sort();
    const ends = this.ends.subarray(0, this.count).sort();
    let merged = 0;
    for (let index = 0; index < starts.length; index++) {
      if (merged === 0 || starts[index]! > ends[merged - 1]!) starts[merged++] = starts[index]!;
      ends[merged - 1] = ends[index]!;
    }
    this.count = merged;
  }

  private makeRoom(): void {
    this.merge();
    if (this.count * 2 <= this.starts.length) return;
    for (const name of ['starts', 'ends'] as const) {
      const longer = new Float64Array(this[name].length * 2);
      longer.set(this[name]);
      this[name] = longer;
    }
  }
}
