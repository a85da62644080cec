import type { Range } from '../ops/calls.js';

/** What a discard leaves: zeros in the whole, aligned granules of its range, and anything in the two ends. */
export function discardParts({ position, length }: Range, granularity: number): { zeroed: Range; ends: Range[] } {
  const end = position + length;
  const from = Math.min(end, Math.ceil(position / granularity) * granularity);
  const to = Math.max(from, end - (end % granularity));
  const ends = [
    { position, length: from - position },
    { position: to, length: end - to },
  ];
  return { zeroed: { position: from, length: to - from }, ends: ends.filter((range) => range.length > 0) };
}
