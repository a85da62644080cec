import { allEqual, sameBytes } from './bytes.js';
import type { StrictEpoch } from './choices.js';
import { Contradiction, wrongRead } from './contradiction.js';
import { type Budget, orders, type OrderSearch } from './orders.js';
import { appends, countOf, descriptorOf } from './placement.js';
import { RangeMap } from './range-map.js';
import { Sightings } from './sightings.js';
import {
  type Choice,
  firstUnexplained,
  given,
  onlyLooks,
  type PlacedCall,
  type ReadCall,
  sizeSeenBy,
  succeeded,
  suppliesAll,
  type Update,
} from './updates.js';

/** A stretch of a read, which must come whole from one of these updates. */
interface Need {
  readonly read: ReadCall;
  readonly from: number;
  readonly to: number;
  readonly sources: readonly Update[];
}

function mix(update: number, offset: number): bigint {
  let bits = BigInt.asUintN(64, (BigInt(update) << 40n) + BigInt(Math.min(offset, 2 ** 53)) * 0x9e3779b97f4a7c15n);
  bits = BigInt.asUintN(64, (bits ^ (bits >> 30n)) * 0xbf58476d1ce4e5b9n);
  bits = BigInt.asUintN(64, (bits ^ (bits >> 27n)) * 0x94d049bb133111ebn);
  return bits ^ (bits >> 31n);
}

function tornRead(choice: Choice, { updates, naming }: StrictEpoch): Contradiction {
  const agreesUpTo = (update: Update) => firstUnexplained([update], choice)!;
  const began = choice.candidates.reduce((a, b) => (agreesUpTo(b) > agreesUpTo(a) ? b : a));
  const torn = { ...choice, candidates: [began], offset: agreesUpTo(began) };
  return wrongRead('HIST-ATOMIC', { ...torn, updates, naming, because: ': the read is torn' });
}

/** Where an update failed, its bytes are left to the weaker levels. */
function needsOf(epoch: StrictEpoch): Need[] {
  return epoch.choices.flatMap((choice) => {
    const { read, from, to, candidates } = choice;
    if (candidates.some((update) => !update.certain)) return [];
    const sources = candidates.length === 1 ? candidates : candidates.filter((update) => suppliesAll(update, choice));
    if (sources.length === 0) throw tornRead(choice, epoch);
    return { read, from, to, sources };
  });
}

const isRecovered = (update: Update): boolean => update.kind === 'either';
const notRecovered = (need: Need): Need => ({ ...need, sources: need.sources.filter((one) => !isRecovered(one)) });

/** A power loss leaves one value in each byte. Gives each way to choose which of the reads that differ got theirs from it. */
function* recoveries(needs: readonly Need[], budget: Budget): Generator<readonly Need[]> {
  const claims = new RangeMap<Need | undefined>(undefined);
  for (const need of needs.filter(({ sources }) => sources.some(isRecovered))) {
    const { data, at } = need.read;
    for (const { from, to, value: first } of claims.spans(need.from, need.to)) {
      if (!first || sameBytes(data, from - at, first.read.data, from - first.read.at, to - from)) continue;
      for (const loser of [need, first]) {
        budget.spend(needs.length);
        yield* recoveries(needs.with(needs.indexOf(loser), notRecovered(loser)), budget);
      }
      return;
    }
    claims.update(need.from, need.to, (first) => first ?? need);
  }
  yield needs;
}

/** The sizes worth trying for the start of the epoch. A larger one keeps more bytes, so only a call can ask for less. */
function startingSizes({ size, calls, doubtFrom }: StrictEpoch): Set<number> {
  const sizes = new Set<number>();
  let cutAt = doubtFrom;
  for (const call of size.low < size.high ? calls.filter(succeeded) : []) {
    if (call.start > cutAt) break;
    if (call.op === 'truncate') cutAt = Math.min(cutAt, call.end!);
    const most = appends(call) ? call.at : onlyLooks(call) ? sizeSeenBy(call).high : Infinity;
    if (most >= size.low && most < size.high) sizes.add(most);
  }
  return sizes.add(size.high);
}

/**
 * Looks for one order of whole calls. An update may not replace bytes that a read still has to get, so a wrong turn
 * shows at once, and the calls placed so far nearly always determine all of the state that matters.
 */
class AtomicSearch implements OrderSearch<PlacedCall> {
  blocked: { readonly calls: readonly PlacedCall[]; readonly depth: number } = { calls: [], depth: -1 };
  private readonly needs = new Map<PlacedCall, Need[]>();
  private readonly updateOf = new Map<PlacedCall, Update>();
  private readonly sightings = new Sightings();
  /** Updates that a read cannot tell from another: where they lie is part of the state. */
  private readonly ambiguous = new Map<Update, number>();
  private readonly owners: RangeMap<Update>;
  private readonly placed = new Set<PlacedCall>();
  private readonly positions = new Map<string, number>();
  private layoutHash = 0n;

  private readonly keepsTurns: boolean;

  constructor(
    private readonly epoch: StrictEpoch,
    needs: readonly Need[],
    private size: number,
  ) {
    this.owners = new RangeMap(given('zeros', 0, Infinity));
    for (const span of epoch.contents) this.owners.replace([span]);
    for (const { call, updates } of epoch.changes) if (updates[0]?.certain) this.updateOf.set(call, updates[0]);
    // A call that never returned may have moved the position by any amount.
    this.keepsTurns = epoch.calls.every((call) => call.end !== undefined || !sharesPosition(call));
    for (const need of needs) {
      const { read, from, to, sources } = need;
      if (sources.length === 1) this.sightings.add(sources[0]!, from, to, read);
      else for (const source of sources) this.ambiguous.set(source, this.ambiguous.get(source) ?? this.ambiguous.size);
      if (!this.needs.has(read)) this.needs.set(read, []);
      this.needs.get(read)!.push(need);
    }
  }

  stateKey(): string {
    return `${this.size} ${this.layoutHash}`;
  }

  stuck(calls: readonly PlacedCall[], depth: number): void {
    if (depth > this.blocked.depth) this.blocked = { calls, depth };
  }

  /** A call that only looks loses nothing by going at once. */
  choose(ready: readonly PlacedCall[]): readonly PlacedCall[] {
    const looker = ready.find((call) => onlyLooks(call) && this.seesRightly(call));
    if (looker) return [looker];
    // Nothing new gets ready before the call that ends first is placed, so what cannot affect that call can wait.
    const byEnd = ready.toSorted((a, b) => a.end! - b.end!);
    const entangled = new Set(byEnd.slice(0, 1));
    for (const call of entangled) for (const other of byEnd) if (this.interfere(call, other)) entangled.add(other);
    return byEnd.filter((call) => entangled.has(call) && !onlyLooks(call));
  }

  attempt(call: PlacedCall, ready: readonly PlacedCall[]): (() => void) | undefined {
    const { size, layoutHash } = this;
    const update = this.updateOf.get(call);
    if (update && appends(call) && this.knowsSize(call) && call.at !== size) return undefined;
    if (!this.hasItsTurn(call)) return undefined;
    const replaced = update ? this.owners.spans(update.from, update.to) : [];
    if (replaced.some(({ from, to, value }) => this.isStillNeeded(value, from, to, ready))) return undefined;
    if (update) {
      for (const { from, to, value } of replaced) this.layoutHash ^= this.hash(value, from, to);
      this.layoutHash ^= this.hash(update, update.from, update.to);
      this.owners.replace([{ from: update.from, to: update.to, value: update }]);
    }
    if (call.op === 'truncate') this.size = call.size;
    else if (call.op === 'grow') this.size = Math.max(size, call.size);
    else if (call.op === 'write' && update) this.size = Math.max(size, update.to);
    if (sharesPosition(call)) this.positions.set(descriptorOf(call)!, endOf(call));
    this.placed.add(call);
    return () => {
      if (sharesPosition(call)) this.positions.set(descriptorOf(call)!, call.at);
      this.placed.delete(call);
      this.owners.replace(replaced);
      [this.size, this.layoutHash] = [size, layoutHash];
    };
  }

  /** The calls whose bytes these calls read. */
  sourcesOf(calls: readonly PlacedCall[]): (PlacedCall | undefined)[] {
    return calls.flatMap((call) => this.needs.get(call) ?? []).flatMap((need) => need.sources.map(({ call }) => call));
  }

  /** The same however the range is cut up. */
  private hash(update: Update, from: number, to: number): bigint {
    const number = this.ambiguous.get(update);
    return number === undefined ? 0n : mix(number, from) ^ mix(number, to);
  }

  private knowsSize(call: PlacedCall): boolean {
    return call.end! < this.epoch.doubtFrom;
  }

  private hasItsTurn(call: PlacedCall): boolean {
    return !sharesPosition(call) || !this.keepsTurns || (this.positions.get(descriptorOf(call)!) ?? 0) === call.at;
  }

  /** Whether the order of two calls can matter. */
  private interfere(a: PlacedCall, b: PlacedCall): boolean {
    if (a.op === 'truncate' || b.op === 'truncate' || (sharesPosition(a) && sharesPosition(b))) return true;
    return (a.at < reachOf(b) && b.at < reachOf(a)) || (reachOf(a) > this.size && reachOf(b) > this.size);
  }

  private isStillNeeded(owner: Update, from: number, to: number, ready: readonly PlacedCall[]): boolean {
    const needsIt = (need: Need) =>
      need.sources.length === 1 && need.sources[0] === owner && need.from < to && need.to > from;
    return (
      this.sightings.spans(owner, from, to).some(({ value }) => value.last && !this.placed.has(value.last)) ||
      ready.some((call) => this.needs.get(call)?.some(needsIt))
    );
  }

  private seesRightly(call: PlacedCall): boolean {
    if (call.op === 'size') return !this.knowsSize(call) || call.size === this.size;
    if (call.op !== 'read' || !this.hasItsTurn(call)) return false;
    const available = Math.max(0, Math.min(call.length, this.size - call.at));
    if (this.knowsSize(call) && (call.faulted ? call.data.length > available : call.data.length !== available))
      return false;
    return (this.needs.get(call) ?? []).every(({ from, to, sources }) =>
      this.owners.spans(from, to).every(({ value }) => sources.includes(value)),
    );
  }
}

const sharesPosition = (call: PlacedCall): boolean => descriptorOf(call) !== undefined;
const endOf = (call: PlacedCall): number => call.at + countOf(call);

/** Where the bytes that a call depends on or changes end. One that depends on the size reaches past any. */
function reachOf(call: PlacedCall): number {
  if (call.op === 'read' || call.op === 'punch') return call.at + call.length;
  return call.op === 'write' && call.position !== 'append' ? endOf(call) : Infinity;
}

/** Level `atomic`. Where an update failed, its bytes, and the size from then on, are left to the weaker levels. */
export function checkAtomic(epoch: StrictEpoch, budget: Budget): void {
  const { naming } = epoch;
  const needs = needsOf(epoch);
  const done = epoch.calls.filter((call) => call.op !== 'sync' && succeeded(call));
  let furthest: AtomicSearch | undefined;
  for (const size of startingSizes(epoch)) {
    const fits = ({ read, from, to }: Need) => {
      const start = Math.max(from, size);
      return allEqual(read.data, start - read.at, to - start, 0);
    };
    for (const chosen of recoveries(
      needs.map((need) => (size >= epoch.size.high || fits(need) ? need : notRecovered(need))),
      budget,
    )) {
      if (furthest !== undefined) budget.spend(done.length);
      const search = new AtomicSearch(epoch, chosen, size);
      if (!orders(done, search, budget).next().done) return;
      if (furthest === undefined || search.blocked.depth > furthest.blocked.depth) furthest = search;
    }
  }
  const search = furthest!;
  const { calls } = search.blocked;
  const culprit = calls.find(onlyLooks) ?? calls[0]!;
  const ids = calls.map((call) => call.id).join(', ');
  const message = `no order of whole calls on ${naming.place} gives these results: each one stops at ${naming.noun} ${ids}`;
  throw new Contradiction({ rule: 'HIST-ATOMIC', message, step: culprit.id }, [
    culprit,
    ...calls,
    ...search.sourcesOf(calls),
  ]);
}
