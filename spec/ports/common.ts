/** Every port method may answer at once or with a promise. */
export type MaybePromise<T> = T | PromiseLike<T>;

export function isPromise<T>(value: MaybePromise<T>): value is PromiseLike<T> {
  return typeof value === 'object' && value !== null && typeof (value as { then?: unknown }).then === 'function';
}

/** Goes on from a result, without a promise if it is none. */
export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return isPromise(value) ? value.then(next) : next(value);
}

export const SECTOR_SIZE = 512;

/** Gives a lock back. Call it once. */
export type Release = () => void;

/** A shared/exclusive lock. It is not re-entrant. */
export interface Lock {
  shared(): MaybePromise<Release>;
  exclusive(): MaybePromise<Release>;
}

/** What every port gets from the scheduler. */
export interface Scheduling {
  /** A point where another call may run. */
  readonly pause: (label?: string) => Promise<void>;
  /** The lock of this name: the same name gives the same lock. */
  readonly lock: (name: string) => Lock;
}

/**
 * The caller's memory, as the kernel's `iov_iter`. Each copy advances over the segments and returns the bytes moved:
 * fewer than asked at the end, or at a bad address.
 */
export interface UserIter {
  /** Bytes left. */
  readonly count: number;
  copyToUser(source: Uint8Array, start: number, length: number): number;
  copyFromUser(target: Uint8Array, start: number, length: number): number;
  zeroUser(length: number): number;
  /** Steps back over bytes already passed, as `iov_iter_revert`. */
  revert(length: number): void;
}
