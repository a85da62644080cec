import { mapArguments } from '../../spec/ops/table.js';
import { isInside } from '../../spec/sequential/vfs/folders.js';
import {
  CIRCUMSTANCES,
  descriptorsOf,
  fieldsOf,
  operationOf,
  overlaps,
  type Program,
  rangeOf,
  startingSteps,
  type Step,
} from '../program.js';
import { keepSteps, omit, withSetup, withStep } from './edit.js';
import type { Pass } from './pass.js';
import { startsOf } from './rehearsal.js';

const MANY_STEPS = 64;

function mayTouch(step: Step, offset: number): boolean {
  const range = rangeOf(step);
  if (range === undefined) return true;
  return operationOf(step)?.transfers !== 'read' && range.position <= offset && offset < range.position + range.length;
}

export const dropSteps: Pass = function* ({ program, execution }) {
  const { steps } = program;
  const { step: number = steps.length, bytes } = execution.violation!;
  const failing = number - 1;
  yield keepSteps(program, (_, index) => index === failing);
  // A wrong byte is mostly the work of the calls that touched it.
  if (bytes !== undefined)
    yield keepSteps(program, (step, index) => index === failing || (index < failing && mayTouch(step, bytes.offset)));
  yield keepSteps(program, (step, index) => index <= failing || step.client !== undefined);
  // In a long program, idle steps that are strewn about would cost a round of tries each.
  for (const idle of steps.length < MANY_STEPS ? [] : new Set(steps.map(({ op }) => op)))
    yield keepSteps(program, ({ op }, index) => index === failing || op !== idle);
  for (let size = Math.ceil(steps.length / 2); size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let end = steps.length; end > 0; end -= size) {
      yield keepSteps(program, (_, index) => index === failing || index >= end || index < end - size);
    }
  }
  yield keepSteps(program, (_, index) => index !== failing);
};

/** Some steps only go together, such as a switch and the switch back. */
export const dropPairs: Pass = function* ({ program }) {
  for (let first = 0; first < program.steps.length && program.steps.length <= 10; first++) {
    for (let second = 0; second < first; second++)
      yield keepSteps(program, (_, index) => index !== first && index !== second);
  }
};

/** A bug that needs no overlap is shown without one. */
export const dropOverlap: Pass = function* ({ program, execution }) {
  const { steps } = program;
  if (!overlaps(program)) return;
  const alone = (order: readonly Step[]) =>
    omit({ ...program, steps: order.map((step) => omit(step, 'client')) }, 'schedule');
  const byTime = (kind: string) => {
    const order = execution.timeline.filter((event) => event.kind === kind).map((event) => event.step - 1);
    const overlapping = steps.flatMap((step, index) => (step.client === undefined ? [] : [index]));
    const sorted = [...new Set([...order, ...overlapping])].filter((index) => overlapping.includes(index));
    return steps.map((step, index) => (step.client === undefined ? step : steps[sorted[overlapping.indexOf(index)]!]!));
  };
  yield alone(byTime('call'));
  yield alone(byTime('return'));
  for (const [index, step] of steps.entries()) {
    if (step.client === undefined) continue;
    const [before, after] = [steps[index - 1]?.client, steps[index + 1]?.client];
    if (before === undefined || after === undefined) yield withStep(program, index, omit(step, 'client'));
  }
};

/** Turns what the first steps do into starting data. */
export const absorbSteps: Pass = function* ({ program }) {
  const { files = [], descriptors = [] } = program.setup;
  for (const [index, step] of program.steps.entries()) {
    const rest = keepSteps(program, (_, other) => other !== index);
    if (step.op === 'rename' || step.op === 'link') {
      const byOldName = (later: Step, at: number) =>
        at < index || later.op === 'powerLoss'
          ? later
          : mapArguments(later, 'name', (name) => (name === step.to ? step.from : name));
      yield { ...rest, steps: rest.steps.map(byOldName) };
    }
    if (step.op === 'setMode') yield withSetup(rest, { mode: step.mode });
    if (step.op === 'open') {
      const started = files.some(({ name }) => name === step.file) ? files : [...files, { name: step.file, length: 0 }];
      yield withSetup(rest, {
        files: started,
        descriptors: [
          ...descriptors,
          omit(step, 'op', 'create', 'truncate', 'exclusive', ...Object.keys(CIRCUMSTANCES)),
        ],
      });
    }
    if ((step.op !== 'write' && step.op !== 'ftruncate') || index > 2) continue;
    const name = descriptors.find(({ fd }) => fd === step.fd)?.file;
    const size = step.op === 'write' ? (step.position ?? 0) + step.length : step.size;
    // Where a write only makes its file large, a hole will do.
    if (step.op === 'write')
      yield withSetup(rest, {
        files: files.map((file) =>
          file.name === name ? { ...file, size: Math.max(size, file.size ?? file.length) } : file,
        ),
      });
    for (const cached of program.kind === 'stack' ? [{}, { cached: true }] : [{}]) {
      const change = (length: number) =>
        step.op === 'write' ? { length: Math.max(size, length) } : { length: Math.min(length, size), size };
      yield withSetup(rest, {
        files: files.map((file) => (file.name === name ? { name, ...change(file.length), ...cached } : file)),
      });
    }
  }
};

/** What lies in a folder moves up into its parent, and the folder goes. */
export const dropFolders: Pass = function* ({ program }) {
  for (const made of program.steps) {
    if (made.op !== 'mkdir') continue;
    const name = made.folder.split('/').at(-1);
    const shortened = (path: string) =>
      path
        .split('/')
        .filter((part, at, all) => part !== name || at === all.length - 1)
        .join('/');
    const moved = (path: string) =>
      isInside(path, made.folder) ? made.folder.replace(/[^/]*$/, '') + path.slice(made.folder.length + 1) : path;
    const { steps } = keepSteps(program, (step) => step !== made);
    for (const change of [moved, shortened])
      yield {
        ...program,
        steps: steps.map((step) => (step.op === 'powerLoss' ? step : mapArguments(step, 'name', change))),
      };
  }
};

const LONG_WRITE = 4 * 2 ** 20;

/** Many writes that only fill something up become one long one, below or above the wrong byte. */
export const mergeWrites: Pass = function* ({ program, execution }) {
  const { step: number = 0, bytes } = execution.violation!;
  if (program.steps.length < MANY_STEPS || bytes === undefined) return;
  const isFiller = (step: Step, index: number) =>
    index < number - 1 && operationOf(step)?.transfers === 'write' && !mayTouch(step, bytes.offset);
  const last = program.steps.findLastIndex(isFiller);
  if (last < 0) return;
  const above = bytes.offset - (bytes.offset % 4096) + 4096;
  const end = program.kind === 'device' ? program.setup.capacity : Infinity;
  for (const range of [
    { position: above, length: Math.min(LONG_WRITE, end - above) },
    { position: 0, length: Math.min(LONG_WRITE, above - 4096) },
  ]) {
    if (range.length <= 0) continue;
    const merged = withStep(program, last, { ...omit(program.steps[last]!, 'segments'), ...range } as Step);
    yield keepSteps(merged, (step, index) => index === last || !isFiller(step, index));
  }
};

export const simplifySetup: Pass = function* ({ program }) {
  const { setup, steps } = program;
  const { files = [], descriptors = [] } = setup;
  for (const [index, descriptor] of descriptors.entries()) {
    const others = descriptors.filter((other) => other !== descriptor);
    if (!steps.flatMap(descriptorsOf).includes(descriptor.fd)) yield withSetup(program, { descriptors: others });
    for (const { fd } of others) {
      const moved = (step: Step) =>
        step.op === 'powerLoss' ? step : mapArguments(step, 'descriptor', (old) => (old === descriptor.fd ? fd : old));
      yield withSetup({ ...program, steps: steps.map(moved) }, { descriptors: others });
    }
    for (const simpler of [
      ...['append', 'sync', 'direct'].map((flag) => omit(descriptor, flag)),
      { ...descriptor, access: 'read-write' as const },
    ]) {
      yield withSetup(program, { descriptors: descriptors.with(index, simpler) });
    }
  }
  for (const [index, file] of files.entries()) {
    yield withSetup(program, { files: files.filter((other) => other !== file) });
    for (const key of ['size', 'cached']) yield withSetup(program, { files: files.with(index, omit(file, key)) });
  }
  for (const layerMode of setup.layerMode === 'switching' ? (['bdio', 'bdr'] as const) : [])
    yield withSetup(program, { layerMode });
  for (const key of [
    'placement',
    'maxRunBlocks',
    'asynchronous',
    'watchSplits',
    // A race is told with both of its lines only while accesses are traced.
    ...(steps.some((step) => step.client !== undefined) ? [] : ['traceAccesses']),
    'maxFileSize',
    'cachePages',
    'pageSize',
    'blockSize',
  ]) {
    yield { ...program, setup: omit(setup, key) };
  }
};

/** Without one of these a step is another call, or is another pass's to simplify. */
const KEPT = ['position', 'create', 'client', 'failIo'];

const optionalFields = (step: Step): string[] =>
  Object.entries(fieldsOf(step.op)).flatMap(([key, { optional }]) =>
    optional && key in step && !KEPT.includes(key) ? [key] : [],
  );

/** Towards the plainest kind of each call, so that one bug gives one finding. */
export const simplifyCalls: Pass = function* ({ program, traits }) {
  const starts = program.kind === 'stack' || program.kind === 'files' ? startsOf(program, traits) : [];
  const positioned = (step: Step, index: number): Step =>
    (step.op === 'read' || step.op === 'write') && step.position === undefined
      ? { ...omit(step, 'form'), position: starts[index]! }
      : step;
  yield { ...program, steps: program.steps.map(positioned) };
  for (const [index, step] of program.steps.entries()) {
    const simpler: Step[] = [
      omit(step, 'failIo', 'failure'),
      ...optionalFields(step).map((key) => omit(step, key)),
      positioned(step, index),
    ];
    const plainer = operationOf(step)?.variantOf;
    if (plainer !== undefined) simpler.push({ ...step, op: plainer } as Step);
    if (step.op === 'readBlocks') simpler.push({ ...step, op: 'bdRead' });
    if (step.op === 'writeBlocks') simpler.push({ ...step, op: 'bdWrite' });
    if (step.op === 'mapRead') simpler.push({ ...step, op: 'read' });
    if (step.op === 'mapWrite') simpler.push({ ...step, op: 'write' });
    if (step.op === 'zeroRange')
      simpler.push({ ...omit(step, 'keepSize'), op: 'punchHole' }, { ...step, op: 'fallocate' });
    if (step.op === 'open') simpler.push({ ...step, access: 'read-write' });
    if (step.op === 'fallocate' && !step.keepSize) {
      simpler.push({ ...omit(step, 'position', 'length'), op: 'ftruncate', size: step.position + step.length });
    }
    if ('segments' in step && step.segments !== undefined) {
      const { segments } = step;
      const half = Math.floor(segments.length / 2);
      simpler.push({ ...step, segments: segments.slice(0, half) }, { ...step, segments: segments.slice(half) });
      simpler.push(...segments.map((_, cut) => ({ ...step, segments: segments.toSpliced(cut, 1) })));
    }
    for (const other of simpler) yield withStep(program, index, other);
  }
};

export const simplifySchedule: Pass = function* ({ program }) {
  const { schedule = [] } = program;
  for (
    let size = schedule.length;
    size >= Math.max(1, schedule.length / 16);
    size = size === 1 ? 0 : Math.ceil(size / 2)
  ) {
    for (let end = schedule.length; end > 0; end -= size) {
      yield { ...program, schedule: schedule.filter((_, index) => index >= end || index < end - size) };
    }
  }
};

/** Makes the starting files by steps, for a port that fails while making them. */
export function inlineSetup(program: Program): Program {
  const steps = startingSteps(program);
  return { kind: program.kind, setup: omit(program.setup, 'files', 'descriptors'), steps };
}
