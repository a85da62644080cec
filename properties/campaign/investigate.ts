import { flagFeatures } from '../../spec/ops/file-names.js';
import { programFeatures } from '../generate/features.js';
import { opName, overlaps, type Program } from '../program.js';
import { isStall } from '../run/run-program.js';
import type { Failing } from '../shrink/pass.js';
import { pinSchedule, REAL_RETRIES, shrink } from '../shrink/shrink.js';
import { inlineSetup } from '../shrink/structure.js';
import { wasZeroed, withoutZeroing, withZeroingSteps } from '../shrink/zeroing.js';
import type { Attempt, Executor, Job } from './executor.js';
import { outlineOf, signatureOf } from './signature.js';

export interface Finding extends Failing {
  /** Two failures with one signature are the same finding. */
  readonly signature: string;
  /** Its rule and kinds of operation. */
  readonly outline: string;
  /** The signature and the flags of the descriptors. A search keeps these apart, so that it can report the plainest. */
  readonly variant: string;
  readonly features: readonly string[];
  readonly shrunkFrom: number;
  readonly deterministic: boolean;
  /** Each showing of it costs a time limit or a process. */
  readonly slow: boolean;
}

export interface CountedFinding extends Finding {
  readonly foundAfterOperations: number;
  /** Of each failure that shrank to it. */
  readonly looks: string[];
  /** Another property had it already, so its shrinking was cut short. */
  readonly isEcho: boolean;
}

/** Enough for any call of a small program, and short enough to try a dozen. */
export const QUICK_TIMEOUT_MS = 250;
/** A race gets more, since each step that it drops is tried under many schedules. */
const MAX_EXECUTIONS = { first: 3000, later: 250, laterRace: 1000 };
const REAL_RACE_SHRINK_MS = { here: 4000, inGuest: 12_000 };
const EXPLAINED_RACE_SHARE = 0.1;

const signed = ({ program, execution }: Failing): string => signatureOf(program, execution.violation!);

const variantOf = (failing: Failing): string =>
  [signed(failing), ...new Set(failing.program.setup.descriptors?.flatMap(flagFeatures).sort())].join(' ');

export const racesForReal = (program: Program, { traits }: Job): boolean =>
  traits.concurrency === 'real' && overlaps(program);

/** Runs a program again: many times, if it is a race between real threads. */
export async function reproduce(
  executor: Executor,
  job: Job,
  program: Program,
  retries = REAL_RETRIES,
): Promise<Attempt> {
  let attempt = await executor.execute({ ...job, program });
  for (
    let left = racesForReal(program, job) ? retries : 0;
    left > 0 && attempt.violation === undefined && !attempt.unavailable;
    left--
  ) {
    attempt = await executor.execute({ ...job, program });
  }
  return attempt;
}

/** Real storage can fail by chance, as a server that injects errors does. Shrinking would only follow the dice. */
async function isErratic({ program, execution }: Failing, executor: Executor, job: Job): Promise<boolean> {
  if (job.traits.concurrency !== 'real' || racesForReal(program, job) || execution.inSetup) return false;
  for (let round = 0; round < 2; round++) {
    const { violation, unavailable } = await executor.execute({ ...job, program });
    if (!unavailable && (violation === undefined || violation.step !== execution.violation!.step)) return true;
  }
  return false;
}

/** The same failure with the zeroing before the run as steps, if it needs that zeroing. */
async function blameZeroing({ program, traits }: Failing, executor: Executor, job: Job): Promise<Failing | undefined> {
  if (!wasZeroed(program, traits)) return undefined;
  if ((await executor.execute({ ...job, program: withoutZeroing(program) })).violation !== undefined) return undefined;
  const spelledOut = withZeroingSteps(program, traits);
  const execution = await executor.execute({ ...job, program: spelledOut });
  return execution.violation && { program: spelledOut, execution, traits };
}

export interface Inquiry {
  readonly executor: Executor;
  /** With the user's full time limit. */
  readonly job: Job;
  /** True if this finding is already reported, so that polishing it is wasted. */
  isReported(variant: string): boolean;
  /** True if this race would be listed under a finding that replays, so that polishing it is wasted. */
  isExplained(race: Failing): boolean;
  /** The run has failed already, so this gets less shrinking. */
  readonly isOneOfMany: boolean;
  stopped(): boolean;
}

function maxExecutionsFor(program: Program, { isOneOfMany, job }: Inquiry): number {
  if (!isOneOfMany || racesForReal(program, job)) return MAX_EXECUTIONS.first;
  return overlaps(program) ? MAX_EXECUTIONS.laterRace : MAX_EXECUTIONS.later;
}

/** Confirms and shrinks a failure. Gives nothing for a call that was only slow once. */
export async function investigate(program: Program, seen: Attempt, inquiry: Inquiry): Promise<Finding | undefined> {
  const { executor, job } = inquiry;
  const { traits } = job;
  const stalled = isStall(seen.violation!.rule);
  const quick = stalled ? { ...job, timeout: Math.min(job.timeout, QUICK_TIMEOUT_MS) } : job;
  const finding = (failing: Failing, deterministic: boolean): Finding => ({
    ...failing,
    signature: signed(failing),
    outline: outlineOf(failing.execution.violation!.rule, failing.program.steps.map(opName)),
    variant: variantOf(failing),
    features: programFeatures(failing.program),
    shrunkFrom: Math.max(program.steps.length, failing.program.steps.length),
    deterministic: deterministic && !racesForReal(failing.program, job),
    slow: stalled || seen.fatal === true,
  });

  // Whatever its steps are, it is one finding, and there is little use in meeting it again.
  const erratic = ({ program: whole, execution }: Failing): Finding => {
    const { rule, step } = execution.violation!;
    const cut = finding({ program: { ...whole, steps: whole.steps.slice(0, step) }, execution, traits }, false);
    return { ...cut, signature: `${rule} by chance`, variant: `${rule} by chance`, slow: true };
  };
  const original = { program, execution: seen, traits };
  if (!stalled && !seen.fatal && (await isErratic(original, executor, job))) return erratic(original);

  const start = seen.inSetup ? inlineSetup(program) : seen.fatal ? program : pinSchedule(program, seen);
  const again = await reproduce(executor, quick, start);
  if (again.violation === undefined) {
    return stalled ? undefined : finding({ program: seen.inSetup ? program : start, execution: seen, traits }, false);
  }
  const first = { program: again.inSetup ? inlineSetup(start) : start, execution: again, traits };
  // Each try at a real race takes many runs, and how far it gets is chance anyway, so the clock may end it.
  const [began, allowedMs] = [Date.now(), REAL_RACE_SHRINK_MS[traits.inGuest ? 'inGuest' : 'here']];
  const isOutOfTime = (race: Failing) =>
    Date.now() - began > allowedMs * (inquiry.isExplained(race) ? EXPLAINED_RACE_SHARE : 1);
  const shrunk = async (from: Failing): Promise<Failing> => {
    const blamed = (failing: Failing) => (stalled ? undefined : blameZeroing(failing, executor, job));
    const smallest = await shrink((await blamed(from)) ?? from, {
      execute: (candidate) => executor.execute({ ...quick, program: candidate }),
      maxExecutions: maxExecutionsFor(from.program, inquiry),
      stop: (failing) =>
        inquiry.stopped() ||
        (racesForReal(failing.program, job) && isOutOfTime(failing)) ||
        inquiry.isReported(variantOf(failing)),
    });
    // Shrinking may have led from another bug to one of the zeroing.
    const spelledOut = await blamed(smallest);
    return spelledOut === undefined ? smallest : shrunk(spelledOut);
  };
  const best = await shrunk(first);
  if (!stalled && !seen.fatal && (await isErratic(best, executor, job))) return erratic(best);
  if (!stalled || inquiry.isReported(variantOf(best)) || inquiry.stopped()) return finding(best, true);
  // The short limit was for shrinking only: a slow call is no hang.
  for (const failing of new Set([best, first])) {
    const execution = await executor.execute({ ...job, program: failing.program });
    if (execution.violation !== undefined) return finding({ ...failing, execution }, true);
  }
  return undefined;
}
