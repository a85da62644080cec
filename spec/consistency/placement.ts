import { extend } from '../ports/extend.js';
import { sameBytes } from './bytes.js';
import { type Naming, type WrongByte, wrongRead } from './contradiction.js';
import type { HistoryCall } from './history.js';
import { BoundHit, type Budget, orders, type OrderSearch } from './orders.js';
import { RangeMap } from './range-map.js';
import { changeOf, onlyLooks, type PlacedCall, type SizeRange, sizeSeenBy, succeeded } from './updates.js';

type Read = HistoryCall & { readonly op: 'read'; readonly position: number };

/** Where a failure or a power loss leaves more offsets open than this, only those that something points to are tried. */
const MAX_GUESSES = 64;
const MAX_SCANNED = 2 ** 16;

const floats = (call: HistoryCall): boolean => 'position' in call && typeof call.position !== 'number';
const changesBytes = (call: HistoryCall): boolean =>
  call.op === 'write' || call.op === 'truncate' || call.op === 'punch';
const resizes = (call: HistoryCall) => call.op === 'write' || call.op === 'truncate' || call.op === 'grow';
const exactly = (size: number): SizeRange => ({ low: size, high: size });

export const appends = (call: HistoryCall): boolean => call.op === 'write' && call.position === 'append';

/** The open file whose position the call shares. */
export const descriptorOf = (call: HistoryCall): string | undefined =>
  'position' in call && typeof call.position === 'object' ? call.position.descriptor : undefined;

export function countOf(call: HistoryCall): number {
  if (!succeeded(call)) return 0;
  return call.op === 'read' ? call.data.length : call.op === 'write' ? call.count! : 0;
}

const lengthOf = (call: HistoryCall): number =>
  call.op === 'read' ? call.length : call.op === 'write' ? call.data.length : 0;

function placed(call: HistoryCall, at?: number): PlacedCall {
  return extend(call, { at: at ?? ('position' in call && typeof call.position === 'number' ? call.position : 0) });
}

export interface Placement {
  readonly calls: readonly PlacedCall[];
  /** The sizes with which the epoch can have begun, if its appends went there. */
  readonly size: SizeRange;
}

interface Move {
  readonly call: HistoryCall;
  readonly at: number;
  /** Lower is likelier. */
  readonly rank: number;
}

interface State {
  readonly size: SizeRange;
  readonly startingSize: SizeRange;
  /** Until the first append or truncation: how far the file may have grown since the epoch began. */
  readonly grownTo: number | undefined;
  readonly positions: ReadonlyMap<string, SizeRange>;
  readonly layout: bigint;
}

class PlacementSearch implements OrderSearch<HistoryCall, Move> {
  readonly offsets = new Map<HistoryCall, number>();
  state: State;
  /** Some offsets were left untried. */
  guessed = false;
  furthest: { depth: number; ready: readonly HistoryCall[]; denial?: (Move & { read: Read }) | undefined };
  private denial: (Move & { read: Read }) | undefined;
  private readonly lastRead = new RangeMap<Read | undefined>(undefined);
  private readonly ownCalls: ReadonlySet<HistoryCall>;
  private readonly sizesSeen: ReadonlySet<number>;
  /** After this time, bytes change only through one position or by appends, so none is overwritten. */
  private readonly quietAfter: number;

  constructor(
    calls: readonly HistoryCall[],
    later: readonly HistoryCall[],
    size: SizeRange,
    private readonly budget: Budget,
  ) {
    this.state = { size, startingSize: size, grownTo: 0, positions: new Map(), layout: 0n };
    this.furthest = { depth: -1, ready: [] };
    this.ownCalls = new Set(calls);
    const looks = [...later, ...calls].filter((call) => onlyLooks(call) && !floats(call) && succeeded(call));
    for (const read of looks.filter((call): call is Read => call.op === 'read')) {
      this.lastRead.update(read.position, read.position + read.data.length, () => read);
    }
    this.sizesSeen = new Set(looks.map((call) => sizeSeenBy(placed(call)).high));
    const writers = calls.filter(changesBytes);
    const isOrderly = new Set(writers.filter(floats).map(descriptorOf)).size <= 1;
    this.quietAfter = writers
      .filter((call) => !isOrderly || !floats(call) || changeOf(placed(call))?.inDoubt)
      .reduce((time, call) => Math.max(time, call.end ?? Infinity), -Infinity);
  }

  callOf = ({ call }: Move): HistoryCall => call;

  stateKey(): string {
    const { size, startingSize, grownTo, layout } = this.state;
    return `${size.low} ${size.high} ${startingSize.low} ${startingSize.high} ${grownTo} ${layout}`;
  }

  choose(ready: readonly HistoryCall[]): Move[] {
    const endOf = ({ call }: Move) => call.end ?? Number.MAX_VALUE;
    return ready.flatMap((call) => this.movesOf(call)).sort((a, b) => a.rank - b.rank || endOf(a) - endOf(b));
  }

  stuck(ready: readonly HistoryCall[], depth: number): void {
    if (depth > this.furthest.depth) this.furthest = { depth, ready, denial: this.denial };
  }

  attempt({ call, at }: Move): () => void {
    const before = this.state;
    let { size, startingSize, grownTo, positions, layout } = before;
    const descriptor = descriptorOf(call);
    if (floats(call)) {
      this.offsets.set(call, at);
      layout = BigInt.asUintN(96, layout + (BigInt(at) * 0x9e3779b97f4a7c15n + BigInt(call.id)) ** 5n);
    }
    if (descriptor !== undefined) {
      const high = at + (call.end === undefined ? lengthOf(call) : countOf(call));
      positions = new Map(positions).set(descriptor, { low: at + countOf(call), high });
    }
    const change = changeOf(placed(call, at));
    if (change !== undefined && appends(call)) {
      if (grownTo !== undefined) {
        startingSize = at > grownTo ? exactly(at) : { ...startingSize, high: Math.min(startingSize.high, at) };
      }
      [size, grownTo] = [exactly(at), undefined];
    }
    if (change !== undefined) {
      const { cut, reach, sureReach, inDoubt } = change;
      size = {
        low: Math.min(cut, Math.max(size.low, sureReach)),
        high: Math.min(inDoubt ? Infinity : cut, Math.max(size.high, reach)),
      };
      grownTo = grownTo === undefined || cut < Infinity ? undefined : Math.max(grownTo, reach);
    }
    this.state = { size, startingSize, grownTo, positions, layout };
    return () => void (this.state = before);
  }

  private movesOf(call: HistoryCall): Move[] {
    if (!floats(call)) return [{ call, at: placed(call).at, rank: 1 }];
    const { size, positions } = this.state;
    const { low, high } = appends(call) ? size : (positions.get(descriptorOf(call)!) ?? exactly(0));
    const moves: Move[] = [];
    const consider = (at: number) => {
      const said = this.witness(call, at);
      if (typeof said === 'object' && succeeded(call) && call.start > this.quietAfter && this.ownCalls.has(said)) {
        this.denial = { call, at, rank: 0, read: said };
        return;
      }
      const isHinted = low === high || this.sizesSeen.has(at) || this.sizesSeen.has(at + countOf(call));
      const rank = said === true ? 0 : (said === false ? 0 : 3) + (isHinted ? 1 : at === low || at === high ? 2 : 8);
      moves.push({ call, at, rank });
    };
    const last = Math.min(high, low + MAX_SCANNED);
    this.budget.spend((last - low) >> 4);
    for (let at = low; at <= last; at++) consider(at);
    for (const at of last < high ? new Set([high, ...this.sizesSeen]) : []) if (at > last && at <= high) consider(at);
    const likely = moves.length > MAX_GUESSES ? moves.filter(({ rank }) => rank < 8) : moves;
    this.guessed ||= likely.length < moves.length || last < high;
    return likely;
  }

  /** Finds a later read that denies that a write went to a place. Else says whether any read confirms it. */
  private witness(call: HistoryCall, at: number): Read | boolean {
    if (call.op !== 'write') return false;
    const later = this.lastRead
      .spans(at, at + (succeeded(call) ? countOf(call) : call.data.length))
      .filter(({ value }) => value && value.start > (call.end ?? call.start));
    const denial = later.find(
      ({ from, to, value }) => !sameBytes(value!.data, from - value!.position, call.data, from - at, to - from),
    );
    return denial?.value ?? later.length > 0;
  }
}

/**
 * Every way to give an epoch's appends, and its calls on a shared position, their offsets: the likeliest first.
 * Throws if no order of them agrees with what was read afterwards. The calls of the next epoch only serve as hints.
 */
export function* placements(
  calls: readonly HistoryCall[],
  later: readonly HistoryCall[],
  size: SizeRange,
  naming: Naming,
  budget: Budget,
): Generator<Placement, void> {
  const needsOffset = (call: HistoryCall) => floats(call) && !(appends(call) && changeOf(placed(call)) === undefined);
  if (!calls.some(needsOffset)) return yield { calls: calls.map((call) => placed(call)), size };
  const sizeMatters = calls.some(appends);
  const movers = calls.filter((call) => (floats(call) ? needsOffset(call) : sizeMatters && resizes(call)));
  const search = new PlacementSearch(calls, later, size, budget);
  let found = false;
  for (const _ of orders(movers, search, budget)) {
    found = true;
    budget.spend(calls.length);
    yield { calls: calls.map((call) => placed(call, search.offsets.get(call))), size: search.state.startingSize };
  }
  if (search.guessed) {
    throw new BoundHit('a failed call or a power loss leaves too many offsets open for the appends that follow it');
  }
  if (found) return;
  const { denial, ready } = search.furthest;
  const { call } = denial!;
  const rivals = movers.filter(({ start, end = Infinity }) => start <= call.end! && call.start <= end);
  throw wrongRead('HIST-APPENDS', deniedByte(denial!, calls, naming), [call, ...ready, ...rivals]);
}

/** The first byte at which a read denies that a write went to its place. */
function deniedByte(
  { call, at, read }: Move & { read: Read },
  calls: readonly HistoryCall[],
  naming: Naming,
): WrongByte {
  const update = changeOf(placed(call, at))!.updates[0]!;
  let offset = Math.max(at, read.position);
  while (read.data[offset - read.position] === update.data[offset - at]) offset++;
  // Where the other writes went is not known. One that took the same offset is the likeliest.
  const others = calls
    .filter((other) => other !== call && other.start <= read.end!)
    .flatMap((other) => changeOf(placed(other, floats(other) ? at : undefined))?.updates ?? []);
  return {
    read: { ...read, at: read.position },
    candidates: [update],
    from: Math.max(at, read.position),
    to: Math.min(update.to, read.position + read.data.length),
    offset,
    updates: [...others, update],
    naming,
    because: `, where ${naming.noun} ${call.id} should have written. No other order of the writes fits either`,
  };
}
