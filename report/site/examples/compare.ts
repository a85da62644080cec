import type { Program } from '../../../properties/program.js';
import type { Subject } from '../../../properties/subject.js';
import type { ComparedRuns, Example } from '../facts.js';
import type { RuleId } from '../../../spec/rules/catalogue.js';
import type { Workbench } from '../workbench.js';

/** Runs a rule's example. It throws unless the right run passes and the wrong one breaks just that rule. */
export type ExampleRunner = (rule: RuleId, bench: Workbench) => Promise<Example>;
export type Examples = Partial<Record<RuleId, ExampleRunner>>;

const PATIENT_MS = 60_000;
/** The wrong port of these examples never answers, and the example has to wait for that. */
const IMPATIENT_MS: Partial<Record<RuleId, number>> = { 'PORT-NO-HANG': 200, 'PORT-NO-DEADLOCK': 200 };

export function expectRules(rule: RuleId, ofRight: string | undefined, ofWrong: string | undefined): void {
  if (ofRight === undefined && ofWrong === rule) return;
  const broke = (broken = 'nothing') => `broke ${broken}`;
  throw new Error(`in the example of ${rule}, the right run ${broke(ofRight)} and the wrong one ${broke(ofWrong)}`);
}

/** One program under the verifier, on a right port and on one with a slip. */
export async function compareRuns(
  rule: RuleId,
  bench: Workbench,
  slip: string,
  program: Program,
  right: Subject,
  wrong: Subject,
): Promise<ComparedRuns> {
  const { execution: good, shown } = await bench.run(right, program, PATIENT_MS);
  const { execution: bad } = await bench.run(wrong, program, IMPATIENT_MS[rule] ?? PATIENT_MS);
  expectRules(rule, good.violation?.rule ?? good.abandoned, bad.violation?.rule);
  const { message, step: failingStep, bytes } = bad.violation!;
  const { setup, steps } = shown;
  const rows = steps.map(({ op, text, result = '' }, index) => {
    const isCulprit = index + 1 === failingStep;
    const answer = bad.results[index] ?? (isCulprit ? 'no valid answer' : '');
    return {
      call: `${op}  ${text}`.trim(),
      right: result,
      wrong: isCulprit && answer === result ? `${answer}, ${bytes ? 'with wrong bytes' : 'by the wrong path'}` : answer,
    };
  });
  return { kind: 'program', slip, setup, rows, message, failingStep };
}
