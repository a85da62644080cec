import type { Dirent } from 'node:fs';
import { integer, toEncodingOptions, toPath, toSwitch } from './arguments.js';
import { type Callback, deliver, later } from './calling.js';
import type { FsContext } from './context.js';
import { codedError, invalidType } from './errors.js';
import type { Steps } from './steps.js';
import { direntOf, list } from './trees.js';

function either<T>(work: () => T, callback: unknown): Promise<T> | void {
  if (callback === undefined) return later(work);
  if (typeof callback !== 'function') throw invalidType('callback', 'of type function', callback);
  return deliver(work, callback as Callback);
}

/** An open directory. It gives the entries that were there when it was opened. */
export class Dir {
  #entries: Iterator<Dirent, undefined> | undefined;

  constructor(
    readonly path: string,
    entries: readonly Dirent[],
  ) {
    this.#entries = entries.values();
  }

  readSync(): Dirent | null {
    if (this.#entries === undefined) throw codedError('ERR_DIR_CLOSED', 'Directory handle was closed');
    return this.#entries.next().value ?? null;
  }

  closeSync(): void {
    this.readSync();
    this.#entries = undefined;
  }

  read(callback?: Callback): Promise<Dirent | null> | void {
    return either(() => this.readSync(), callback);
  }

  close(callback?: Callback): Promise<void> | void {
    return either(() => this.closeSync(), callback);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Dirent> {
    try {
      for (let entry; (entry = this.readSync()) !== null;) yield entry;
    } finally {
      this.#entries = undefined;
    }
  }
}

export function* opendir(fs: FsContext, pathLike: unknown, optionsLike?: unknown): Steps<Dir> {
  const path = toPath(pathLike);
  const options = toEncodingOptions(optionsLike);
  if (options.bufferSize !== undefined) integer('options.bufferSize', options.bufferSize, 1, 2 ** 32 - 1);
  const listed = yield* list(fs, path, toSwitch(options, 'recursive'), 'opendir');
  return new Dir(
    path.text,
    listed.map((entry) => direntOf(entry, options.encoding)),
  );
}
