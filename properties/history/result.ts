import type { Level } from '../../spec/consistency/levels.js';
import type { Failure, Verdict } from '../results.js';

/** What `bdio check --json` writes. */
export interface CheckReport {
  readonly version: 1;
  readonly verdict: Verdict;
  readonly file: string;
  readonly level: Level;
  /** The calls in the history. */
  readonly operations: number;
  readonly seconds: number;
  /** At most one: the first violation of the first file that has any. */
  readonly failures: readonly Failure[];
  /** Why the verdict is inconclusive, or what a pass held only to a weaker level. */
  readonly reason?: string;
}
