import { inspect } from 'node:util';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import { errnoOf, messageOf, PortViolation, TargetUnavailable } from '../../spec/ports/errors.js';
import type { Piece } from '../../spec/ports/hosted.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import { findRule } from '../../spec/rules/catalogue.js';
import { Broken } from '../broken.js';

/** What a call answered. `data` is valid until the next call, unless the run keeps a history. */
export interface Observation {
  readonly value?: number | undefined;
  readonly error?: string;
  readonly data?: Uint8Array;
  /** The same as `data`, from a host that describes what it read. */
  readonly pieces?: readonly Piece[];
  readonly run?: BlockRun;
  /** Sorted. */
  readonly names?: readonly string[] | undefined;
}

export const DONE: Observation = {};
const MAX_MESSAGE = 2000;
const PACKAGE_CODE = new URL('../..', import.meta.url).pathname;

/** The line of the user's code that threw this, as `FILE:LINE`. */
function thrownAt(error: unknown): string | undefined {
  const frames =
    error instanceof Error && typeof error.stack === 'string' ? error.stack.split('\n    at ').slice(1) : [];
  return frames
    .filter((frame) => !/(^|[( ])node:/.test(frame))
    .map((frame) => /(?:file:\/\/)?(\/[^()]+:\d+):\d+\)?$/.exec(frame)?.[1])
    .find(
      (found) =>
        found !== undefined && !found.startsWith(PACKAGE_CODE) && !/node_modules\/(jiti|fast-check)/.test(found),
    );
}

/** What a thrown value says, and where it came from. */
export function describeThrown(error: unknown): string {
  const text = error instanceof Error ? `${error.name}: ${messageOf(error)}` : preview(error);
  const place = thrownAt(error);
  return text.slice(0, MAX_MESSAGE) + (place === undefined ? '' : ` (at ${place})`);
}

export function preview(value: unknown): string {
  return inspect(value, { depth: 1, maxArrayLength: 4, maxStringLength: 200, breakLength: Infinity });
}

export const showName = (name: string): string => (/^[\w.-]{1,255}$/.test(name) ? name : preview(name));

export function observeError(error: unknown): Observation {
  if (error instanceof Broken || error instanceof TargetUnavailable) throw error;
  if (error instanceof PortViolation)
    throw Broken.of({ rule: findRule(error.rule)?.id ?? 'PORT-NO-CRASH', message: error.message, fault: error.fault });
  const code = errnoOf(error);
  if (code !== undefined) return { error: code };
  const fault = { kind: error instanceof Error ? error.name : typeof error, place: thrownAt(error) };
  throw Broken.of({ rule: 'PORT-NO-CRASH', message: `it threw ${describeThrown(error)}`, fault });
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

const SHOWN_NAMES = 6;

export function showObservation({ error, run, value, names }: Omit<Observation, 'data'>): string {
  if (names !== undefined)
    return names.length > SHOWN_NAMES ? `${names.length} names` : `[${names.map(showName).join(', ')}]`;
  if (run === undefined) return error ?? (value === undefined ? 'ok' : String(value));
  return `${run.blockCount} ${run.state}${run.state === 'hole' ? '' : ` at device block ${run.deviceBlock}`}`;
}
