import { type Naming, wrongRead } from './contradiction.js';
import type { Span } from './range-map.js';
import type { Sweep } from './regular.js';
import { type Sighting, Sightings } from './sightings.js';
import { type Choice, nameOf, type Update, valueAt } from './updates.js';

interface Attribution {
  readonly choice: Choice;
  readonly source: Update;
  readonly from: number;
  readonly to: number;
}

/** The bytes of a read that only one update can have supplied. The others say nothing about the order. */
function attribute(choice: Choice): Attribution[] {
  const { read, candidates } = choice;
  const result: Attribution[] = [];
  const add = (source: Update | undefined, from: number, to: number) => {
    const exempt = source === undefined || !source.certain || (source.kind === 'eof' && source.end >= read.start);
    if (!exempt) result.push({ choice, source, from, to });
  };
  let current = candidates[0];
  let from = choice.from;
  for (let offset = from; candidates.length > 1 && offset < choice.to; offset++) {
    const value = read.data[offset - read.at];
    let only: Update | undefined;
    let matches = 0;
    for (const update of candidates) {
      if (valueAt(update, offset) !== value) continue;
      only = matches++ === 0 ? update : undefined;
    }
    if (only === current) continue;
    if (offset > from) add(current, from, offset);
    [current, from] = [only, offset];
  }
  add(current, from, choice.to);
  return result;
}

/** The update had taken effect by this time. */
const inPlaceBy = (update: Update, seen: Sighting): number => Math.min(update.end, seen.first?.end ?? Infinity);

/** It was still there, or still to come, at this time. */
const presentAt = (update: Update, seen: Sighting): number => Math.max(update.start, seen.last?.start ?? -Infinity);

interface Side {
  readonly update: Update;
  readonly seen: Sighting;
}

/** Blames the read that began last: it found the older value. */
function wentBack(older: Side, newer: Side, { from, to }: Span<unknown>, sweep: Sweep, naming: Naming): Error {
  const witness = newer.seen.first;
  const seenBy = witness === undefined ? '' : `, which ${naming.noun} ${witness.id} saw,`;
  const because = `, after ${nameOf(newer.update, naming.noun)}${seenBy} had replaced it`;
  const late = { read: older.seen.last!, from, to, candidates: [newer.update] };
  const witnesses = [witness, newer.seen.last, older.seen.first, older.update.call];
  const updates = [...sweep.initial, ...sweep.updates];
  return wrongRead('HIST-LINEARIZABLE', { ...late, offset: from, updates, naming, because }, witnesses);
}

/** Level 2. A byte has no single order exactly if two of its updates must each come before the other. */
export function checkLinearizable(sweep: Sweep, naming: Naming): void {
  const attributions = sweep.choices.flatMap(attribute);
  const sightings = new Sightings();
  for (const { source, from, to, choice } of attributions) sightings.add(source, from, to, choice.read);
  for (const { choice, source, from, to } of attributions) {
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
          throw wentBack(sides[1]!, sides[0]!, theirs, sweep, naming);
        }
      }
    }
  }
}
