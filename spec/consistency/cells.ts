import { RangeMap, type Span } from './range-map.js';
import type { ReadCall, Update } from './updates.js';

/** What is known of a range of bytes, from the calls that have ended. */
export interface Cell {
  /** The updates that nothing has replaced. */
  readonly visible: readonly Update[];
  /** Those that a power loss may bring back. */
  readonly stored: readonly Update[];
  /** A read that settled which of several updates won. */
  readonly settledBy?: ReadCall | undefined;
}

const sameList = (a: readonly Update[], b: readonly Update[]): boolean =>
  a.length === b.length && a.every((update, index) => update === b[index]);

const sameCell = (a: Cell, b: Cell): boolean =>
  a.settledBy === b.settledBy && sameList(a.visible, b.visible) && sameList(a.stored, b.stored);

const NONE: readonly Update[] = [];

const survivors = (updates: readonly Update[], newer: Update): Update[] =>
  updates.filter((update) => update.end >= newer.start);

/** The possible values of every byte of one file, now and after a power loss. */
export class Cells {
  private readonly map = new RangeMap<Cell>({ visible: NONE, stored: NONE }, sameCell);
  private uncovered: Update[] = [];
  private readonly abandoned = new Set<Update>();

  constructor(
    initial: readonly Update[],
    private readonly tracksDurability: boolean,
  ) {
    for (const update of initial) {
      const cell = { visible: [update], stored: tracksDurability ? [update] : NONE };
      this.map.update(update.from, update.to, () => cell);
    }
  }

  spans(from: number, to: number): Span<Cell>[] {
    return this.map.spans(from, to);
  }

  land(update: Update): void {
    this.map.update(update.from, update.to, ({ visible, stored }) => ({
      visible: [...(update.certain ? survivors(visible, update) : visible), update],
      stored: this.tracksDurability ? [...stored, update] : NONE,
    }));
    if (!this.abandoned.delete(update) && this.tracksDurability && update.certain) this.uncovered.push(update);
  }

  settle(from: number, to: number, read: ReadCall): void {
    this.map.update(from, to, (cell) => ({ ...cell, settledBy: cell.settledBy ?? read }));
  }

  cover(update: Update): void {
    if (!this.tracksDurability || !update.certain) return;
    update.covered = true;
    this.map.update(update.from, update.to, (cell) => ({ ...cell, stored: survivors(cell.stored, update) }));
  }

  coverAllBefore(time: number): void {
    for (const update of this.uncovered) if (update.end < time) this.cover(update);
    this.uncovered = this.uncovered.filter((update) => update.end >= time);
  }

  /** After a failed fsync, no later one vouches for what it should have covered. */
  abandonUncovered(inFlight: Iterable<Update>): void {
    this.uncovered = [];
    for (const update of inFlight) this.abandoned.add(update);
  }

  losePower(keepsSettledReads: boolean): void {
    this.uncovered = [];
    this.map.update(0, Infinity, ({ visible, stored, settledBy }) => {
      const flushed = keepsSettledReads && stored.length === visible.length && stored.every((update) => update.covered);
      return { visible: stored, stored, settledBy: flushed ? settledBy : undefined };
    });
  }
}
