import { extend } from '../ports/extend.js';
import { RangeMap, type Span } from './range-map.js';
import { either, given, isBlank, LONG_AGO, type PlacedCall, type ReadCall, type Update } from './updates.js';

/** The updates of a byte that have ended, and that nothing has replaced. */
export type Cell = readonly Update[];

/** An update that reads can no longer get at some bytes, but that a power loss may bring back. */
export interface Displaced extends Span<Update> {
  /** If it lost a race: all that were in it. */
  readonly rivals?: readonly Update[] | undefined;
}

export const sameCell = (a: Cell, b: Cell): boolean =>
  a.length === b.length && a.every((update, index) => update === b[index]);

/** When the last of them ended. */
export const changedAt = (cell: Cell): number => cell.reduce((time, { end }) => Math.max(time, end), LONG_AGO);

/** What every byte of one file may hold. Whether the file reaches that far is for `Sizes` to say. */
export class Contents {
  readonly cells = new RangeMap<Cell>([], sameCell);
  /** The updates that never return. Any later read may get their bytes, so they are kept apart, and joined. */
  private unfinished: RangeMap<Cell> | undefined;
  /** Kept only while a power loss is to come. */
  displaced: Displaced[] | undefined;

  constructor(initial: readonly Span<Update>[]) {
    for (const { from, to, value } of initial) this.cells.replace([{ from, to, value: [value] }]);
  }

  beginEpoch(endsInPowerLoss: boolean): void {
    this.unfinished = undefined;
    this.displaced = endsInPowerLoss ? [] : undefined;
  }

  land(update: Update): void {
    const spans = this.cells.spans(update.from, update.to).map(({ from, to, value: cell }) => {
      const value: Update[] = [];
      for (const older of cell) {
        if (!update.certain || older.end >= update.start) value.push(older);
        else this.displaced?.push({ from, to, value: older });
      }
      value.push(update);
      return { from, to, value };
    });
    this.cells.replace(spans);
  }

  neverLands(update: Update): void {
    (this.unfinished ??= new RangeMap<Cell>([], sameCell)).update(update.from, update.to, (cell) => {
      const alike = cell.find((other) => isBlank(other) === isBlank(update));
      const joined = alike === undefined || isBlank(update) ? update : { ...either([alike, update]), certain: false };
      return [...cell.filter((other) => other !== alike), joined];
    });
  }

  unfinishedIn(from: number, to: number): Span<Cell>[] {
    return this.unfinished?.spans(from, to) ?? [{ from, to, value: [] }];
  }

  /** A read at rest has shown what these bytes hold. Zeros leave it open whether they are data. */
  settleAs(span: Span<Cell>, read: ReadCall, areZeros: boolean): void {
    const blank = areZeros ? span.value.findLast(isBlank) : undefined;
    const found = { ...given('data', read.at, read.at + read.data.length, read.data), call: read };
    this.settle(span, blank ? [blank, found] : [found]);
  }

  /** A call at rest has found the file to end before these bytes. */
  settleAsGone(span: Span<Cell>, call: PlacedCall): void {
    this.settle(span, [{ ...given('eof', span.from, span.to), call }]);
  }

  private settle({ from, to, value: cell }: Span<Cell>, winners: readonly Update[]): void {
    const rivals = [...new Set(cell.flatMap((update) => update.rivals ?? update))];
    for (const value of cell) this.displaced?.push({ from, to, value, rivals });
    const end = changedAt(cell);
    this.cells.replace([{ from, to, value: winners.map((winner) => extend(winner, { end, rivals })) }]);
  }
}
