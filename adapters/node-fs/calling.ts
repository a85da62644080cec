// The three ways to call an operation: at once, with a callback, or for a promise.
import { setImmediate } from 'node:timers';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import type { FsContext } from './context.js';
import { asynchronousDevice, invalidType, isArgumentError } from './errors.js';
import { abandon, run, type Steps } from './steps.js';

export type Operation = (fs: FsContext, ...args: unknown[]) => Steps<unknown>;
export type Callback = (error: unknown, ...results: unknown[]) => void;
export type Call<T = unknown> = (...args: unknown[]) => T;

/**
 * Starts `work` now, and calls back on a later turn of the event loop, so that a chain of calls starves no timer and
 * what the callback throws is an uncaught exception, as in Node.
 */
export function deliver(work: () => unknown, callback: Callback): void {
  const succeed = (result: unknown) =>
    setImmediate(() => (result === undefined ? callback(null) : callback(null, result)));
  const fail = (error: unknown) => void setImmediate(() => callback(error));
  try {
    const result = work();
    if (isPromise(result)) result.then(succeed, fail);
    else succeed(result);
  } catch (error) {
    if (isArgumentError(error)) throw error;
    fail(error);
  }
}

export function later<T>(work: () => MaybePromise<T>): Promise<T> {
  return new Promise((resolve, reject) =>
    deliver(work, (error, result) => (error === null ? resolve(result as T) : reject(error))),
  );
}

export function named<T extends object>(name: string, call: T): T {
  return Object.defineProperty(call, 'name', { value: name });
}

/** Splits off the callback. Optional arguments before it may be left out. */
export function takeCallback(args: readonly unknown[]): [unknown[], Callback] {
  const index = args.findLastIndex((arg) => typeof arg === 'function');
  if (index < 0) throw invalidType('cb', 'of type function', args.at(-1));
  return [args.slice(0, index), args[index] as Callback];
}

export function synchronousCall(fs: FsContext, name: string, operation: Operation): Call {
  return named(name, (...args) => {
    if (!fs.volume.synchronous) throw asynchronousDevice(name);
    const result = run(operation(fs, ...args));
    if (isPromise(result)) throw abandon(name, result);
    return result;
  });
}

/** An operation that is run on this gets as far as checking its arguments. */
const UNUSABLE = new Proxy({} as FsContext, {
  get() {
    throw new Error('no file system');
  },
});

/** Node finds fault with the other arguments before it misses the callback. */
function checkArguments(operation: Operation, args: readonly unknown[]): void {
  try {
    operation(UNUSABLE, ...args).next();
  } catch (error) {
    if (isArgumentError(error)) throw error;
  }
}

export function callbackCall(fs: FsContext, name: string, operation: Operation): Call<void> {
  return named(name, (...all) => {
    if (!all.some((arg) => typeof arg === 'function')) checkArguments(operation, all);
    const [args, callback] = takeCallback(all);
    deliver(() => run(operation(fs, ...args)), callback);
  });
}

export function promiseCall(fs: FsContext, name: string, operation: Operation): Call<Promise<unknown>> {
  return named(name, (...args) => later(() => run(operation(fs, ...args))));
}
