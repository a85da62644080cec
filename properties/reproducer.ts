import type { Answer } from '../spec/ops/calls.js';
import type { FileCall } from '../spec/ops/files.js';
import { UsageError } from '../spec/ports/errors.js';
import { type VfsAction, vfsMachine } from '../spec/sequential/vfs/machine.js';
import type { Profile, VfsState } from '../spec/sequential/vfs/state.js';
import {
  fillingSteps,
  hasFault,
  losesPower,
  openingSteps,
  opName,
  type Program,
  type Step,
  truncates,
} from './program.js';
import { stepText } from './show.js';

/** A call of a stand-alone program, with all that it may answer. */
export interface ExpectedCall {
  /** Counted from 1. The set-up is 0. */
  readonly number: number;
  readonly call: FileCall & { readonly client?: number };
  readonly text: string;
  readonly answers: readonly Answer[];
  /** Any count or position in one of these ranges is right too. */
  readonly between: readonly (readonly [least: number, most: number])[];
  /** It may find zeros anywhere. */
  readonly mayFindZeros: boolean;
}

const MAX_STEPS = 2000;
const MAX_STATES = 200_000;

/** The positions that a seek may give, as ranges. They can only begin and end where the contents change. */
function seekRanges(state: VfsState, call: FileCall, allows: (position: number) => boolean): [number, number][] {
  if (call.op !== 'seekData' && call.op !== 'seekHole') return [];
  const file = state.files[state.descriptors[call.fd]?.inode ?? -1];
  const edges = [call.position, file?.size ?? 0, ...(file?.content ?? []).flatMap(({ start, end }) => [start, end])];
  const places = [...new Set(edges.flatMap((edge) => [edge - 1, edge]))].sort((a, b) => a - b);
  return places.flatMap((place, index): [number, number][] => {
    const next = places[index + 1];
    return allows(place) ? [[place, next !== undefined && allows(next) ? next : place]] : [];
  });
}

/**
 * What the specification allows each call of a program on files. Calls that overlap are taken in every order, and may
 * mix what those orders give byte by byte.
 */
export function expectedCalls(program: Program, profile: Profile): ExpectedCall[] {
  if (program.kind !== 'files')
    throw new UsageError(`only a program on files can be made a C program, and this one is for a ${program.kind} port`);
  if (losesPower(program) || program.steps.some(hasFault) || program.setup.tight)
    throw new UsageError('a C program cannot cut the power, make a request fail or fill the device, as this one needs');
  if (program.steps.length > MAX_STEPS) throw new UsageError(`a C program has at most ${MAX_STEPS} steps`);
  const machine = vfsMachine({ profile, enforcesAlignment: false, maxFileSize: Number.MAX_SAFE_INTEGER });
  const setup = [...fillingSteps(program), ...openingSteps(program.setup)];
  const steps = [...setup, ...program.steps];
  const found = steps.map(() => ({ answers: new Map<string, Answer>(), between: [] as [number, number][] }));
  let visited = 0;

  const take = (state: VfsState, index: number): VfsState[] => {
    if (++visited > MAX_STATES) throw new UsageError('the program has too many outcomes to list: shrink it first');
    const call = steps[index] as VfsAction;
    const allows = (answered: number) =>
      machine.step(state, { ...call, answered } as VfsAction).some(({ result }) => result.value === answered);
    const outcomes = machine.step(state, call);
    found[index]!.between.push(...seekRanges(state, call, allows));
    for (const { result } of outcomes) found[index]!.answers.set(JSON.stringify(result), result);
    return [...new Set(outcomes.map((outcome) => outcome.state))];
  };
  const keyOf = ({ names, folders, files, descriptors }: VfsState) =>
    JSON.stringify([[...names], [...(folders ?? [])], files, descriptors]);
  const seen = new Set<string>();
  const inEveryOrder = (state: VfsState, left: readonly number[]): VfsState[] => {
    const isNext = (index: number) => left.find((other) => steps[other]!.client === steps[index]!.client) === index;
    const without = (index: number) => left.filter((other) => other !== index);
    if (left.length === 0) return [state];
    // Many orders lead to one state.
    const key = `${left.join()} ${keyOf(state)}`;
    if (seen.has(key)) return [];
    seen.add(key);
    return left
      .filter(isNext)
      .flatMap((index) => take(state, index).flatMap((next) => inEveryOrder(next, without(index))));
  };

  let states = [machine.initial];
  for (let first = 0, end = 1; first < steps.length; first = end++) {
    while (steps[first]!.client !== undefined && steps[end]?.client !== undefined) end++;
    const phase = Array.from({ length: end - first }, (_, offset) => first + offset);
    states = [
      ...new Map(states.flatMap((state) => inEveryOrder(state, phase)).map((state) => [keyOf(state), state])).values(),
    ];
  }

  const zeroesBeside = (step: Step) => truncates(step) || (step.op === 'open' && step.direct === true);
  return steps.map((step, index) => {
    const answers = [...found[index]!.answers.values()];
    const values = answers.flatMap(({ value }) => value ?? []);
    const overlaps = step.client !== undefined;
    return {
      number: Math.max(0, index + 1 - setup.length),
      call: step as FileCall,
      text: `${opName(step)}  ${stepText(step)}`.trim(),
      answers,
      // A file may grow in stages.
      between: [
        ...found[index]!.between,
        ...(overlaps && values.length > 1 ? [[Math.min(...values), Math.max(...values)] as const] : []),
      ],
      mayFindZeros: overlaps && (values.length > 1 || steps.some(zeroesBeside)),
    };
  });
}
