import { Contradiction, type Naming, wrongRead } from './contradiction.js';
import { type Budget, orders, type OrderSearch } from './orders.js';
import { countOf, laneOf } from './placement.js';
import { RangeMap } from './range-map.js';
import type { Sweep } from './regular.js';
import { Sightings } from './sightings.js';
import { type Choice, type PlacedCall, succeeded, suppliesAll, type Update, valueAt } from './updates.js';

/** A stretch of a read, which must come whole from one of these updates. */
interface Need {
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

function tornRead(choice: Choice, sweep: Sweep, naming: Naming): Contradiction {
  const { read, from, to, candidates } = choice;
  const agreesUpTo = (update: Update) => {
    let offset = from;
    while (offset < to && valueAt(update, offset) === read.data[offset - read.at]) offset++;
    return offset;
  };
  const began = candidates.reduce((a, b) => (agreesUpTo(b) > agreesUpTo(a) ? b : a));
  const updates = [...sweep.initial, ...sweep.updates];
  const torn = { ...choice, candidates: [began] };
  return wrongRead('HIST-ATOMIC', {
    ...torn,
    offset: agreesUpTo(began),
    updates,
    naming,
    because: ': the read is torn',
  });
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

  constructor(
    sweep: Sweep,
    naming: Naming,
    private size: number,
    private readonly sizeIsKnown: boolean,
  ) {
    this.owners = new RangeMap(sweep.initial[0]!);
    for (const update of sweep.initial) this.owners.update(update.from, update.to, () => update);
    for (const update of sweep.updates) if (update.certain) this.updateOf.set(update.call!, update);
    for (const choice of sweep.choices) {
      const { read, from, to, candidates } = choice;
      if (candidates.some((update) => !update.certain)) continue;
      const sources = candidates.length === 1 ? candidates : candidates.filter((update) => suppliesAll(update, choice));
      if (sources.length === 0) throw tornRead(choice, sweep, naming);
      if (sources.length === 1) this.sightings.add(sources[0]!, from, to, read);
      else for (const source of sources) this.ambiguous.set(source, this.ambiguous.get(source) ?? this.ambiguous.size);
      if (!this.needs.has(read)) this.needs.set(read, []);
      this.needs.get(read)!.push({ from, to, sources });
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
    if (call.op === 'write' && call.position === 'append' && this.sizeIsKnown && call.at !== size) return undefined;
    if (!this.hasItsTurn(call)) return undefined;
    const update = this.updateOf.get(call);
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
    if (sharesPosition(call)) this.positions.set(laneOf(call), endOf(call));
    this.placed.add(call);
    return () => {
      if (sharesPosition(call)) this.positions.set(laneOf(call), call.at);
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

  private hasItsTurn(call: PlacedCall): boolean {
    return !sharesPosition(call) || (this.positions.get(laneOf(call)) ?? 0) === call.at;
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
    if (call.op === 'size') return !this.sizeIsKnown || call.size === this.size;
    if (call.op !== 'read' || !this.hasItsTurn(call)) return false;
    const available = Math.max(0, Math.min(call.length, this.size - call.at));
    if (this.sizeIsKnown && (call.faulted ? call.data.length > available : call.data.length !== available))
      return false;
    return (this.needs.get(call) ?? []).every(({ from, to, sources }) =>
      this.owners.spans(from, to).every(({ value }) => sources.includes(value)),
    );
  }
}

const onlyLooks = (call: PlacedCall): boolean => call.op === 'read' || call.op === 'size';
const sharesPosition = (call: PlacedCall): boolean => 'position' in call && typeof call.position === 'object';
const endOf = (call: PlacedCall): number => call.at + countOf(call);

/** Where the bytes that a call depends on or changes end. One that depends on the size reaches past any. */
function reachOf(call: PlacedCall): number {
  if (call.op === 'read' || call.op === 'punch') return call.at + call.length;
  return call.op === 'write' && call.position !== 'append' ? endOf(call) : Infinity;
}

/** Level 3, up to the first power loss. Where an update failed, its bytes and the size are left to level 1. */
export function checkAtomic(
  sweep: Sweep,
  all: readonly PlacedCall[],
  size: number,
  naming: Naming,
  budget: Budget,
): void {
  const lostAt = all.reduce((time, call) => (call.op === 'powerLoss' ? Math.min(time, call.start) : time), Infinity);
  const before = all.filter((call) => call.start < lostAt && call.op !== 'sync');
  const sizeIsKnown = before.every((call) => onlyLooks(call) || (succeeded(call) && !call.faulted));
  const search = new AtomicSearch(sweep, naming, size, sizeIsKnown);
  if (!orders(before.filter(succeeded), search, budget).next().done) return;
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
