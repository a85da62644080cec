import type { RuleId } from '../rules/catalogue.js';
import { type Cell, changedAt, Contents } from './contents.js';
import { type Contradiction, type Naming, wrongRead, wrongSize } from './contradiction.js';
import { PowerLoss } from './crash.js';
import type { InitialFile } from './history.js';
import type { Budget } from './orders.js';
import { piecesOf, type Range, type Span } from './range-map.js';
import { NEVER, Sizes, sizesIn, type Standing, type Standings } from './sizes.js';
import { type Epoch, sweep } from './timeline.js';
import {
  type Change,
  changeOf,
  type Choice,
  firstStranger,
  holds,
  initialUpdates,
  isBlank,
  onlyLooks,
  type PlacedCall,
  type ReadCall,
  type SizeRange,
  sizeSeenBy,
  succeeded,
  type Update,
} from './updates.js';

export interface RegularOptions extends Naming {
  readonly isDevice: boolean;
  /** A read may see zeros where an extending write is landing. */
  readonly zerosUnderAppend: boolean;
  readonly budget: Budget;
}

/** A read or an `fstat` in flight. */
interface Look {
  readonly call: PlacedCall;
  /** How things stood when it began. */
  readonly standings: Standings;
  readonly cells: readonly Span<Cell>[];
  /** The calls that have overlapped it, and their updates. Those that never return are in `unfinished` instead. */
  readonly changes: Change[];
  readonly racing: Update[];
  /** What those, and the unfinished calls, may do to the size. */
  cut: number;
  reach: number;
  /** The calls that were in flight when it began may leave zeros below this. */
  readonly zerosBelow: number;
}

/** Level `regular` and the crash contract for one file, in one pass over time. It throws `Contradiction`. */
export class RegularFile {
  readonly contents: Contents;
  /** Every update so far, to tell where a wrong byte came from. */
  readonly updates: Update[];
  /** The sizes with which the next epoch may begin. */
  size: SizeRange;
  private readonly sizes = new Sizes();
  private readonly inFlight = new Set<Change>();
  private readonly looks = new Set<Look>();
  private unfinished = { changes: [] as Change[], cut: Infinity, reach: 0, zerosBelow: 0 };
  /** An update has failed in this epoch, so the end of the file may come and go. */
  private sizeInDoubt = false;
  private lastPowerLoss = -Infinity;
  /** The power loss that ended the last epoch, which began with a size in `before`. */
  private unrecovered: { powerLoss: PowerLoss; before: SizeRange } | undefined;
  private sizeFixedBy: PlacedCall | undefined;

  constructor(
    file: InitialFile,
    private readonly options: RegularOptions,
  ) {
    this.updates = initialUpdates(file);
    this.contents = new Contents(this.updates.map((value) => ({ from: value.from, to: value.to, value })));
    this.size = { low: file.size, high: file.size };
  }

  /** Begins an epoch, with those of the sizes in `size` that its appends leave open. */
  restart(size: SizeRange): void {
    this.unrecovered?.powerLoss.recover(this.contents, this.unrecovered.before, size);
    [this.size, this.sizeInDoubt] = [size, false];
    this.unfinished = { changes: [], cut: Infinity, reach: 0, zerosBelow: 0 };
  }

  check(epoch: Epoch<PlacedCall>): void {
    const { loss, calls } = epoch;
    this.lastPowerLoss = epoch.since;
    const firstUpdate = this.updates.length;
    this.contents.beginEpoch(loss !== undefined);
    this.sizes.beginEpoch(this.size, loss !== undefined);
    sweep(calls, this.options.budget, (call) => (onlyLooks(call) ? this.beginLook(call) : this.beginChange(call)));
    if (loss === undefined) return;
    for (const change of this.unfinished.changes) this.landSize(change, loss.start);
    const updates = this.updates.slice(firstUpdate);
    for (const update of updates)
      if (update.end === Infinity) this.contents.displaced!.push({ ...update, value: update });
    const powerLoss = new PowerLoss(epoch, this.options.isDevice, updates);
    this.unrecovered = { powerLoss, before: this.size };
    this.size = powerLoss.sizesLeft(this.sizes);
  }

  private zerosBelow(change: Change): number {
    return this.options.zerosUnderAppend ? change.reach : change.gapEnd;
  }

  private beginChange(call: PlacedCall): (() => void) | undefined {
    const change = changeOf(call, this.options.isDevice);
    if (change === undefined) return undefined;
    this.updates.push(...change.updates);
    for (const look of this.looks) overlap(look, change);
    if (call.end === undefined) {
      const { unfinished } = this;
      unfinished.changes.push(change);
      unfinished.cut = Math.min(unfinished.cut, change.cut);
      unfinished.reach = Math.max(unfinished.reach, change.reach);
      unfinished.zerosBelow = Math.max(unfinished.zerosBelow, this.zerosBelow(change));
      for (const update of change.updates) this.contents.neverLands(update);
      return undefined;
    }
    this.sizeInDoubt ||= change.inDoubt;
    this.inFlight.add(change);
    return () => {
      this.inFlight.delete(change);
      for (const update of change.updates) this.contents.land(update);
      this.landSize(change, call.end!);
    };
  }

  private landSize(change: Change, now: number): void {
    const { sizes, contents, inFlight } = this;
    if (this.options.isDevice) return;
    let { cut } = this.unfinished;
    for (const other of inFlight) cut = Math.min(cut, other.cut);
    const end = Math.max(change.reach, change.updates.at(-1)?.to ?? 0);
    if (end <= cut && sizes.isSurelyInside(end)) return;
    this.options.budget.spend(sizes.standings.length >> 6);
    sizes.land(change, now, cut, (from, to) => {
      const running = piecesOf(
        { from, to },
        [...inFlight].flatMap((other) => other.updates),
      );
      return [...running, ...contents.unfinishedIn(from, to)].filter(({ value }) => !value.every(isBlank));
    });
  }

  private beginLook(call: PlacedCall): (() => void) | undefined {
    if (!succeeded(call)) return undefined;
    const { cut, reach } = this.unfinished;
    let { zerosBelow } = this.unfinished;
    for (const change of this.inFlight) zerosBelow = Math.max(zerosBelow, this.zerosBelow(change));
    const cells = call.op === 'read' ? this.contents.cells.spans(call.at, call.at + call.data.length) : [];
    const look = { call, standings: this.sizes.standings, cells, changes: [], racing: [], cut, reach, zerosBelow };
    for (const change of this.inFlight) overlap(look, change);
    this.looks.add(look);
    return () => {
      this.looks.delete(look);
      this.options.budget.spend(Math.floor((cells.length * look.racing.length) / 1024) + (look.standings.length >> 6));
      const seen = sizeSeenBy(call);
      this.checkSize(call, seen, sizesIn(look.standings, look.cut, look.reach));
      for (const span of cells) this.checkBytes(look, span);
      for (const span of look.standings) this.settleSize(look, seen, span);
    };
  }

  private checkSize(call: PlacedCall, seen: SizeRange, possible: SizeRange): void {
    if (seen.low <= possible.high && seen.high >= possible.low) return;
    const rule = this.lastPowerLoss > -Infinity ? 'CRASH-KEEPS-SYNCED' : 'HIST-SIZE';
    throw wrongSize(rule, call, possible, this.options, this.sizeFixedBy);
  }

  private checkBytes(look: Look, span: Span<Cell>): void {
    const read = look.call as ReadCall;
    const cell = span.value;
    const isPlain = cell.length === 1 && cell[0]!.kind === 'data';
    for (const piece of piecesOf(span, look.racing)) {
      const { from, to, value: racing } = piece;
      const written = [...cell, ...racing].filter((update) => !isBlank(update));
      if (firstStranger(written, { read, from, to }) !== undefined) this.checkWithZeros(look, cell, piece);
      if (racing.length > 0 || isPlain) continue;
      for (const quiet of this.atRest(look, piece)) this.settleBytes(look, quiet);
    }
  }

  /** Zeros depend on where the file ended, and on the calls that moved its end. */
  private checkWithZeros(look: Look, cell: Cell, piece: Span<readonly Update[]>): void {
    const gaps = look.changes.map((change) => ({ from: 0, to: this.zerosBelow(change) }));
    const edges = [...look.standings, ...gaps, { from: 0, to: look.zerosBelow }];
    for (const unfinished of this.contents.unfinishedIn(piece.from, piece.to)) {
      const racing = [...unfinished.value, ...piece.value];
      for (const { from, to } of piecesOf(unfinished, edges)) {
        const standing = look.standings.find((span) => span.to > from)!.value;
        const zerosShow = racing.some(isBlank) || this.mayBeZero(look, standing, from, piece.value);
        const all = [...cell, ...racing];
        const candidates = zerosShow ? all : all.filter((update) => !isBlank(update));
        const choice = { read: look.call as ReadCall, from, to, candidates };
        const offset = firstStranger(candidates, choice);
        if (offset !== undefined)
          throw this.wrongByte(choice, offset, standing.outside !== NEVER || look.cut <= offset);
      }
    }
  }

  /** A byte past the end becomes a zero only if the file grows over it before a write has filled it. */
  private mayBeZero(look: Look, { outside, zero }: Standing, offset: number, racing: readonly Update[]): boolean {
    if (zero !== NEVER || outside === NEVER) return zero !== NEVER;
    const fillers = racing.filter(({ certain, start }) => certain && start > outside);
    const filledAt = Math.min(...fillers.map(({ end }) => end));
    const growsOver = (change: Change) => this.zerosBelow(change) > offset && change.call.start <= filledAt;
    return offset < look.zerosBelow || look.changes.some(growsOver);
  }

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

  /** Not the cell as it was when the read began: a read that overlapped this one may have settled it since. */
  private settleBytes(look: Look, span: Span<Cell>): void {
    const read = look.call as ReadCall;
    const cell = span.value;
    const choice = { read, ...span, candidates: cell };
    const offset = firstStranger(cell, choice);
    if (offset !== undefined) throw this.wrongByte(choice, offset, false);
    if (cell.length === 1 && cell[0]!.parts === undefined) return;
    const isZero = (at: number) => read.data[at - read.at] === 0;
    const mayBeBlank = cell.some(isBlank);
    for (let from = span.from, to = mayBeBlank ? from : span.to; from < span.to; from = to) {
      while (to < span.to && isZero(to) === isZero(from)) to++;
      this.contents.settleAs({ from, to, value: cell }, read, mayBeBlank && isZero(from));
      if (!mayBeBlank || isZero(from)) continue;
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
    this.sizeFixedBy = look.call;
  }

  /** Where a race or a power loss left the end of the file open, a call at rest decides it. */
  private settleSize(look: Look, seen: SizeRange, { from, to, value }: Span<Standing>): void {
    if (value.outside === NEVER || value.inside === NEVER) return;
    const { call } = look;
    const { sizes, contents } = this;
    const refuse = () => this.checkSize(call, { low: Infinity, high: -1 }, sizesIn(sizes.standings));
    const isNow = (range: Range, test: (standing: Standing) => boolean) =>
      sizes.standings.every((span) => span.to <= range.from || span.from >= range.to || test(span.value));
    const inside = { from: Math.max(from, this.growthBeside(look)), to: Math.min(to, seen.low) };
    for (const span of inside.from < inside.to ? this.atRest(look, inside) : []) {
      if (!isNow(span, (now) => now.inside !== NEVER)) refuse();
      this.bySize(look, span, (start, end, time) => sizes.settleInside(start, end, time, false));
    }
    for (const span of seen.high < to ? this.atRest(look, { from: Math.max(from, seen.high), to }) : []) {
      if (!span.value.some(isBlank)) refuse();
      if (!span.value.every(isBlank)) contents.settleAsGone(span, call);
      this.bySize(look, span, (start, end, time, growing) => {
        const mayBeOutside = (now: Standing) => now.outside !== NEVER || (growing && now.zero !== NEVER);
        if (!isNow({ from: start, to: end }, mayBeOutside)) refuse();
        sizes.settleOutside(start, end, time, growing);
      });
    }
  }

  private wrongByte(choice: Choice, offset: number, mayBeOutside: boolean): Contradiction {
    const { updates, options: naming } = this;
    const value = choice.read.data[offset - choice.read.at]!;
    const outvoted = ({ rivals }: Update) => rivals?.some((rival) => holds(rival, offset, value));
    const earlier = choice.candidates.findLast(outvoted)?.call;
    const saw =
      earlier?.op === 'read' && offset < earlier.at + earlier.data.length ? 'another byte' : 'the file to end';
    const because = earlier && `, where ${naming.noun} ${earlier.id} found ${saw}`;
    const rule = saw === 'another byte' ? this.ruleOfDisagreement(earlier!) : this.ruleFor(choice, offset);
    return wrongRead(rule, { ...choice, offset, updates, naming, mayBeOutside, because: because ?? '' }, [earlier]);
  }

  private ruleOfDisagreement(earlier: PlacedCall): RuleId {
    if (earlier.start >= this.lastPowerLoss) return 'HIST-READS-AGREE';
    return this.options.isDevice ? 'CRASH-LEGS-AGREE' : 'CRASH-KEEPS-SYNCED';
  }

  private ruleFor({ read, to, candidates }: Choice, offset: number): RuleId {
    const found = (at: number) => read.data[at - read.at]!;
    // One byte may be an old one by chance.
    const telling = [offset + 1, offset + 2, offset + 3].filter(
      (at) => at < to && !candidates.some((update) => holds(update, at, found(at))),
    );
    const inPlace = this.updates.some(({ call, from, data }) => {
      const [start, offered] = call?.op === 'write' ? [call.at, call.data] : [from, data];
      const agrees = (at: number) => offered[at - start] === found(at);
      return agrees(offset) && telling.every((at) => at - start >= offered.length || agrees(at));
    });
    const isZero = found(offset) === 0 && !inPlace;
    if (!isZero && !inPlace) return 'HIST-NO-FOREIGN';
    if (candidates.every(({ end }) => end < this.lastPowerLoss) && this.lastPowerLoss > -Infinity) {
      return 'CRASH-KEEPS-SYNCED';
    }
    return isZero ? 'HIST-NO-FALSE-ZEROS' : 'HIST-NO-STALE';
  }
}

function overlap(look: Look, change: Change): void {
  look.changes.push(change);
  look.racing.push(...change.updates);
  look.cut = Math.min(look.cut, change.cut);
  look.reach = Math.max(look.reach, change.reach);
}
