import { type Counts, reach } from '../run/world.js';

/** What some runs came to. Those that were not abandoned either held or broke a rule. */
export interface Tally {
  runs: number;
  /** The runs in which calls overlapped. */
  overlapping: number;
  operations: number;
  faults: number;
  /** The runs that ended without a verdict, by reason. */
  readonly abandoned: Counts;
  readonly edges: Counts;
  /** The checked calls, by operation. */
  readonly calls: Counts;
}

export const emptyTally = (): Tally => ({
  runs: 0,
  overlapping: 0,
  operations: 0,
  faults: 0,
  abandoned: {},
  edges: {},
  calls: {},
});

export const leftOutRule = (rule: string): string => `they broke ${rule}, which is left out`;

export const totalOf = (counts: Counts): number => Object.values(counts).reduce((sum, count) => sum + count, 0);

export function addTo(tally: Tally, more: Readonly<Partial<Tally>>): Tally {
  for (const name of ['runs', 'overlapping', 'operations', 'faults'] as const) tally[name] += more[name] ?? 0;
  for (const name of ['abandoned', 'edges', 'calls'] as const) {
    for (const [key, times] of Object.entries(more[name] ?? {})) reach(tally[name], key, times);
  }
  return tally;
}
