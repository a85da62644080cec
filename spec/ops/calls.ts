import type { BlockRun } from '../ports/mapping.js';
import type { RuleId } from '../rules/catalogue.js';
import type { Run } from '../sequential/content.js';

// What the calls of all ports are made of. A call is an action of a machine, and a step of a counterexample file.

export interface Range {
  readonly position: number;
  readonly length: number;
}

/** The shape of the caller's memory. */
export interface Buffers {
  readonly length: number;
  /** Makes it a vector: the lengths of its first segments. One more segment takes what is left. */
  readonly segments?: readonly number[];
  /** Only this many bytes come before an address that cannot be touched. */
  readonly badAddressAt?: number;
}

/** One allowed answer to a call, and the rule that asks for it. */
export interface Answer {
  readonly rule: RuleId;
  readonly error?: string;
  /** A count, a size or a position. */
  readonly value?: number;
  /** What a read returns. */
  readonly data?: readonly Run[];
  readonly run?: BlockRun;
  /** What `readdir` returns, sorted. */
  readonly names?: readonly string[];
}
