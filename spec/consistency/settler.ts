import type { Blame } from './blame.js';
import { type Cell, changedAt, type Contents } from './contents.js';
import type { Look } from './look.js';
import { piecesOf, type Range, type Span } from './range-map.js';
import { NEVER, type Sizes, sizesIn, type Standing } from './sizes.js';
import { firstUnexplained, isBlank, type ReadCall, type SizeRange } from './updates.js';

/** Data that is full of zeros must not cut the list of standings into more pieces than this. */
const MAX_STANDINGS = 64;

/** Where a race or a power loss leaves a byte or the size open, a call at rest decides it for all later ones. */
export class Settler {
  /** An update has failed in this epoch, so the end of the file may come and go. */
  sizeInDoubt = false;

  constructor(
    private readonly contents: Contents,
    private readonly sizes: Sizes,
    private readonly blame: Blame,
  ) {}

  /** The parts of a range that no update has overlapped, and that no failed one has left in doubt. */
  private atRest(look: Look, range: Range): Span<Cell>[] {
    const { contents } = this;
    const untouched = ({ value }: Span<Cell>) => value.length === 0;
    return piecesOf(range, look.racing)
      .filter(untouched)
      .flatMap(({ from, to }) => contents.unfinishedIn(from, to).filter(untouched))
      .flatMap(({ from, to }) => contents.cells.spans(from, to))
      .filter(({ value }) => value.every(({ certain }) => certain));
  }

  /** Below this offset, what the call saw does not tell a zero from the end of the file. */
  private growthBeside(look: Look): number {
    return this.sizeInDoubt ? Infinity : look.reach;
  }

  settleBytes(look: Look, range: Range): void {
    for (const span of this.atRest(look, range)) this.settleCell(look, span);
  }

  /** Not the cell as it was when the read began: a read that overlapped this one may have settled it since. */
  private settleCell(look: Look, span: Span<Cell>): void {
    const read = look.call as ReadCall;
    const cell = span.value;
    const choice = { read, ...span, candidates: cell };
    const offset = firstUnexplained(cell, choice);
    if (offset !== undefined) throw this.blame.wrongByte(choice, offset, false);
    if (cell.length === 1 && cell[0]!.parts === undefined) return;
    const isZero = (at: number) => read.data[at - read.at] === 0;
    const mayBeBlank = cell.some(isBlank);
    for (let from = span.from, to = mayBeBlank ? from : span.to; from < span.to; from = to) {
      while (to < span.to && isZero(to) === isZero(from)) to++;
      this.contents.settleAs({ from, to, value: cell }, read, mayBeBlank && isZero(from));
      if (!mayBeBlank || isZero(from) || this.sizes.standings.length > MAX_STANDINGS) continue;
      this.bySize(look, { from, to, value: cell }, (start, end, time) =>
        this.sizes.settleInside(start, end, time, true),
      );
    }
  }

  /** Calls `settle` for the part of a span where the file may be growing, and for the rest, with the time to go by. */
  private bySize(
    look: Look,
    { from, to, value }: Span<Cell>,
    settle: (from: number, to: number, time: number, growing: boolean) => void,
  ): void {
    const edge = Math.min(to, Math.max(from, this.growthBeside(look)));
    if (from < edge) settle(from, edge, look.call.end!, true);
    if (edge < to) settle(edge, to, changedAt(value), false);
    this.blame.sizeFixedBy = look.call;
  }

  settleSize(look: Look, seen: SizeRange, { from, to, value }: Span<Standing>): void {
    if (value.outside === NEVER || value.inside === NEVER) return;
    const { call } = look;
    const { sizes, contents } = this;
    const refusal = () => this.blame.wrongSize(call, sizesIn(sizes.standings));
    const isNow = (range: Range, test: (standing: Standing) => boolean) =>
      sizes.standings.every((span) => span.to <= range.from || span.from >= range.to || test(span.value));
    const inside = { from: Math.max(from, this.growthBeside(look)), to: Math.min(to, seen.low) };
    for (const span of inside.from < inside.to ? this.atRest(look, inside) : []) {
      if (!isNow(span, (now) => now.inside !== NEVER)) throw refusal();
      this.bySize(look, span, (start, end, time) => sizes.settleInside(start, end, time, false));
    }
    for (const span of seen.high < to ? this.atRest(look, { from: Math.max(from, seen.high), to }) : []) {
      if (!span.value.some(isBlank)) throw refusal();
      if (!span.value.every(isBlank)) contents.settleAsGone(span, call);
      this.bySize(look, span, (start, end, time, growing) => {
        const mayBeOutside = (now: Standing) => now.outside !== NEVER || (growing && now.zero !== NEVER);
        if (!isNow({ from: start, to: end }, mayBeOutside)) throw refusal();
        sizes.settleOutside(start, end, time, growing);
      });
    }
  }
}
