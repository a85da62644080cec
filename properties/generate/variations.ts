import { mapArguments } from '../../spec/ops/table.js';
import { fieldsOf, offsetsOf, type Program, rangeOf, type Step } from '../program.js';
import { keepSteps, omit, withStep } from '../shrink/edit.js';
import { fittedTo, objection } from '../validity.js';
import type { GeneratorInput } from './builder.js';
import { programFeatures } from './features.js';

type Variation = (program: Program, input: GeneratorInput) => Program;

const FRESH_SHARE = 0.3;
const TRIES = 8;
const MAX_STEPS = 200;
const READERS: Partial<Record<Step['op'], Step['op']>> = {
  write: 'read',
  punchHole: 'read',
  bdWrite: 'bdRead',
  writeBlocks: 'bdRead',
  discard: 'bdRead',
};

/** What a changed step leaves is worth reading. */
function readingBack(program: Program, step: Step): Program {
  const [op, range] = [READERS[step.op], rangeOf(step)];
  if (op === undefined || range === undefined) return program;
  return { ...program, steps: [...program.steps, { op, ...('fd' in step && { fd: step.fd }), ...range } as Step] };
}

/** The step joins the client of the one that it goes before, and writes bytes of its own. */
function inserted(program: Program, step: Step, { dice }: GeneratorInput): Program {
  const { steps } = program;
  const index = dice.below(steps.length);
  const { client } = steps[index]!;
  const unused = 1 + Math.max(0, ...steps.map((other) => ('data' in other ? other.data : 0)));
  const own = step.op === 'powerLoss' ? step : mapArguments(step, 'payload', () => unused);
  const placed = { ...omit(own, 'client'), ...(client !== undefined && { client }) };
  return readingBack({ ...program, steps: steps.toSpliced(index, 0, placed) }, step);
}

const repeatStep: Variation = (program, input) => inserted(program, input.dice.pick(program.steps), input);

const borrowStep: Variation = (program, input) => {
  const { dice, guide } = input;
  const step = dice.pick(dice.pick(guide!.kept).steps);
  // A program that watches a stack's requests stays in the modes that it was drawn for.
  return step.op === 'setMode' && program.setup.watchSplits ? program : inserted(program, step, input);
};

const dropStep: Variation = (program, { dice }) => {
  const dropped = dice.below(program.steps.length);
  return program.steps.length > 1 ? keepSteps(program, (_, index) => index !== dropped) : program;
};

/** To a neighbour, or to a place where another step starts or ends. */
const changeNumber: Variation = (program, { dice }) => {
  const index = dice.below(program.steps.length);
  const step = program.steps[index]!;
  const numbers = Object.entries(fieldsOf(step.op)).flatMap(([name, field]) =>
    field.type === 'integer' && field.simplest !== undefined && name in step ? [{ name, ...field }] : [],
  );
  if (numbers.length === 0) return program;
  const { name, least, most = 2 ** 48 } = dice.pick(numbers);
  const old = step[name as keyof Step] as number;
  const other = dice.pick(program.steps);
  const { position = 0, length = 0 } = rangeOf(other) ?? {};
  const near = old + dice.pick([-1, 1]) * dice.pick([1, 512, 4096, dice.spread(1, 4096)]);
  const value = dice.pick([near, near, 2 * old, Math.floor(old / 2), length, position + length, ...offsetsOf(other)]);
  const changed = { ...step, [name]: Math.max(least, 0, Math.min(most, value)) };
  return readingBack(withStep(program, index, changed), changed);
};

const VARIATIONS = [repeatStep, repeatStep, borrowStep, dropStep, changeNumber, changeNumber];

function isUsable(program: Program, { traits, banned }: GeneratorInput): boolean {
  // What a file system does with a misaligned direct call depends on its extents, which only the generators allow for.
  const isUnsafe = (feature: string) => banned.has(feature) || (feature === 'direct' && program.kind === 'files');
  return (
    program.steps.length <= MAX_STEPS &&
    !programFeatures(program).some(isUnsafe) &&
    objection(program, traits) === undefined
  );
}

/** A few changes to a program that reached new code, the latest most often; or else a fresh program. */
export function guidedProgram(input: GeneratorInput): Program {
  const { dice, traits } = input;
  const { kept, generators } = input.guide!;
  for (let left = kept.length === 0 || dice.chance(FRESH_SHARE) ? 0 : TRIES; left > 0; left--) {
    let program = kept[kept.length - dice.spread(1, kept.length)]!;
    for (let changes = dice.spread(1, 4); changes > 0; changes--) program = dice.pick(VARIATIONS)(program, input);
    program = fittedTo({ ...omit(program, 'schedule'), scheduleSeed: dice.word() }, traits);
    if (isUsable(program, input)) return program;
  }
  return dice.pick(generators)(input);
}
