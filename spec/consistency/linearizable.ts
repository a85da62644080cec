import { sameBytes } from './bytes.js';
import { searchBytes } from './byte-orders.js';
import type { StrictEpoch } from './choices.js';
import { wrongRead, wrongSize } from './contradiction.js';
import type { Budget } from './orders.js';
import { RangeMap, type Span } from './range-map.js';
import { type Sighting, Sightings } from './sightings.js';
import { sweep } from './timeline.js';
import {
  type Choice,
  holds,
  nameOf,
  onlyLooks,
  type PlacedCall,
  type ReadCall,
  sizeSeenBy,
  succeeded,
  type Update,
} from './updates.js';

/** Bytes of a read, with the one update that can have supplied them, if there is only one. */
interface Attribution extends Span<Update | undefined> {
  readonly choice: Choice;
}

/** So many updates are taken to hold any value between them, which spares looking through them for each byte. */
const MANY = 32;

function attribute(choice: Choice): Attribution[] {
  const { read, candidates } = choice;
  const result: Attribution[] = [];
  let value = candidates[0];
  let from = choice.from;
  for (let offset = from; candidates.length > 1 && offset < choice.to; offset++) {
    const found = read.data[offset - read.at]!;
    let only: Update | undefined;
    let matches = 0;
    for (const update of candidates) {
      if ((update.partCount ?? 1) > MANY || holds(update, offset, found)) only = matches++ === 0 ? update : undefined;
    }
    if (only === value) continue;
    if (offset > from) result.push({ choice, value, from, to: offset });
    [value, from] = [only, offset];
  }
  return [...result, { choice, value, from, to: choice.to }];
}

/** Zeros under a truncation in flight, and the bytes of a failed update, have no place in the order. */
const isOrdered = (source: Update, read: ReadCall): boolean =>
  source.certain && !(source.kind === 'eof' && source.end >= read.start);

/** The update had taken effect by this time. */
const inPlaceBy = (update: Update, seen: Sighting): number => Math.min(update.end, seen.first?.end ?? Infinity);

/** It was still there, or still to come, at this time. */
const presentAt = (update: Update, seen: Sighting): number => Math.max(update.start, seen.last?.start ?? -Infinity);

interface Side {
  readonly update: Update;
  readonly seen: Sighting;
}

/** Blames the read that began last: it found the older value. */
function wentBack(older: Side, newer: Side, { from, to }: Span<unknown>, { updates, naming }: StrictEpoch): Error {
  const witness = newer.seen.first;
  const seenBy = witness === undefined ? '' : `, which ${naming.noun} ${witness.id} saw,`;
  const because = `, after ${nameOf(newer.update, naming.noun)}${seenBy} had replaced it`;
  const late = { read: older.seen.last!, from, to, candidates: [newer.update] };
  const witnesses = [witness, newer.seen.last, older.seen.first, older.update.call];
  return wrongRead('HIST-LINEARIZABLE', { ...late, offset: from, updates, naming, because }, witnesses);
}

/** Where each value has one source, a byte has no single order exactly if two updates must each come before the other. */
function checkOrderOfUpdates(sourced: readonly Attribution[], epoch: StrictEpoch): void {
  const sightings = new Sightings();
  for (const { value, from, to, choice } of sourced) sightings.add(value!, from, to, choice.read);
  for (const { choice, value, from, to } of sourced) {
    const source = value!;
    for (const rival of choice.candidates) {
      if (rival === source || !rival.certain) continue;
      for (const ours of sightings.spans(source, from, to)) {
        for (const theirs of sightings.spans(rival, ours.from, ours.to)) {
          const sourceFirst = inPlaceBy(source, ours.value) < presentAt(rival, theirs.value);
          if (!sourceFirst || inPlaceBy(rival, theirs.value) >= presentAt(source, ours.value)) continue;
          const sides = [
            { update: source, seen: ours.value },
            { update: rival, seen: theirs.value },
          ].sort((a, b) => (a.seen.last?.start ?? -Infinity) - (b.seen.last?.start ?? -Infinity));
          throw wentBack(sides[1]!, sides[0]!, theirs, epoch);
        }
      }
    }
  }
}

/** A power loss leaves one value in each byte, even if it is only ever read beside an update. */
function checkRecoveredBytes(sourced: readonly Attribution[], { updates, naming }: StrictEpoch): void {
  const firstReads = new RangeMap<ReadCall | undefined>(undefined);
  for (const { choice, value: source, ...range } of sourced) {
    if (source!.kind !== 'either') continue;
    const { read } = choice;
    for (const { from, to, value: first } of firstReads.spans(range.from, range.to)) {
      if (first === undefined || sameBytes(read.data, from - read.at, first.data, from - first.at, to - from)) continue;
      let offset = from;
      while (read.data[offset - read.at] === first.data[offset - first.at]) offset++;
      const found: Update = {
        ...source!,
        kind: 'data',
        parts: undefined,
        call: first,
        from: first.at,
        data: first.data,
      };
      const because = `, where ${naming.noun} ${first.id} found another byte`;
      const wrong = { read, from, to, candidates: [found], offset, updates, naming, because };
      throw wrongRead('HIST-LINEARIZABLE', wrong, [first]);
    }
    firstReads.update(range.from, range.to, (first) => first ?? read);
  }
}

/** Once a call has seen a size, only a call that was in flight then, or began later, can take the file back from it. */
function checkSizesKeepOrder({ calls, changes, doubtFrom, naming }: StrictEpoch, budget: Budget): void {
  interface Bound {
    low: number;
    high: number;
    lowBy?: PlacedCall;
    highBy?: PlacedCall;
  }
  const changeOf = new Map(changes.map((change) => [change.call, change]));
  const inFlight = new Set<(typeof changes)[number]>();
  const known: Bound = { low: 0, high: Infinity };
  /** What each call in flight knew when it began, and what the calls that overlap it alone may do. */
  const loosened = new Set<Bound>([known]);
  const loosen = (bound: Bound, { cut, reach }: { cut: number; reach: number }) => {
    bound.low = Math.min(bound.low, cut);
    bound.high = Math.max(bound.high, reach);
  };
  sweep(calls, budget, (call) => {
    const change = changeOf.get(call);
    if (change !== undefined) {
      for (const bound of loosened) loosen(bound, change);
      if (call.start < doubtFrom) inFlight.add(change);
      return () => void inFlight.delete(change);
    }
    if (!onlyLooks(call) || !succeeded(call) || call.end! >= doubtFrom) return undefined;
    const [seen, allowed] = [sizeSeenBy(call), { ...known }];
    const lasting = { ...seen };
    for (const other of inFlight) loosen(lasting, other);
    loosened.add(allowed).add(lasting);
    return () => {
      loosened.delete(allowed);
      loosened.delete(lasting);
      if (seen.high < allowed.low) throw wrongSize('HIST-SIZE', call, allowed, naming, allowed.lowBy);
      if (seen.low > allowed.high) throw wrongSize('HIST-SIZE', call, allowed, naming, allowed.highBy);
      if (lasting.low > known.low) [known.low, known.lowBy] = [lasting.low, call];
      if (lasting.high < known.high) [known.high, known.highBy] = [lasting.high, call];
    };
  });
}

/** Level `linearizable`. Says whether it could go on to search every byte that one pass leaves open. */
export function checkLinearizable(epoch: StrictEpoch, budget: Budget): boolean {
  checkSizesKeepOrder(epoch, budget);
  const attributions = epoch.choices.flatMap(attribute);
  const sourced = attributions.filter(({ value, choice }) => value !== undefined && isOrdered(value, choice.read));
  checkOrderOfUpdates(sourced, epoch);
  checkRecoveredBytes(sourced, epoch);
  return searchBytes(epoch, attributions);
}
