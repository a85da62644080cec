import fc from 'fast-check';
import { needsHistory, operationOf, overlaps, type Program, roomFor } from '../program.js';
import type { Execution } from '../run/execution.js';
import { isStall } from '../run/run-program.js';
import type { Traits } from '../subject.js';
import { objection } from '../validity.js';
import { withSchedule } from './edit.js';
import { rename } from './rename.js';
import { lowerNumbers, lowerSetup, narrow, scaleDown, shiftDown } from './numbers.js';
import type { Failing, Pass } from './pass.js';
import { misalignedTransfers } from './rehearsal.js';
import {
  absorbSteps,
  dropFolders,
  dropOverlap,
  dropPairs,
  dropSteps,
  mergeWrites,
  simplifyCalls,
  simplifySchedule,
  simplifySetup,
} from './structure.js';

export const STRUCTURE: readonly Pass[] = [dropOverlap, dropSteps, simplifyCalls, absorbSteps, dropPairs];
const PASSES: readonly Pass[] = [
  mergeWrites,
  ...STRUCTURE,
  dropFolders,
  simplifySetup,
  narrow,
  scaleDown,
  shiftDown,
  lowerSetup,
  lowerNumbers,
  simplifySchedule,
  rename,
];

const SHORT_PROGRAM = 6;
const ONE_RUN = { steps: 200, bytes: 4 * 2 ** 20 };
/** Each of these costs a new process. */
const MAX_SLOW_FAILURES = 10;
/** A call that only waits leaves its process usable. */
const STALL_COST = 0.5;
/** With a step gone, the old schedule may miss a race that is still there. */
const RESCHEDULES = 12;
/** A race between real threads shows only now and then. */
export const REAL_RETRIES = 25;

export interface ShrinkOptions {
  execute(program: Program): Promise<Execution & { readonly fatal?: boolean }>;
  readonly maxExecutions: number;
  /** Asked after each gain, and before each try. */
  stop(best: Failing): boolean;
}

/** A long or heavy program counts as several runs, so that the time is bounded and not just the tries. */
function effortOf({ setup, steps }: Program): number {
  const moved = steps.flatMap((step) => (operationOf(step)?.transfers && 'length' in step ? [step] : []));
  const bytes = [...moved, ...(setup.files ?? [])].reduce((sum, { length }) => sum + length, 0);
  return 1 + Math.floor(steps.length / ONE_RUN.steps + bytes / ONE_RUN.bytes);
}

/** A simpler program may store more, as when a hole becomes data. Running out of space would then count against the port. */
function missingRoom({ kind, setup, steps }: Program, { bounded, minCapacity }: Traits): number {
  return kind === 'files' && bounded && !setup.tight
    ? Math.max(0, roomFor(setup, steps, minCapacity) - setup.capacity)
    : 0;
}

/** Replaces a seed by the turns that it gave, which survive edits and can be read. */
export function pinSchedule(program: Program, { turns }: Execution): Program {
  return program.scheduleSeed === undefined ? program : withSchedule(program, turns);
}

/** Offers fast-check the simpler programs, going round the passes from the one that last helped. */
class Simplifications extends fc.Arbitrary<Program> {
  /** The pass that made the program on offer. */
  pass = 0;
  private readonly seen = new Set<string>();

  constructor(
    private readonly best: () => Failing,
    private readonly exhausted: () => boolean,
  ) {
    super();
  }

  generate(): fc.Value<Program> {
    return new fc.Value(this.best().program, undefined);
  }

  canShrinkWithoutContext(_value: unknown): _value is Program {
    return true;
  }

  shrink(): fc.Stream<fc.Value<Program>> {
    return fc.stream(this.candidates(this.best(), this.pass));
  }

  private *candidates(failing: Failing, firstPass: number): Generator<fc.Value<Program>> {
    this.seen.add(JSON.stringify(failing.program));
    const misaligned = misalignedTransfers(failing.program, failing.traits);
    const missing = missingRoom(failing.program, failing.traits);
    for (let count = 0; count < PASSES.length; count++) {
      this.pass = (firstPass + count) % PASSES.length;
      for (const program of PASSES[this.pass]!(failing)) {
        if (this.exhausted()) return;
        const text = JSON.stringify(program);
        if (this.seen.has(text) || !this.seen.add(text) || objection(program, failing.traits) !== undefined) continue;
        if (missingRoom(program, failing.traits) > missing) continue;
        if (misalignedTransfers(program, failing.traits) <= misaligned) yield new fc.Value(program, undefined);
      }
    }
  }
}

/** Finds a smaller program that breaks the same rule on the real port. */
export async function shrink(first: Failing, options: ShrinkOptions): Promise<Failing> {
  const { traits } = first;
  let best = first;
  let executions = 0;
  let slowFailures = 0;
  const exhausted = () =>
    executions >= options.maxExecutions || slowFailures >= MAX_SLOW_FAILURES || options.stop(best);
  const arbitrary = new Simplifications(() => best, exhausted);

  const triesOf = (program: Program): Program[] => {
    if (overlaps(program) && traits.concurrency === 'real') return Array.from({ length: REAL_RETRIES }, () => program);
    const fewer = program.steps.length < best.program.steps.length;
    if (!overlaps(program) || !fewer || program.steps.length > 8) return [program];
    return [
      program,
      ...Array.from({ length: RESCHEDULES * (program.steps.length <= 4 ? 3 : 1) }, (_, index) => ({
        ...program,
        scheduleSeed: executions + index,
      })),
    ];
  };

  const holds = async (candidate: Program): Promise<boolean> => {
    if (candidate === first.program) return false;
    for (const program of triesOf(candidate)) {
      const execution = await options.execute(program);
      const { violation } = execution;
      executions += effortOf(program);
      if (violation === undefined) continue;
      slowFailures += execution.fatal ? 1 : isStall(violation.rule) ? STALL_COST : 0;
      // Without its clients and faults a program is judged by other rules.
      const judgedAnew = needsHistory(best.program) && !needsHistory(program);
      // A short program that holds a shorter failing one shows that bug again, whichever rule it breaks.
      const holdsAnother =
        !needsHistory(best.program) &&
        program.steps.length < best.program.steps.length &&
        best.program.steps.length <= SHORT_PROGRAM;
      if (execution.inSetup || !(judgedAnew || holdsAnother || violation.rule === best.execution.violation!.rule))
        continue;
      best = { program: execution.fatal ? program : pinSchedule(program, execution), execution, traits };
      return false;
    }
    return true;
  };

  let thrown: { error: unknown } | undefined;
  const guarded = (program: Program) =>
    holds(program).catch((error: unknown) => ((thrown ??= { error }), (executions = Infinity), true));
  await fc.check(fc.asyncProperty(arbitrary, guarded), { examples: [[first.program]], numRuns: 1, seed: 0 });
  if (thrown) throw thrown.error;
  return best;
}
