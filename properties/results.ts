import type { Level } from '../spec/consistency/levels.js';
import type { Fault } from '../spec/ports/errors.js';
import type { RuleId } from '../spec/rules/catalogue.js';

// What a run hands to the reports. All of it is plain data, and the public part of the JSON report.

export type Verdict = 'pass' | 'fail' | 'inconclusive';

/** Bytes of one origin. */
export interface LabelledRun {
  readonly start: number;
  readonly length: number;
  readonly origin: 'write' | 'zero' | 'poison' | 'eof' | 'unknown';
  /** For a person: "step 2 from its byte 10", "zeros". */
  readonly label: string;
  /** The step that wrote them, counted from 1. */
  readonly step?: number;
}

export interface ByteSource {
  readonly step: number;
  /** `attempted`: it failed or never returned, so its value may be there or not. */
  readonly how: 'wrote' | 'zeroed' | 'saw' | 'attempted';
}

/** The first wrong byte of a read, and its surroundings. */
export interface ByteMismatch {
  /** "device", or "file a". */
  readonly place: string;
  readonly offset: number;
  readonly expected: string;
  readonly found: string;
  /** Both lists cover the same window, in order, with at most 64 runs each. */
  readonly expectedRuns: readonly LabelledRun[];
  readonly foundRuns: readonly LabelledRun[];
  /** Where calls overlapped: the steps that gave the byte a value that it may have had. */
  readonly sources?: readonly ByteSource[];
  readonly blockSize?: number;
  readonly pageSize?: number;
  /** Offsets in the window where an extent begins or ends. */
  readonly extentEdges?: readonly number[];
}

export interface Violation {
  readonly rule: RuleId;
  readonly message: string;
  /** The step that showed it, counted from 1. Absent for set-up and closing. */
  readonly step?: number;
  readonly bytes?: ByteMismatch;
  readonly fault?: Fault;
}

/** Neighbouring sectors of the simulated SSD that one step wrote. */
export interface SectorRun {
  readonly firstSector: number;
  readonly sectorCount: number;
  /** Absent for set-up and for work between steps. */
  readonly step?: number;
  readonly zeros?: true;
  /** The SSD had the request, and had not yet taken its bytes. */
  readonly inFlight?: true;
}

/** What a power loss did to the SSD's writes. Each list holds the latest, oldest first, and counts the rest. */
export type SectorFates = Readonly<
  Record<'flushed' | 'survived' | 'lost', { readonly runs: readonly SectorRun[]; readonly omitted: number }>
>;

/** Why a step has no result. */
export type StepEnding =
  | 'no answer'
  | 'never ran'
  | 'cut off by the power loss'
  | 'threw or crashed'
  | 'returned no valid result'
  | "returned, with the caller's memory changed"
  | 'stopped by a sanitizer'
  | 'stopped by a check'
  | 'no result was recorded';

/** One operation of a counterexample: its arguments as in the replay file, and what happened. */
export interface ShownStep {
  readonly op: string;
  /** Steps of different clients overlap. A step with no client runs alone. */
  readonly client?: number;
  /** What a recorded history calls that client. */
  readonly clientName?: string;
  /** The arguments, for a person. */
  readonly text: string;
  /** Absent if the step never returned or never ran. */
  readonly result?: string;
  readonly ending?: StepEnding;
  /** How its result misses the right one, if both are numbers. */
  readonly wrongAmount?: 'too little' | 'too much';
  /** Of a power loss on the simulated SSD. */
  readonly sectors?: SectorFates;
  readonly [argument: string]: unknown;
}

/** One line of an interleaving, in the order of time. */
export interface TimelineEvent {
  readonly step: number;
  readonly kind: 'call' | 'point' | 'return';
  readonly text: string;
}

export interface Failure {
  readonly property: string;
  /** The name of the port. */
  readonly target: string;
  readonly rule: string;
  readonly message: string;
  /** The rule, the kinds of operation, the kind of fault and its place. `--known` matches it. */
  readonly signature?: string;
  /** Within this property, before shrinking. */
  readonly foundAfterOperations: number;
  /** How many steps the program had when it first failed. */
  readonly shrunkFrom: number;
  /** Geometry, starting files and descriptors, a line each. */
  readonly setup: readonly string[];
  readonly steps: readonly ShownStep[];
  readonly failingStep?: number;
  readonly bytes?: ByteMismatch;
  /** Only where calls overlapped. */
  readonly timeline?: readonly TimelineEvent[];
  /** False if it hangs on real timing or on earlier runs, and so may not replay every time. */
  readonly deterministic: boolean;
  /** Other failures that most likely have the same cause. */
  readonly related?: readonly RelatedFailure[];
  /** It is listed in the `--known` file, and does not fail the run. */
  readonly known?: boolean;
  readonly replayFile?: string;
  /** The recorded history, for `bdio check`. */
  readonly historyFile?: string;
  /** The shell command that runs it again. */
  readonly replayCommand?: string;
  /** Where to run that command: its paths, and those above, may be relative. */
  readonly replayFolder?: string;
}

export type RelatedFailure = Omit<Failure, 'related'>;

export interface PropertyResult {
  readonly id: string;
  readonly target: string;
  readonly verdict: Verdict | 'skipped';
  readonly level?: Level;
  readonly runs: number;
  /** Of the runs, those that ended without a verdict. */
  readonly abandoned?: number;
  readonly operations: number;
  /** Spent on its runs and on shrinking, summed over the workers. Absent if it was not run. */
  readonly seconds?: number;
  /** Why it was skipped or is inconclusive. */
  readonly reason?: string;
  /** It was skipped for what the port is, not for a method that it lacks. */
  readonly inapplicable?: boolean;
  /** Of the failures that it met, under whichever property those are shown. */
  readonly signatures?: readonly string[];
}

/** The lines of one of the port's source files that the run never reached. */
export interface FileCoverage {
  readonly file: string;
  readonly lines: number;
  readonly missed: readonly { readonly line: number; readonly text: string }[];
}

export interface Report {
  readonly version: 1;
  readonly verdict: Verdict;
  readonly seed: number;
  /** Operations really run on the target and checked. */
  readonly operations: number;
  readonly seconds: number;
  readonly properties: readonly PropertyResult[];
  readonly failures: readonly Failure[];
  /** How often each kind of edge case was reached. */
  readonly edges: Readonly<Record<string, number>>;
  /** The checked calls, by the name of the port's method. */
  readonly calls?: Readonly<Record<string, number>>;
  /** The weakest level at which a port was judged. */
  readonly level?: Level;
  /** The properties, rules and features that options removed. */
  readonly leftOut?: readonly string[];
  /** The kinds of race that the run could not have shown. */
  readonly unseenRaces?: readonly string[];
  /** Why planned runs were not made. Empty if all were. */
  readonly cutShort?: readonly string[];
  /** What the target lacks, so that no property tried it. */
  readonly untested: readonly string[];
  readonly warnings: readonly string[];
  /** Why the verdict is inconclusive, or fails without a failure. */
  readonly reason?: string;
  readonly interrupted?: boolean;
  readonly coverage?: readonly FileCoverage[];
  /** The release of the guest's kernel, if the run had one. */
  readonly kernel?: string;
  /** The counters of a kernel's BDIO layer, by the name of the port above it. */
  readonly counters?: Readonly<Record<string, Readonly<Record<string, number>>>>;
}
