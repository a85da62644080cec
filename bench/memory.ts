import { freemem } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { UsageError } from '../spec/ports/errors.js';
import { sizeText } from '../spec/ports/sizes.js';

let collector: (() => void) | undefined;

/** Frees the last data set now, and not in the middle of someone's turn or after the next one is made. */
export function collectGarbage(): void {
  if (collector === undefined) {
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('gc') as () => void;
  }
  // The second collection waits until the first has given its buffers back.
  collector();
  collector();
}

export function freeMemory(): number {
  // Without a limit, the constraint is 0, undefined or huge, depending on the release of Node.
  return Math.min(freemem(), (process.constrainedMemory() || Infinity) - process.memoryUsage.rss());
}

export function checkMemory(bytes: number, advice: string): void {
  const free = freeMemory();
  if (bytes > free) {
    throw new UsageError(`this run needs ${sizeText(bytes)} of memory, and ${sizeText(free)} is free: ${advice}`);
  }
}
