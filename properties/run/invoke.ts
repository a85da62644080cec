import type { Lent } from '../../spec/ops/operation.js';
import { OPERATIONS, type PortCall, type Row } from '../../spec/ops/table.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import type { CallHost } from '../../spec/ports/hosted.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import { Broken } from '../broken.js';
import type { CallerMemory } from './caller-memory.js';
import { observeAnswer } from './host-answer.js';
import { DONE, type Observation, observe, preview, wholeNumber } from './observation.js';

function readRun(result: unknown): Observation {
  const { state, deviceBlock, blockCount } = (result as BlockRun | undefined) ?? {};
  const placed = (state === 'written' || state === 'unwritten') && Number.isSafeInteger(deviceBlock);
  if ((placed || state === 'hole') && Number.isSafeInteger(blockCount)) {
    return { run: { state, deviceBlock: placed ? deviceBlock! : 0, blockCount: blockCount! } };
  }
  throw new Broken('PORT-RESULT', `it returned ${preview(result)} where a run of blocks belongs`);
}

function readNames(result: unknown): Observation {
  if (Array.isArray(result) && result.every((name) => typeof name === 'string')) return { names: result.toSorted() };
  throw new Broken('PORT-RESULT', `it returned ${preview(result)} where a list of names belongs`);
}

const READERS: Record<NonNullable<Row['returns']>, (result: unknown) => Observation> = {
  count: (result) => ({ value: wholeNumber(result, 'a count of bytes') }),
  descriptor: (result) => ({ value: wholeNumber(result, 'a descriptor') }),
  position: (result) => ({ value: wholeNumber(result, 'a position') }),
  size: (stats) => ({ value: wholeNumber((stats as { size?: unknown } | undefined)?.size, 'a size') }),
  run: readRun,
  names: readNames,
};

export interface Invocation {
  readonly fd?: Lent['fd'];
  /** A host needs none. */
  readonly memory?: CallerMemory | undefined;
  /** Asked when a read ends: it may have changed memory past its count. */
  readonly mayScribble?: () => boolean;
}

/** Makes a call on an instance, as the table of operations says, and checks the form of what comes back. */
export function invoke(instance: object, call: PortCall, invocation: Invocation = {}): MaybePromise<Observation> {
  const operation = OPERATIONS[call.op];
  const host: Partial<CallHost> = instance;
  const { memory, mayScribble } = invocation;
  if (host.performCall)
    return observe(
      () => host.performCall!(call),
      (answer) => observeAnswer(call, answer, mayScribble),
    );
  return observe(
    () => operation.invoke(instance, call, invocation as Lent),
    (result) => {
      const observation = operation.returns === undefined ? DONE : READERS[operation.returns](result);
      if (memory === undefined) return observation;
      if (operation.transfers === 'write') {
        memory.endWrite();
        return observation;
      }
      const { value } = observation;
      const count = value ?? memory.length;
      const data = memory.endRead(count, mayScribble?.() ? memory.length : Math.min(count, memory.length));
      return value === undefined ? { data } : { value, data };
    },
  );
}
