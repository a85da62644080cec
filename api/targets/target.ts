import type { FileCoverage, Report } from '../../properties/results.js';
import type { Subject } from '../../properties/subject.js';

/** The options of `verify` that decide how a target is opened. */
export interface TargetOptions {
  readonly destroy?: boolean;
  readonly coverage?: boolean;
  readonly cflags?: string;
  readonly moduleArgs?: string;
  readonly maxFileSize?: number;
  readonly remount?: string;
  /** For one call, in milliseconds. */
  readonly timeout: number;
}

/** A target made ready by the supervising process. */
export interface PreparedTarget<Handle> {
  /** Plain data from which each worker process loads the ports. */
  readonly handle: Handle;
  /** How many workers may use the target at once. Default: any number. */
  readonly maxJobs?: number;
  /** Variables to add to each worker's environment. */
  readonly workerEnv?: Readonly<Record<string, string>>;
  /** Called after the workers have exited. */
  coverage?(): Promise<FileCoverage[]>;
  /** What the workers have met on the way. Called after they have exited. */
  lateWarnings?(): string[];
  /** What a run in a guest adds to its report. Called after the workers have exited. */
  guest?(): Pick<Report, 'kernel' | 'counters'>;
  /** Always called, last. `hurried`: the run was interrupted or the target has hung, so it should not be waited for. */
  cleanUp?(hurried?: boolean): Promise<void>;
}

export interface LoadedTarget {
  readonly ports: readonly Subject[];
  readonly warnings?: readonly string[];
  /** What the target lacks, beyond the missing methods of its ports. */
  readonly untested?: readonly string[];
  /** Called before a worker exits normally. */
  close?(): Promise<void>;
}

/** One way to name something to verify. Both methods throw `UsageError` if the target cannot be started. */
export interface TargetKind<Source, Handle> {
  /** Runs once, in the supervising process. */
  prepare(source: Source, options: TargetOptions): Promise<PreparedTarget<Handle>>;
  /**
   * Runs in each worker, and again in the one that replaces a dead worker. A call on the target that is announced gets
   * the time limit of one call, and is named if it hangs.
   */
  load(handle: Handle, announce?: (call: string) => void): Promise<LoadedTarget>;
}
