// The crash contract: what a power loss may leave of a file.
import type { Cell, Contents } from './contents.js';
import { lastAtMost, RangeMap, type Range, union } from './range-map.js';
import { NEVER, type Sizes } from './sizes.js';
import type { Epoch } from './timeline.js';
import { either, given, isBlank, type PlacedCall, type SizeRange, succeeded, type Update } from './updates.js';

const isForced = (call: PlacedCall | undefined): boolean => call !== undefined && 'sync' in call && call.sync === true;

/** What the syncs of one epoch made durable. */
class Coverage {
  /** When the last sync that succeeded began. */
  readonly syncedAt: number;
  /** For each sync that succeeded, by its start: the earliest end of it and those that began later. */
  private readonly syncs: { start: number; firstEnd: number }[];
  private readonly failures: number[];

  constructor(
    private readonly epoch: Epoch<PlacedCall>,
    isDevice: boolean,
  ) {
    const ended = epoch.calls.filter(({ op, end }) => op === 'sync' && end !== undefined);
    this.syncs = ended.filter(succeeded).map(({ start, end }) => ({ start, firstEnd: end! }));
    this.syncs.reduceRight((later, sync) => (sync.firstEnd = Math.min(later, sync.firstEnd)), Infinity);
    this.syncedAt = this.syncs.at(-1)?.start ?? Math.max(epoch.since, -Number.MAX_SAFE_INTEGER);
    // A device that fails a flush keeps the data. A file system may have dropped it.
    this.failures = ended.flatMap((sync) => (isDevice || succeeded(sync) ? [] : sync.end!)).sort((a, b) => a - b);
  }

  covers({ call, certain, start, end }: Update): boolean {
    if (call === undefined || end < this.epoch.since) return true;
    if (!certain || isForced(call)) return certain;
    const sync = firstThat(this.syncs, (other) => other.start > end);
    return sync !== undefined && (firstThat(this.failures, (time) => time >= start) ?? Infinity) > sync.firstEnd;
  }
}

/** The test fails for the first items of the list, and holds for the rest. */
function firstThat<T>(list: readonly T[], test: (item: T) => boolean): T | undefined {
  return list[lastAtMost(list.length + 1, (index) => Number(test(list[index - 1]!)), 0)];
}

/** One that has no call, since the file's size now tells a hole from the end. */
const BLANK = given('zeros', 0, Infinity);

/** Whatever a power loss leaves is durable, and no longer in doubt. */
function recovered(cell: Cell, mayBeBlank: boolean): Cell {
  const data = cell.filter((update) => !isBlank(update));
  const blank = cell.findLast((update) => isBlank(update) && update.certain);
  const blanks = blank ? [blank] : mayBeBlank || data.length < cell.length ? [BLANK] : [];
  return [...blanks, ...(data.length > 1 || data[0]?.certain === false ? [either(data)] : data)];
}

export class PowerLoss {
  private readonly coverage: Coverage;

  /** `updates` are those of the epoch that it ends. They have all landed. */
  constructor(
    epoch: Epoch<PlacedCall>,
    isDevice: boolean,
    private readonly updates: readonly Update[],
  ) {
    this.coverage = new Coverage(epoch, isDevice);
  }

  /** Any size between the least and the most that the file may have had since the last sync began. */
  sizesLeft(sizes: Sizes): SizeRange {
    const grownAt = new RangeMap(NEVER);
    for (const { call, kind, to, start, certain } of this.updates) {
      if (kind === 'data' && certain && isForced(call)) grownAt.update(0, to, (time) => Math.max(time, start));
    }
    let low = sizes.standings.find(({ value }) => value.outside !== NEVER)!.from;
    let high = sizes.standings.findLast(({ value }) => value.inside !== NEVER)?.to ?? 0;
    for (const { from, to, was, since, until } of sizes.lapses!) {
      if (until < this.coverage.syncedAt) continue;
      if (was === 'inside') high = Math.max(high, to);
      else if (from < low)
        low = Math.min(low, grownAt.spans(from, to).find(({ value }) => value <= since)?.from ?? low);
    }
    return { low, high };
  }

  /**
   * Brings back each update that no durable one had replaced, and forgets the bytes past the largest size left.
   * It visits only what the epoch touched. The file began the epoch with a size in `before`.
   */
  recover({ cells, displaced }: Contents, before: SizeRange, { low, high }: SizeRange): void {
    const { coverage, updates } = this;
    const coveredAt = new RangeMap(NEVER);
    for (const update of updates) {
      if (coverage.covers(update)) coveredAt.update(update.from, update.to, (time) => Math.max(time, update.start));
    }
    const blanks: Range[] = [];
    for (const { from, to, value: update, rivals } of displaced!) {
      if (rivals?.every((rival) => coverage.covers(rival))) continue;
      for (const span of coveredAt.spans(from, to)) {
        if (span.value > update.end) continue;
        if (isBlank(update)) blanks.push(span);
        else cells.update(span.from, span.to, (cell) => recovered([update, ...cell], false));
      }
    }
    for (const { from, to } of union(blanks)) cells.update(from, to, (cell) => recovered(cell, true));
    for (const { from, to } of union([...updates, ...displaced!, { from: low, to: before.low }])) {
      cells.update(from, Math.min(to, low), (cell) => recovered(cell, false));
      cells.update(Math.max(from, low), Math.min(to, high), (cell) => recovered(cell, true));
    }
    cells.replace([{ from: high, to: Infinity, value: [given('eof', high, Infinity)] }]);
  }
}
