import { Blame } from './blame.js';
import { type Cell, Contents } from './contents.js';
import type { Naming } from './contradiction.js';
import { PowerLoss } from './crash.js';
import type { InitialFile } from './history.js';
import { type Look, overlap } from './look.js';
import type { Budget } from './orders.js';
import { piecesOf, type Span } from './range-map.js';
import { Settler } from './settler.js';
import { NEVER, Sizes, sizesIn, type Standing } from './sizes.js';
import { type Epoch, sweep } from './timeline.js';
import {
  type Change,
  changeOf,
  firstUnexplained,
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
  private readonly blame: Blame;
  private readonly settler: Settler;
  /** The power loss that ended the last epoch, which began with a size in `before`. */
  private unrecovered: { powerLoss: PowerLoss; before: SizeRange } | undefined;

  constructor(
    file: InitialFile,
    private readonly options: RegularOptions,
  ) {
    this.updates = initialUpdates(file);
    this.contents = new Contents(this.updates.map((value) => ({ from: value.from, to: value.to, value })));
    this.size = { low: file.size, high: file.size };
    this.blame = new Blame(this.updates, options, options.isDevice);
    this.settler = new Settler(this.contents, this.sizes, this.blame);
  }

  /** Begins an epoch, with those of the sizes in `size` that its appends leave open. */
  restart(size: SizeRange): void {
    this.unrecovered?.powerLoss.recover(this.contents, this.unrecovered.before, size);
    [this.size, this.settler.sizeInDoubt] = [size, false];
    this.unfinished = { changes: [], cut: Infinity, reach: 0, zerosBelow: 0 };
  }

  check(epoch: Epoch<PlacedCall>): void {
    const { loss, calls } = epoch;
    this.blame.lastPowerLoss = epoch.since;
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
    this.settler.sizeInDoubt ||= change.inDoubt;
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
      const end = cells.at(-1)?.to ?? 0;
      const near = look.racing.filter(({ from, to }) => from < end && to > call.at);
      const pieces = cells.length + 2 * near.length;
      this.options.budget.spend(Math.floor((pieces * look.changes.length) / 1024) + (look.standings.length >> 6));
      const seen = sizeSeenBy(call);
      const possible = sizesIn(look.standings, look.cut, look.reach);
      if (seen.low > possible.high || seen.high < possible.low) throw this.blame.wrongSize(call, possible);
      for (const span of look.standings) this.settler.settleSize(look, seen, span);
      for (const span of cells) this.checkBytes(look, span, near);
    };
  }

  private checkBytes(look: Look, span: Span<Cell>, near: readonly Update[]): void {
    const read = look.call as ReadCall;
    const cell = span.value;
    const isPlain = cell.length === 1 && cell[0]!.kind === 'data';
    for (const piece of piecesOf(span, near)) {
      const { from, to, value: racing } = piece;
      const written = [...cell, ...racing].filter((update) => !isBlank(update));
      if (firstUnexplained(written, { read, from, to }) !== undefined) this.checkWithZeros(look, cell, piece);
      if (racing.length === 0 && !isPlain) this.settler.settleBytes(look, piece);
    }
  }

  /** Zeros depend on where the file ended, and on the calls that moved its end. */
  private checkWithZeros(look: Look, cell: Cell, piece: Span<readonly Update[]>): void {
    // Growth matters only where the file may have ended.
    const growths = look.standings[0]!.value.outside === NEVER && piece.to <= look.standings[0]!.to ? [] : look.changes;
    this.options.budget.spend(Math.floor(growths.length ** 2 / 1024));
    const gaps = growths.map((change) => ({ from: 0, to: this.zerosBelow(change) }));
    const edges = [...look.standings, ...gaps, { from: 0, to: look.zerosBelow }];
    for (const unfinished of this.contents.unfinishedIn(piece.from, piece.to)) {
      const racing = [...unfinished.value, ...piece.value];
      for (const { from, to } of piecesOf(unfinished, edges)) {
        const standing = look.standings.find((span) => span.to > from)!.value;
        const zerosShow = racing.some(isBlank) || this.mayBeZero(look, standing, from, piece.value);
        const all = [...cell, ...racing];
        const candidates = zerosShow ? all : all.filter((update) => !isBlank(update));
        const choice = { read: look.call as ReadCall, from, to, candidates };
        const offset = firstUnexplained(candidates, choice);
        if (offset !== undefined)
          throw this.blame.wrongByte(choice, offset, standing.outside !== NEVER || look.cut <= offset);
      }
    }
  }

  /** A byte past the end becomes a zero only if the file grows over it before a write has filled it. */
  private mayBeZero(look: Look, { outside, zero }: Standing, offset: number, racing: readonly Update[]): boolean {
    if (zero !== NEVER || outside === NEVER) return zero !== NEVER;
    const fillers = racing.filter(({ certain, start }) => certain && start > outside);
    const filledAt = fillers.reduce((time, { end }) => Math.min(time, end), Infinity);
    const growsOver = (change: Change) => this.zerosBelow(change) > offset && change.call.start <= filledAt;
    return offset < look.zerosBelow || look.changes.some(growsOver);
  }
}
