import type { Violation } from '../results.js';
import type { HistoryCall } from './history.js';

/** Ends the check of a file: a violation, with the calls that together show it. */
export class Contradiction extends Error {
  readonly involved: readonly number[];

  constructor(
    readonly violation: Violation,
    calls: readonly (HistoryCall | undefined)[],
  ) {
    super(violation.message);
    this.involved = [...new Set(calls.flatMap((call) => call?.id ?? []))];
  }
}
