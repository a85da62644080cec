import type { Standard } from '../judge/judge.js';
import type { Program } from '../program.js';
import type { Execution } from '../run/execution.js';
import type { Traits } from '../subject.js';
import type { Corpus } from './corpus.js';
import type { Tally } from './tally.js';

// What a campaign asks of a worker. All of it is plain data, so the worker may be another process.

export interface Probed {
  readonly traits: Traits;
  readonly warnings: readonly string[];
}

export interface Job extends Standard {
  /** Which of the target's ports. */
  readonly subject: number;
  readonly traits: Traits;
  readonly timeout: number;
}

/** The features of a known bug's program. A run leaves one of them out, with this probability. */
export interface Avoidance {
  readonly features: readonly string[];
  readonly probability: number;
  /** Looks that have come back often. A run with all of the features that fails with one of them is taken for this bug. */
  readonly familiar?: readonly string[];
}

export interface SearchRequest extends Job {
  readonly property: string;
  /** One for each run. */
  readonly seeds: readonly number[];
  /** For a property of the user's: the program of each seed. */
  readonly programs?: readonly Program[] | undefined;
  /** For a guided property: its corpus so far, and the ids of the properties that give it fresh programs. */
  readonly guide?: { readonly corpus: Corpus; readonly sources: readonly string[] } | undefined;
  readonly without: readonly string[];
  readonly avoidances: readonly Avoidance[];
  readonly ignoredRules: readonly string[];
  readonly capacity: number | undefined;
  /** As `Date.now()`. No run starts after it. */
  readonly deadline: number;
}

/** `fatal`: the worker or its guest died, or had to be killed, so only the steps' results may be known. */
export type Attempt = Execution & { readonly fatal?: boolean };

export interface SearchResult extends Readonly<Partial<Tally>> {
  readonly runs: number;
  /** Why the property can have no verdict. */
  readonly inconclusive?: string | undefined;
  readonly unavailable?: boolean | undefined;
  /** A guided property's corpus, if it has grown. */
  readonly corpus?: Corpus | undefined;
  /** The search stops at its first failure. */
  readonly failure?: { readonly program: Program; readonly execution: Attempt } | undefined;
}

export interface Executor {
  search(request: SearchRequest): Promise<SearchResult>;
  execute(request: Job & { readonly program: Program }): Promise<Attempt>;
}
