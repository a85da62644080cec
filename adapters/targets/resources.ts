import { statfsSync } from 'node:fs';
import { isPromise } from '../../spec/ports/common.js';
import { errnoOf, messageOf, TargetUnavailable } from '../../spec/ports/errors.js';
import type { FsCalls } from './fs-calls.js';

export const EXHAUSTED = ['ENOSPC', 'EDQUOT', 'EMFILE', 'ENFILE', 'ENOMEM'];
const NEARLY_FULL_BYTES = 64 * 2 ** 20;

export const outOfRoom = (cause: string): TargetUnavailable =>
  new TargetUnavailable(`the target ran out of room (${cause}): free some, or lower --max-file-size`);

function isNearlyFull(folder: string): boolean {
  try {
    const { bavail, bsize, blocks } = statfsSync(folder);
    return blocks > 0 && bavail * bsize < NEARLY_FULL_BYTES;
  } catch {
    return false;
  }
}

function askedLength([memory, second, third]: readonly unknown[]): number {
  if (Array.isArray(memory)) return (memory as Uint8Array[]).reduce((sum, segment) => sum + segment.length, 0);
  return typeof third === 'number' ? third : (second as { length: number }).length;
}

/** A full disk is no fault of the file system on it: such a run gives no verdict, and says why. */
export function guardResources(calls: FsCalls, folder: string): FsCalls {
  const rethrow = (error: unknown): never => {
    if (!EXHAUSTED.includes(errnoOf(error) ?? '')) throw error;
    throw outOfRoom(messageOf(error));
  };
  const checkCount = (count: unknown, parts: readonly unknown[]) => {
    if (count === askedLength(parts) || !isNearlyFull(folder)) return count;
    throw new TargetUnavailable(
      'the target is nearly full, and a write was short: free some room, or lower --max-file-size',
    );
  };
  const guarded = (call: () => unknown, written?: readonly unknown[]): unknown => {
    try {
      const result = call();
      if (isPromise(result)) return result.then((count) => (written ? checkCount(count, written) : count), rethrow);
      return written ? checkCount(result, written) : result;
    } catch (error) {
      return rethrow(error);
    }
  };
  return {
    ...calls,
    onPath: (name, ...parts) => guarded(() => calls.onPath(name, ...parts)),
    onHandle: (name, handle, ...parts) =>
      guarded(() => calls.onHandle(name, handle, ...parts), name === 'write' || name === 'writev' ? parts : undefined),
  };
}
