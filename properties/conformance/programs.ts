import { match } from 'ts-pattern';
import { SWITCH_POSITIONS, type SwitchPosition } from '../../spec/protocol/calls/mode-switch.js';
import { MAX_WRITES, PAGE_BYTES, upTo } from '../../spec/protocol/machine/values.js';
import type { CallPattern, FileScenario } from '../../spec/protocol/scenarios/scenario.js';
import { Dice } from '../dice.js';
import type { Program, Step } from '../program.js';
import { PAGE_SIZE, type TraceEvent, UNIT } from './trace.js';

const [PLAIN, APPENDING] = [0, 1];

export interface TinyProgram {
  readonly program: Program;
  readonly pageCount: number;
}

/** Two to four clients on one file of a page or two, with only such calls and ranges as the model has. */
export function tinyProgram(seed: number): TinyProgram {
  const dice = new Dice(seed);
  const pageCount = dice.pick([1, 2, 2]);
  const capacity = pageCount * PAGE_BYTES;
  const length = dice.between(0, capacity);
  const size = length % PAGE_BYTES === 0 && dice.chance(0.4) ? dice.between(length, capacity) : length;
  /** Appends must fit whichever way the calls are ordered. */
  let [furthest, appended, writes] = [size, 0, 0];
  const range = (end = capacity) => {
    const start = dice.chance(0.4) ? 0 : dice.below(end);
    return { fd: PLAIN, position: start * UNIT, length: dice.between(1, end - start) * UNIT };
  };
  const reaching = <T extends Step>(step: T, end: number) => {
    furthest = Math.max(furthest, end / UNIT);
    return step;
  };
  const write = (): Step => {
    const where = range(capacity - appended);
    return reaching({ op: 'write', ...where, data: ++writes }, where.position + where.length);
  };
  const append = (): Step => {
    const count = dice.between(1, capacity - furthest - appended);
    appended += count;
    return { op: 'write', fd: APPENDING, position: 0, length: count * UNIT, data: ++writes };
  };
  const truncate = (): Step => {
    const to = dice.between(0, capacity - appended) * UNIT;
    return reaching({ op: 'ftruncate', fd: PLAIN, size: to }, to);
  };
  const anyStep = () =>
    dice.weighted<() => Step>([
      [5, () => ({ op: 'read', ...range() })],
      [writes < MAX_WRITES && appended < capacity ? 5 : 0, write],
      [writes < MAX_WRITES && furthest + appended < capacity ? 1 : 0, append],
      [2, truncate],
      [2, () => ({ op: 'prefetch', fd: PLAIN, position: dice.below(pageCount) * PAGE_SIZE, length: PAGE_SIZE })],
      [2, () => ({ op: 'writeback', ...range() })],
      [1, () => ({ op: 'evict', ...range() })],
      [1, () => ({ op: 'fsync', fd: PLAIN })],
      [2, () => ({ op: 'setMode', mode: dice.pick(SWITCH_POSITIONS) })],
    ])();
  const steps = upTo(dice.between(2, 4)).flatMap((client) =>
    upTo(dice.between(1, 4)).map(() => ({ ...anyStep(), client: client + 1 })),
  );
  const setup = {
    capacity: 2 ** 20,
    blockSize: PAGE_SIZE,
    pageSize: PAGE_SIZE,
    cachePages: 64,
    mode: dice.pick(SWITCH_POSITIONS),
    files: [{ name: 'a', length: length * UNIT, size: size * UNIT }],
    descriptors: [PLAIN, APPENDING].map((fd) => ({
      fd,
      file: 'a',
      access: 'read-write' as const,
      append: fd === APPENDING,
    })),
  };
  return { program: { kind: 'stack', setup, steps, scheduleSeed: dice.word() }, pageCount };
}

/** Nothing for writeback and eviction, which in the model happen by themselves, or for a move of the switch. */
function callOf(step: Step, mode: SwitchPosition): CallPattern | undefined {
  return match(step)
    .returnType<CallPattern | undefined>()
    .with({ op: 'write', fd: APPENDING }, ({ length }) => ({ op: 'append', length: length / UNIT, mode }))
    .with({ op: 'read' }, { op: 'write' }, ({ op, position, length }) => ({
      op,
      position: position! / UNIT,
      length: length / UNIT,
      mode,
    }))
    .with({ op: 'ftruncate' }, ({ size }) => ({ op: 'truncate', size: size / UNIT }))
    .with({ op: 'prefetch' }, ({ op, position }) => ({ op, position: position / UNIT }))
    .with({ op: 'fsync' }, ({ op }) => ({ op }))
    .otherwise(() => undefined);
}

export interface TraceScenario {
  readonly scenario: FileScenario;
  /** By step: the actor of the model that makes its call. */
  readonly actors: ReadonlyMap<number, number>;
}

/** The program as a scenario with nothing left open. The trace says where the switch stood as each call began. */
export function scenarioOf({ program, pageCount }: TinyProgram, trace: readonly TraceEvent[]): TraceScenario {
  const { steps, setup } = program;
  const clients = upTo(steps.at(-1)!.client!).map((): CallPattern[] => []);
  const actors = new Map<number, number>();
  let mode = setup.mode as SwitchPosition;
  for (const { step: number } of trace.filter(({ action }) => action.type === 'begins')) {
    const step = steps[number - 1]!;
    if (step.op === 'setMode') mode = step.mode as SwitchPosition;
    const call = callOf(step, mode);
    if (call === undefined) continue;
    clients[step.client! - 1]!.push(call);
    actors.set(number, step.client! - 1);
  }
  const { length, size = length } = setup.files![0]!;
  const holes = upTo(pageCount).filter((page) => page * PAGE_SIZE >= length);
  return {
    scenario: { id: 'trace', pages: pageCount, files: [{ size: size / UNIT, holes }], checks: [], clients },
    actors,
  };
}
