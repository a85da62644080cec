import { andThen, type MaybePromise } from '../spec/ports/common.js';
import { ErrnoError } from '../spec/ports/errors.js';
import type { OpenFlags } from '../spec/ports/files.js';
import { checkOffset, Engine } from './engine.js';
import type { DataFile } from './io/data-file.js';
import { preallocate, punch, truncate } from './io/space.js';
import { holding, run, type Task, wait } from './task.js';

/** The engine, for files that grow, shrink and are deleted. */
export class FileEngine<File extends DataFile> extends Engine<File> {
  override close(fd: number): MaybePromise<void> {
    return this.reap(this.descriptors.remove(fd));
  }

  ftruncate(fd: number, size: number): MaybePromise<void> {
    checkOffset(size);
    const { file, writable } = this.descriptors.get(fd);
    if (!writable) throw new ErrnoError('EINVAL', 'the descriptor is not open for writing');
    return run(this.truncate(file, size));
  }

  fallocate(fd: number, position: number, length: number, keepSize: boolean): MaybePromise<void> {
    const file = this.fileForRange(fd, position, length);
    return run(this.changing(file, preallocate(this.layers, file, position, position + length, keepSize)));
  }

  punchHole(fd: number, position: number, length: number): MaybePromise<void> {
    const file = this.fileForRange(fd, position, length);
    return run(this.changing(file, punch(this.layers, file, position, position + length)));
  }

  protected *truncate(file: File, size: number): Task {
    if (size > this.maxFileSize) throw new ErrnoError('EFBIG');
    yield* this.changing(file, truncate(this.layers, file, size));
  }

  protected openFile(file: File, flags: OpenFlags): MaybePromise<number> {
    const fd = this.descriptors.add(file, flags);
    return flags.truncate === true ? run(this.emptyOnOpen(file, fd)) : fd;
  }

  /** Looks at a file between two changes, never in the middle of one. */
  protected inspect<T>(file: File, look: (file: File) => T): MaybePromise<T> {
    return andThen(file.lock.shared(), (release) => {
      release();
      return look(file);
    });
  }

  /** Frees a file that has lost its last name and its last descriptor. */
  protected reap(file: File): MaybePromise<void> {
    if (file.nlink > 0 || file.openCount > 0) return undefined;
    return run(holding(file.lock.exclusive(), this.destroy(file)));
  }

  /** Told when a file that is gone has no blocks left. */
  protected forget(_file: File): void {}

  private *destroy(file: File): Task {
    // It may have been opened again, by number, while we waited for the lock.
    if (file.gone || file.openCount > 0) return;
    file.gone = true;
    yield* truncate(this.layers, file, 0);
    this.forget(file);
  }

  private *changing(file: File, change: Task): Task {
    const release = yield* wait(file.lock.exclusive());
    try {
      if (file.gone) throw new ErrnoError('EBADF');
      yield* change;
    } finally {
      release();
    }
  }

  private *emptyOnOpen(file: File, fd: number): Task<number> {
    try {
      yield* this.truncate(file, 0);
      return fd;
    } catch (error) {
      yield* wait(this.close(fd));
      throw error;
    }
  }

  private fileForRange(fd: number, position: number, length: number): File {
    const { file, writable } = this.descriptors.get(fd);
    checkOffset(position);
    if (!(length > 0 && Number.isInteger(length))) throw new ErrnoError('EINVAL', `${length} is not a length`);
    if (!writable) throw new ErrnoError('EBADF');
    if (position + length > this.maxFileSize) throw new ErrnoError('EFBIG');
    return file;
  }
}
