import { RangeMap, type Span } from './range-map.js';
import type { ReadCall, Update } from './updates.js';

/** Of the reads that got a byte from one update: the one that ended first, and the one that began last. */
export interface Sighting {
  readonly first?: ReadCall;
  readonly last?: ReadCall;
}

const UNSEEN: Sighting = {};

/** Which reads saw which bytes of each update. */
export class Sightings {
  private readonly maps = new Map<Update, RangeMap<Sighting>>();

  add(update: Update, from: number, to: number, read: ReadCall): void {
    let map = this.maps.get(update);
    if (map === undefined) {
      map = new RangeMap(UNSEEN, (a, b) => a.first === b.first && a.last === b.last);
      this.maps.set(update, map);
    }
    map.update(from, to, ({ first = read, last = read }) => ({
      first: first.end! <= read.end! ? first : read,
      last: last.start >= read.start ? last : read,
    }));
  }

  spans(update: Update, from: number, to: number): Span<Sighting>[] {
    return this.maps.get(update)?.spans(from, to) ?? [{ from, to, value: UNSEEN }];
  }
}
