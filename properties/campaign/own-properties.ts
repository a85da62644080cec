import fc from 'fast-check';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { SpecViolation } from '../commands/violation.js';
import { decodeProgram } from '../counterexample.js';
import type { Program } from '../program.js';
import type { Failure, PropertyResult } from '../results.js';
import type { Property } from '../suites.js';
import { fittedTo, objection } from '../validity.js';
import type { Plan } from './campaign.js';
import { outlineOf } from './signature.js';

interface Named {
  /** Reports show it as `own/ID`. */
  readonly id: string;
  /** Default 100. */
  readonly runs?: number | undefined;
}

/** Programs to run on the target. They are judged by every rule, shrunk and saved as the verifier's own are. */
export interface OwnPrograms extends Named {
  readonly programs: fc.Arbitrary<Program>;
}

/** Any fast-check property. It runs in the caller's process, with the seed of the run. */
export interface OwnCheck extends Named {
  readonly property: fc.IRawProperty<never> | fc.IRawProperty<unknown>;
}

export type OwnProperty = OwnPrograms | OwnCheck;

const DEFAULT_RUNS = 100;
const RULE = 'OWN-PROPERTY';

export const idOf = ({ id }: Named): string => `own/${id}`;

export function asProperty(own: OwnPrograms): Property {
  const id = idOf(own);
  const draw = (seed: number) =>
    decodeProgram(fc.sample(own.programs, { seed, numRuns: 1, unbiased: true })[0], `a program of ${id}`);
  return {
    id,
    kind: draw(0).kind,
    summary: '',
    rules: [],
    runs: own.runs ?? DEFAULT_RUNS,
    sample(seed, traits) {
      const program = fittedTo(draw(seed), traits);
      const problem = objection(program, traits);
      if (problem !== undefined) throw new UsageError(`a program of ${id} cannot run on ${traits.name}: ${problem}`);
      return program;
    },
  };
}

async function runOwnCheck(
  own: OwnCheck,
  { seed, runs, isKnown }: Plan,
  target: string,
): Promise<{ result: PropertyResult; failure?: Failure }> {
  const id = idOf(own);
  const numRuns = runs ?? own.runs ?? DEFAULT_RUNS;
  const started = performance.now();
  const details = await fc.check(own.property as fc.IRawProperty<unknown>, { seed, numRuns });
  const seconds = Math.round(performance.now() - started) / 1000;
  const counts = {
    id,
    target,
    seconds,
    runs: details.numRuns + details.numSkips,
    abandoned: details.numSkips,
    operations: 0,
  };
  if (details.counterexample === null) {
    const reason = details.failed ? 'its preconditions rejected too many runs' : 'it made no run';
    const judged = !details.failed && details.numRuns > 0;
    return { result: judged ? { ...counts, verdict: 'pass' } : { ...counts, verdict: 'inconclusive', reason } };
  }
  const error = details.errorInstance;
  const failure: Failure =
    error instanceof SpecViolation
      ? { ...error.failure, property: id }
      : {
          property: id,
          target,
          rule: RULE,
          message: messageOf(error),
          signature: `${RULE} ${id}`,
          foundAfterOperations: 0,
          shrunkFrom: 0,
          setup: [`counterexample: ${fc.stringify(details.counterexample)}`],
          steps: [],
          deterministic: true,
        };
  const signature = failure.signature!;
  const ops = failure.steps.map(({ op }) => op);
  const result = { ...counts, signatures: [signature] };
  return isKnown({ signature, outline: outlineOf(failure.rule, ops) })
    ? { result: { ...result, verdict: 'pass', reason: 'but for known failures' }, failure: { ...failure, known: true } }
    : { result: { ...result, verdict: 'fail' }, failure };
}

/** Runs those of the user's properties that are fast-check's own, one after another. */
export async function runOwnChecks(all: readonly OwnProperty[], plan: Plan, target: string) {
  const [results, failures, leftOut]: [PropertyResult[], Failure[], string[]] = [[], [], []];
  for (const own of all.filter((one) => 'property' in one)) {
    if (!plan.selection.includes({ id: idOf(own), rules: [] })) leftOut.push(idOf(own));
    else if (!plan.signal?.aborted) {
      const { result, failure } = await runOwnCheck(own, plan, target);
      results.push(result);
      if (failure !== undefined) failures.push(failure);
    }
  }
  return { results, failures, leftOut };
}
