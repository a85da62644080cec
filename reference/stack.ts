import type { MaybePromise } from '../spec/ports/common.js';
import { ErrnoError, errnoOf } from '../spec/ports/errors.js';
import { extend } from '../spec/ports/extend.js';
import type { OpenFlags } from '../spec/ports/files.js';
import { MODES, type Stack, type StackEnv, type StackPort } from '../spec/ports/stack.js';
import type { Page } from './cache/page.js';
import { FileEngine } from './file-engine.js';
import { blocksOf, DataFile } from './io/data-file.js';
import { Disk } from './io/disk.js';
import { holding, run, type Task } from './task.js';

class FolderStack extends FileEngine<DataFile> implements Stack {
  private readonly names = new Map<string, DataFile>();
  private lastInode = 0;

  constructor(private readonly env: StackEnv) {
    super(extend(env, { disk: new Disk(env.device), locks: env, synchronous: false }));
  }

  open(name: string, flags: OpenFlags): MaybePromise<number> {
    const existing = this.names.get(name);
    if (existing !== undefined) {
      if (flags.create && flags.exclusive) throw new ErrnoError('EEXIST');
      return this.openFile(existing, flags);
    }
    if (!flags.create) throw new ErrnoError('ENOENT');
    const inode = ++this.lastInode;
    const file = new DataFile(inode, blocksOf(this.env.mapping, inode), this.env);
    this.names.set(name, file);
    return this.descriptors.add(file, flags);
  }

  unlink(name: string): MaybePromise<void> {
    const file = this.names.get(name);
    if (file === undefined) throw new ErrnoError('ENOENT');
    this.names.delete(name);
    file.nlink--;
    return this.reap(file);
  }

  fstat(fd: number): MaybePromise<{ size: number; inode: number }> {
    return this.inspect(this.descriptors.get(fd).file, ({ size, inode }) => ({ size, inode }));
  }

  writeback(fd: number, position: number, length: number): MaybePromise<void> {
    return run(this.writeQuietly(this.pagesOf(fd, position, length)));
  }

  evict(fd: number, position: number, length: number): void {
    for (const page of this.pagesOf(fd, position, length)) this.layers.cache.evict(page);
  }

  prefetch(fd: number, position: number, length: number): MaybePromise<void> {
    const { file } = this.descriptors.get(fd);
    const { filler, pageSize } = this.layers;
    const fill = filler.readAhead(file, Math.floor(position / pageSize), Math.ceil((position + length) / pageSize));
    return length > 0 ? run(holding(file.fillLock.shared(), fill)) : undefined;
  }

  cachedPages(fd: number): number[] {
    return this.pagesOf(fd, 0, Infinity).map((page) => page.index);
  }

  private pagesOf(fd: number, position: number, length: number): Page[] {
    return this.layers.cache.within(this.descriptors.get(fd).file, position, position + length);
  }

  private *writeQuietly(pages: readonly Page[]): Task {
    try {
      yield* this.layers.writeback.write(pages);
    } catch (error) {
      // The file remembers it, for the next fsync.
      if (errnoOf(error) === undefined) throw error;
    }
  }
}

/** The engine's read and write paths, with one flat folder of files, on any device and block map. */
export function createStack(env: StackEnv): Stack {
  return new FolderStack(env);
}

/** The engine as a stack port, for the verifier and for tests of your own. */
export function referenceStack(): StackPort {
  return { kind: 'stack', name: 'engine', modes: MODES, create: createStack };
}
