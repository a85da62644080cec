/*
 * The engine finishes a call without a promise unless a lock or the device returns one. Hot paths spell that out with
 * `Pending`; the others are generators that `run` drives.
 */
import { isPromise, type MaybePromise, type Release } from '../spec/ports/common.js';

/** `undefined` if the work is already done. */
export type Pending = PromiseLike<void> | undefined;

export type Task<T = void> = Generator<PromiseLike<unknown>, T, unknown>;

export function pendingOf(result: MaybePromise<void>): Pending {
  return isPromise(result) ? result : undefined;
}

/** `yield* wait(x)` is a task's `await x`. */
export function* wait<T>(value: MaybePromise<T>): Task<T> {
  return isPromise(value) ? ((yield value) as T) : value;
}

async function resume<T>(task: Task<T>, first: PromiseLike<unknown>): Promise<T> {
  let step: IteratorResult<PromiseLike<unknown>, T> = { value: first };
  while (!step.done) {
    step = await step.value.then(
      (value) => task.next(value),
      (error) => task.throw(error),
    );
  }
  return step.value;
}

export function run<T>(task: Task<T>): MaybePromise<T> {
  const step = task.next();
  return step.done ? step.value : resume(task, step.value);
}

export function start(task: Task): Pending {
  return pendingOf(run(task));
}

/** Runs a task while holding the lock that was asked for. */
export function* holding<T>(lock: MaybePromise<Release>, task: Task<T>): Task<T> {
  const release = isPromise(lock) ? ((yield lock) as Release) : lock;
  try {
    return yield* task;
  } finally {
    release();
  }
}

/** Calls `last` once `work` has ended, however it ends. */
export function lastly<T>(work: () => MaybePromise<T>, last: () => void): MaybePromise<T> {
  let result: MaybePromise<T> | undefined;
  try {
    result = work();
    return isPromise(result) ? Promise.resolve(result).finally(last) : result;
  } finally {
    if (!isPromise(result)) last();
  }
}
