import { inspect } from 'node:util';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import { errnoOf, messageOf, PortViolation, TargetUnavailable } from '../../spec/ports/errors.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { Broken } from '../broken.js';

/** What a call answered. `data` is valid until the next call, unless the run keeps a history. */
export interface Observation {
  readonly value?: number;
  readonly error?: string;
  readonly data?: Uint8Array;
  readonly run?: BlockRun;
}

export const DONE: Observation = {};
const MAX_MESSAGE = 2000;
const PACKAGE_CODE = new URL('../..', import.meta.url).pathname;

/** What a thrown value says, and the line of the user's code that threw it. */
export function describeThrown(error: unknown): string {
  const isError = error instanceof Error;
  const text = isError ? `${error.name}: ${messageOf(error)}` : preview(error);
  const frames = isError && typeof error.stack === 'string' ? error.stack.split('\n    at ').slice(1) : [];
  const place = frames
    .map((frame) => /(?:file:\/\/)?(\/[^()]+:\d+):\d+\)?$/.exec(frame)?.[1])
    .find(
      (found) =>
        found !== undefined && !found.startsWith(PACKAGE_CODE) && !/node_modules\/(jiti|fast-check)/.test(found),
    );
  return text.slice(0, MAX_MESSAGE) + (place === undefined ? '' : ` (at ${place})`);
}

export function preview(value: unknown): string {
  return inspect(value, { depth: 1, maxArrayLength: 4, maxStringLength: 200, breakLength: Infinity });
}

export function observeError(error: unknown): Observation {
  if (error instanceof Broken || error instanceof TargetUnavailable) throw error;
  if (error instanceof PortViolation) throw new Broken(findRule(error.rule)?.id ?? 'PORT-NO-CRASH', error.message);
  const code = errnoOf(error);
  if (code !== undefined) return { error: code };
  throw new Broken('PORT-NO-CRASH', `it threw ${describeThrown(error)}`);
}

export function wholeNumber(value: unknown, meaning: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return value;
  throw new Broken('PORT-RESULT', `it returned ${preview(value)} where ${meaning} belongs`);
}

/** Calls a port, without a promise if it answers at once. */
export function observe<T>(call: () => MaybePromise<T>, read: (value: T) => Observation): MaybePromise<Observation> {
  let result;
  try {
    result = call();
  } catch (error) {
    return observeError(error);
  }
  return isPromise(result) ? Promise.resolve(result).then(read, observeError) : read(result);
}

export function showObservation({ error, run, value }: Omit<Observation, 'data'>): string {
  if (run === undefined) return error ?? (value === undefined ? 'ok' : String(value));
  return `${run.blockCount} ${run.state}${run.state === 'hole' ? '' : ` at device block ${run.deviceBlock}`}`;
}
