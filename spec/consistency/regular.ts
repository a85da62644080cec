import type { RuleId } from '../rules/catalogue.js';
import { sameBytes } from './bytes.js';
import { type Cell, Cells } from './cells.js';
import { Contradiction, type Naming, wrongRead } from './contradiction.js';
import type { InitialFile } from './history.js';
import type { Budget } from './orders.js';
import type { Span } from './range-map.js';
import { isQuiet, SizeBounds, type SizeWindow } from './sizes.js';
import {
  type Choice,
  initialUpdates,
  type PlacedCall,
  type ReadCall,
  succeeded,
  suppliesAll,
  type Update,
  updatesOf,
  valueAt,
} from './updates.js';

export interface RegularOptions extends Naming {
  readonly isDevice: boolean;
  /** A read may see zeros where an extending write is landing. */
  readonly zerosUnderAppend: boolean;
  /** For the stricter levels: keep each read's choices, and let no size go back. */
  readonly strict: boolean;
  readonly budget: Budget;
}

/** What the sweep learned, for the stricter levels. */
export interface Sweep {
  readonly initial: readonly Update[];
  readonly updates: readonly Update[];
  /** Those of the reads before the first power loss. */
  readonly choices: readonly Choice[];
}

type Ending = (time: number) => void;

class Sweeper implements Sweep {
  readonly initial: Update[];
  readonly updates: Update[] = [];
  readonly choices: Choice[] = [];
  private readonly cells: Cells;
  private readonly sizes: SizeBounds;
  private readonly inFlight = new Set<Update>();
  /** For each read in flight, the updates that have overlapped it. */
  private readonly reading = new Map<ReadCall, Update[]>();
  private durableSize: SizeWindow;
  private lastPowerLoss = -Infinity;
  private lastNarrowedBy: PlacedCall | undefined;

  constructor(
    file: InitialFile,
    crashes: boolean,
    private readonly options: RegularOptions,
  ) {
    this.initial = initialUpdates(file);
    this.cells = new Cells(this.initial, crashes);
    this.sizes = new SizeBounds(file.size);
    this.durableSize = this.sizes.open();
  }

  /** Returns what to do when the call ends. */
  begin(call: PlacedCall): Ending | undefined {
    switch (call.op) {
      case 'read':
        return succeeded(call) ? this.beginRead(call) : undefined;
      case 'size': {
        const window = this.sizes.open();
        return () =>
          this.checkSize(call, window, succeeded(call) ? call.size : 0, succeeded(call) ? call.size : Infinity);
      }
      case 'sync':
        return this.beginSync(call);
      case 'powerLoss':
        this.losePower(call.start);
        return undefined;
      default:
        return this.beginUpdate(call);
    }
  }

  private beginUpdate(call: PlacedCall): Ending {
    const updates = updatesOf(call);
    for (const update of updates) {
      this.updates.push(update);
      this.inFlight.add(update);
      for (const [read, overlapping] of this.reading) if (touches(update, read)) overlapping.push(update);
    }
    this.options.budget.spend(this.sizes.baseCount >> 6);
    const endResize = this.beginResize(call, updates);
    const truncations = 'sync' in call && call.sync === true ? this.sizes.openForTruncations() : undefined;
    return (time) => {
      for (const update of updates) {
        update.end = time;
        this.inFlight.delete(update);
        this.cells.land(update);
        if (truncations !== undefined) this.cells.cover(update);
      }
      endResize?.(time);
      if (truncations === undefined) return;
      this.sizes.close(truncations);
      const reached = call.op === 'write' && updates[0]?.certain ? updates[0].to : 0;
      this.durableSize.low = Math.max(this.durableSize.low, Math.min(reached, truncations.low));
    };
  }

  private beginResize(call: PlacedCall, updates: readonly Update[]): Ending | undefined {
    if (this.options.isDevice || call.op === 'punch') return undefined;
    if (!succeeded(call) || updates.at(-1)?.certain === false) this.sizes.doubt();
    if (call.op === 'truncate') {
      const end = this.sizes.beginTruncate(call.size, call.start);
      return (time) => end(time, succeeded(call));
    }
    const reach = call.op === 'grow' ? call.size : (updates.at(-1)?.to ?? 0);
    const stored = call.op === 'grow' ? (succeeded(call) ? reach : 0) : updates[0]?.certain ? updates[0].to : 0;
    const exact = call.op === 'write' && stored === reach && !this.options.zerosUnderAppend;
    const end = this.sizes.beginGrowth(reach, exact ? Math.min(call.at, reach) : reach, call.start);
    return (time) => end(time, stored);
  }

  private beginSync(call: PlacedCall): Ending {
    const window = this.sizes.open();
    return () => {
      this.sizes.close(window);
      if (succeeded(call)) {
        this.cells.coverAllBefore(call.start);
        this.durableSize.low = Math.max(this.durableSize.low, window.low);
        this.durableSize.high = Math.min(this.durableSize.high, window.high);
      } else if (!this.options.isDevice) this.cells.abandonUncovered(this.inFlight);
    };
  }

  private losePower(time: number): void {
    for (const update of this.inFlight) {
      update.end = time;
      this.cells.land(update);
    }
    this.inFlight.clear();
    this.reading.clear();
    this.cells.losePower(this.options.isDevice);
    this.sizes.restart(this.durableSize, time);
    this.durableSize = this.sizes.open();
    this.lastPowerLoss = time;
  }

  private beginRead(read: ReadCall): Ending {
    const window = this.sizes.open();
    const end = read.at + read.data.length;
    const spans = this.cells.spans(read.at, end);
    const overlapping = [...this.inFlight].filter((update) => touches(update, read));
    this.reading.set(read, overlapping);
    return () => {
      this.reading.delete(read);
      const short = read.data.length < read.length && read.faulted !== true;
      this.checkSize(read, window, read.data.length > 0 ? end : 0, short ? end : Infinity);
      const cuts = overlapping.flatMap((update) => [update.from, update.to]).sort((a, b) => a - b);
      this.options.budget.spend(Math.floor(((spans.length + cuts.length) * overlapping.length) / 1024));
      for (const span of spans) {
        let { from } = span;
        for (const to of [...cuts.filter((cut) => cut > span.from && cut < span.to), span.to]) {
          if (to > from) this.checkBytes(read, { from, to, value: span.value }, overlapping);
          from = to;
        }
      }
    };
  }

  /** The call saw a size from `least` to `most`. */
  private checkSize(call: PlacedCall, window: SizeWindow, least: number, most: number): void {
    this.sizes.close(window);
    if (least > window.high || most < window.low) {
      const { noun, place } = this.options;
      const seen = least === most ? `${least}` : least > window.high ? `at least ${least}` : `at most ${most}`;
      const possible = window.low === window.high ? `${window.low}` : `between ${window.low} and ${window.high}`;
      const rule = this.lastPowerLoss > -Infinity ? 'CRASH-KEEPS-SYNCED' : 'HIST-SIZE';
      const message = `${noun} ${call.id} saw a size of ${seen}, but that of ${place} was ${possible}`;
      throw new Contradiction({ rule, message, step: call.id }, [call, this.lastNarrowedBy]);
    }
    if (!this.options.strict && !isQuiet(window)) return;
    if (this.sizes.narrow(window, least, most)) this.lastNarrowedBy = call;
  }

  private checkBytes(read: ReadCall, { from, to, value: cell }: Span<Cell>, overlapping: readonly Update[]): void {
    const racing = overlapping.filter((update) => update.from <= from && update.to >= to);
    const candidates = racing.length === 0 ? cell.visible : [...cell.visible, ...racing];
    const choice = { read, from, to, candidates };
    this.options.budget.spend(candidates.length >> 6);
    const wrong = this.firstWrongByte(choice);
    if (wrong !== undefined) throw wrongRead(this.ruleFor(choice, wrong), this.wrongByte(choice, wrong, ''));
    if (this.options.strict && this.lastPowerLoss === -Infinity) this.choices.push(choice);
    const inDoubt = candidates.some((update) => !update.certain && update.end > this.lastPowerLoss);
    if (racing.length > 0 || candidates.length === 1 || inDoubt) return;
    // Not the cell as it was when the read began: a read that overlapped this one may have settled it since.
    for (const span of this.cells.spans(from, to)) this.checkAgreement({ ...choice, ...span }, span.value.settledBy);
  }

  private checkAgreement(choice: Choice, earlier: ReadCall | undefined): void {
    const { read, from, to } = choice;
    if (earlier === undefined) return this.cells.settle(from, to, read);
    if (sameBytes(read.data, from - read.at, earlier.data, from - earlier.at, to - from)) return;
    let offset = from;
    while (read.data[offset - read.at] === earlier.data[offset - earlier.at]) offset++;
    const rule = earlier.start < this.lastPowerLoss ? 'CRASH-LEGS-AGREE' : 'HIST-READS-AGREE';
    const because = `, where ${this.options.noun} ${earlier.id} found another byte`;
    throw wrongRead(rule, this.wrongByte(choice, offset, because), [earlier]);
  }

  /** The offset below which an update may supply its bytes to this read. */
  private reach(update: Update, read: ReadCall): number {
    const readsAsZeros = update.kind !== 'eof' || !update.certain || update.end >= read.start;
    return readsAsZeros ? Infinity : this.sizes.zerosBelowSince(update.start);
  }

  private firstWrongByte(choice: Choice): number | undefined {
    const { read, from, to, candidates } = choice;
    if (candidates.some((update) => suppliesAll(update, choice) && this.reach(update, read) >= to)) return undefined;
    const reaches = candidates.map((update) => this.reach(update, read));
    const supplies = (index: number, offset: number) =>
      valueAt(candidates[index]!, offset) === read.data[offset - read.at] && offset < reaches[index]!;
    for (let offset = from, index = 0; offset < to; offset++) {
      if (!supplies(index, offset)) index = candidates.findIndex((_, other) => supplies(other, offset));
      if (index < 0) return offset;
    }
    return undefined;
  }

  private ruleFor(choice: Choice, offset: number): RuleId {
    const { read, candidates } = choice;
    const found = (at: number) => read.data[at - read.at];
    // One byte may be an old one by chance.
    const telling = [offset, offset + 1, offset + 2, offset + 3].filter(
      (at) => at === offset || (at < choice.to && candidates.every((update) => valueAt(update, at) !== found(at))),
    );
    const inPlace = this.everyUpdate().some(({ call, from, data }) => {
      const [start, offered] = call?.op === 'write' ? [call.at, call.data] : [from, data];
      const holds = (at: number) => offered[at - start] === found(at);
      return holds(offset) && telling.every((at) => at - start >= offered.length || holds(at));
    });
    const isZero = found(offset) === 0 && !inPlace;
    if (!isZero && !inPlace) return 'HIST-NO-FOREIGN';
    if (candidates.every((update) => update.end <= this.lastPowerLoss) && this.lastPowerLoss > -Infinity) {
      return 'CRASH-KEEPS-SYNCED';
    }
    return isZero ? 'HIST-NO-FALSE-ZEROS' : 'HIST-NO-STALE';
  }

  private wrongByte(choice: Choice, offset: number, because: string) {
    return { ...choice, offset, updates: this.everyUpdate(), naming: this.options, because };
  }

  private everyUpdate(): Update[] {
    return [...this.initial, ...this.updates];
  }
}

const touches = (update: Update, read: ReadCall): boolean =>
  update.from < read.at + read.data.length && update.to > read.at;

/** Level 1 and the crash contract for one file, in one pass over time. Throws `Contradiction`. */
export function checkRegular(file: InitialFile, calls: readonly PlacedCall[], options: RegularOptions): Sweep {
  const crashes = calls.some((call) => call.op === 'powerLoss');
  const sweeper = new Sweeper(file, crashes, options);
  const ends = calls.filter((call) => call.end !== undefined).sort((a, b) => a.end! - b.end!);
  const endings = new Map<PlacedCall, Ending | undefined>();
  let ended = 0;
  const endAllBefore = (time: number) => {
    for (let call = ends[ended]; call !== undefined && call.end! < time; call = ends[++ended]) {
      endings.get(call)?.(call.end!);
      endings.delete(call);
    }
  };
  for (const call of calls.toSorted((a, b) => a.start - b.start)) {
    endAllBefore(call.start);
    options.budget.spend(endings.size >> 6);
    if (call.op === 'powerLoss') endings.clear();
    endings.set(call, sweeper.begin(call));
  }
  endAllBefore(Infinity);
  return sweeper;
}
