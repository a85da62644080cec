import type { Program } from '../program.js';
import type { Execution } from '../run/execution.js';
import type { Traits } from '../subject.js';

export interface Failing {
  readonly program: Program;
  readonly execution: Execution;
  readonly traits: Traits;
}

/** One way to make a failing program simpler. It may offer programs that are invalid, or no different. */
export type Pass = (failing: Failing) => Iterable<Program>;
