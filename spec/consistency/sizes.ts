import type { Span } from './range-map.js';
import { type Change, LONG_AGO, type SizeRange } from './updates.js';

export const NEVER = -Infinity;

/**
 * Whether a byte may lie past the end, inside the file, or inside it as a zero that no write stored. Each is the
 * latest time at which it may have come to be so, or `NEVER`: an update that began after that time undoes it.
 */
export interface Standing {
  readonly outside: number;
  readonly inside: number;
  readonly zero: number;
}

/** Some bytes could lie outside the file, or inside it, until this time. */
export interface Lapse {
  readonly from: number;
  readonly to: number;
  readonly was: 'outside' | 'inside';
  readonly since: number;
  readonly until: number;
}

/** Surely inside. It reads as zero if its contents may be blank. */
const INSIDE: Standing = { outside: NEVER, inside: LONG_AGO, zero: LONG_AGO };
const OUTSIDE: Standing = { outside: LONG_AGO, inside: NEVER, zero: NEVER };
const EITHER: Standing = { outside: LONG_AGO, inside: LONG_AGO, zero: LONG_AGO };

const same = (a: Standing, b: Standing) => a.outside === b.outside && a.inside === b.inside && a.zero === b.zero;

export type Standings = readonly Span<Standing>[];

/** The sizes that a call may see, while others may cut the file to `cut` or grow it to `reach`. */
export function sizesIn(standings: Standings, cut = Infinity, reach = 0): SizeRange {
  const lastInside = standings.findLast(({ from, value }) => value.outside === NEVER && from < cut);
  const firstOutside = standings.find(({ to, value }) => value.inside === NEVER && to > reach)!;
  return { low: Math.min(cut, lastInside?.to ?? 0), high: Math.max(reach, firstOutside.from) };
}

/** Follows where a file may end while calls overlap. */
export class Sizes {
  /** For all offsets. The list is short, and is replaced whenever it changes, so a call can keep the one it began with. */
  standings: Standings = [];
  /** Kept only while a power loss is to come. */
  lapses: Lapse[] | undefined;

  beginEpoch({ low, high }: SizeRange, endsInPowerLoss: boolean): void {
    this.standings = [
      { from: 0, to: low, value: INSIDE },
      { from: low, to: high, value: EITHER },
      { from: high, to: Infinity, value: OUTSIDE },
    ].filter(({ from, to }) => from < to);
    this.lapses = endsInPowerLoss ? [] : undefined;
  }

  /** No call can change anything here, unless it cuts the file. */
  isSurelyInside(end: number): boolean {
    const first = this.standings[0]!;
    return first.value === INSIDE && end <= first.to;
  }

  /** A call ends at `now`, while others that may take effect before it cut the file to `othersCut`, or write these ranges. */
  land(change: Change, now: number, othersCut: number, writing: (from: number, to: number) => Span<unknown>[]): void {
    const { start } = change.call;
    const cut = Math.min(othersCut, change.cut);
    const unlessUndone = (time: number, certain: boolean) => (certain && time < start ? NEVER : time);
    const edit = (from: number, to: number, how: (old: Standing, mayBeCut: boolean) => Standing) => {
      this.edit(from, Math.min(to, cut), now, (old) => simplified(how(old, false)));
      this.edit(Math.max(from, cut), to, now, (old) => how(old, true));
    };
    const grow = (from: number, to: number, certain: boolean) =>
      edit(from, to, ({ outside, zero }, mayBeCut) => ({
        outside: unlessUndone(outside, certain),
        inside: now,
        zero: mayBeCut ? now : Math.max(zero, outside),
      }));
    const sureGapEnd = Math.min(change.sureReach, change.updates[0]?.kind === 'data' ? change.call.at : Infinity);
    grow(0, sureGapEnd, true);
    grow(sureGapEnd, change.gapEnd, false);
    for (const { kind, from, to, certain } of change.updates) {
      if (kind === 'data') {
        edit(from, to, (old, mayBeCut) => {
          const outside = unlessUndone(old.outside, certain);
          if (certain && outside === NEVER && !mayBeCut) return INSIDE;
          return { outside, inside: now, zero: unlessUndone(old.zero, certain) };
        });
        continue;
      }
      // A truncation that fails may have zeroed bytes without moving the end.
      if (kind === 'zeros' || !certain) {
        this.edit(from, to, now, (old) => (old === INSIDE ? old : { ...old, zero: Math.max(old.zero, old.inside) }));
        for (const part of writing(from, to)) edit(part.from, part.to, (old) => ({ ...old, zero: now }));
      }
      if (kind === 'zeros') continue;
      this.edit(from, to, now, ({ inside, zero }) => ({
        outside: now,
        inside: unlessUndone(inside, certain),
        zero: unlessUndone(zero, certain),
      }));
    }
  }

  /** A call at rest has shown that these bytes have been inside the file since `time`. */
  settleInside(from: number, to: number, time: number, holdData: boolean): void {
    this.edit(from, to, time, (old) => (holdData ? INSIDE : simplified({ ...old, outside: NEVER })));
  }

  /**
   * The same for outside. Beside a call that grows the file, they may be zeros by now. The time of the cut is kept: it
   * tells a power loss whether the cut may have come after a write with O_SYNC.
   */
  settleOutside(from: number, to: number, time: number, mayHaveGrown: boolean): void {
    this.edit(from, to, time, (old) =>
      mayHaveGrown && old.zero !== NEVER ? old : { outside: old.outside, inside: NEVER, zero: NEVER },
    );
  }

  private edit(start: number, end: number, until: number, how: (old: Standing) => Standing): void {
    if (start >= end) return;
    const next: Span<Standing>[] = [];
    const add = (from: number, to: number, value: Standing) => {
      if (from >= to) return;
      const last = next.at(-1);
      if (last !== undefined && same(last.value, value)) next[next.length - 1] = { ...last, to };
      else next.push({ from, to, value });
    };
    for (const span of this.standings) {
      const [from, to, old] = [Math.max(span.from, start), Math.min(span.to, end), span.value];
      add(span.from, Math.min(span.to, start), old);
      if (from < to) {
        const value = how(old);
        add(from, to, value);
        for (const was of this.lapses ? (['outside', 'inside'] as const) : []) {
          if (old[was] !== NEVER && value[was] === NEVER) this.lapses!.push({ from, to, was, since: old[was], until });
        }
      }
      add(Math.max(span.from, end), span.to, old);
    }
    this.standings = next;
  }
}

/** With no truncation in flight, it no longer matters since when a byte has been inside. */
const simplified = (standing: Standing): Standing =>
  standing.outside === NEVER && standing.zero !== NEVER ? INSIDE : standing;
