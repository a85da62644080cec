import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { adoptScratch, removeScratch } from '../scratch-folder.js';

const DAY_MS = 86_400_000;
const UNUSED_DAYS = 14;
const UNFINISHED = 'unfinished-';

export type Shelf = 'kernels' | 'builds';

export function shelfFolder(shelf: Shelf): string {
  const { BDIO_CACHE: own, XDG_CACHE_HOME: shared = '' } = process.env;
  const root = own ? own : join(isAbsolute(shared) ? shared : join(homedir(), '.cache'), 'bdio-spec');
  return join(isAbsolute(root) ? root : join(process.cwd(), root), shelf);
}

export function digestOf(...parts: readonly (string | Uint8Array)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 16);
}

/** Of the names and contents of all files below a folder. */
export function digestOfFolder(folder: string): string {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
  const files = names.filter((name) => statSync(join(folder, name)).isFile());
  return digestOf(...files.flatMap((name) => [name, readFileSync(join(folder, name))]));
}

/** Removes builds that no run has wanted for long, and what a killed run left half made. */
function prune(shelf: Shelf): void {
  for (const name of readdirSync(shelfFolder(shelf))) {
    const path = join(shelfFolder(shelf), name);
    const days = name.startsWith(UNFINISHED) ? 1 : shelf === 'builds' ? UNUSED_DAYS : Infinity;
    const used = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (Date.now() - used > days * DAY_MS) rmSync(path, { recursive: true, force: true });
  }
}

function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // A cache that is read-only still serves.
  }
}

function unfinishedFolder(shelf: Shelf): string {
  try {
    mkdirSync(shelfFolder(shelf), { recursive: true });
    prune(shelf);
    return adoptScratch(mkdtempSync(join(shelfFolder(shelf), UNFINISHED)));
  } catch (error) {
    throw new UsageError(`cannot write to the cache (${messageOf(error)}): set BDIO_CACHE to another folder`);
  }
}

/** A folder of the user's cache, made if it is not there. It appears whole, so runs side by side need no lock. */
export async function cached(shelf: Shelf, name: string, make: (folder: string) => Promise<unknown>): Promise<string> {
  const path = join(shelfFolder(shelf), name);
  if (!existsSync(path)) {
    const unfinished = unfinishedFolder(shelf);
    try {
      await make(unfinished);
      try {
        renameSync(unfinished, path);
      } catch (error) {
        // Another run may have been quicker.
        if (!existsSync(path)) throw error;
      }
    } finally {
      removeScratch(unfinished);
    }
  }
  touch(path);
  return path;
}
