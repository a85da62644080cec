// Each operation is written once, as a generator that yields only when it has to wait.
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import { errnoOf } from '../../spec/ports/errors.js';
import { asynchronousDevice, systemError } from './errors.js';

export type Steps<T> = Generator<PromiseLike<unknown>, T, unknown>;

export function* wait<T>(value: MaybePromise<T>): Steps<T> {
  return isPromise(value) ? ((yield value) as T) : value;
}

/** One system call, whose errors name it and its paths. */
export function* syscall<T>(name: string, call: () => MaybePromise<T>, path?: string, dest?: string): Steps<T> {
  try {
    const result = call();
    return isPromise(result) ? ((yield result) as T) : result;
  } catch (error) {
    throw systemError(error, name, path, dest);
  }
}

/** The result, or `undefined` if the steps fail with one of `codes`. */
export function* unless<T>(codes: readonly string[], steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (codes.includes(errnoOf(error) ?? '')) return undefined;
    throw error;
  }
}

async function finish<T>(steps: Steps<T>, first: PromiseLike<unknown>): Promise<T> {
  for (let awaited = first; ;) {
    const step = await awaited.then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
    if (step.done) return step.value;
    awaited = step.value;
  }
}

/** Runs as far as it can at once, and makes a promise only if there is more. */
export function run<T>(steps: Steps<T>): MaybePromise<T> {
  const step = steps.next();
  return step.done ? step.value : finish(steps, step.value);
}

/** For a device that answered at once when it was opened, and has now stopped doing so. */
export function abandon(name: string, pending: PromiseLike<unknown>): Error {
  pending.then(undefined, () => {});
  return asynchronousDevice(name);
}
