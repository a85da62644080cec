import { mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ErrnoError, errnoOf, messageOf, UsageError } from '../spec/ports/errors.js';

const living = new Set<string>();
const remove = (path: string) => rmSync(path, { recursive: true, force: true });
const removeAll = () => living.forEach(remove);

/** For a failure to make or write something in the folder for temporary files. */
export function scratchTrouble(error: unknown): UsageError {
  const isFull = ['ENOSPC', 'EDQUOT'].includes(errnoOf(error) ?? '');
  const problem = isFull ? 'is full' : `cannot be used (${messageOf(error)})`;
  return new UsageError(`the folder for temporary files, ${tmpdir()}, ${problem}: set TMPDIR to another`);
}

/**
 * A fresh folder in TMPDIR, which goes at `removeScratch` or when the process exits. `leastBytes` is checked now, since
 * a tool that runs out of room later names some other cause.
 */
export function makeScratch(prefix: string, leastBytes = 1): string {
  try {
    const { blocks, bavail, bfree, bsize } = statfsSync(tmpdir());
    const freeBytes = (process.geteuid?.() === 0 ? bfree : bavail) * bsize;
    if (blocks > 0 && freeBytes < leastBytes) throw new ErrnoError('ENOSPC');
    return adoptScratch(mkdtempSync(join(tmpdir(), prefix)));
  } catch (error) {
    throw scratchTrouble(error);
  }
}

/** Makes a folder that lies elsewhere go as a scratch folder does. */
export function adoptScratch(path: string): string {
  if (living.size === 0) process.once('exit', removeAll);
  living.add(path);
  return path;
}

export function removeScratch(path: string): void {
  if (living.delete(path) && living.size === 0) process.off('exit', removeAll);
  remove(path);
}
