import type { Lock } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import type { DataFile, Locks } from './data-file.js';

const FIRST_FD = 3;

export class Descriptor<File extends DataFile = DataFile> {
  position = 0;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly append: boolean;
  readonly sync: boolean;
  readonly direct: boolean;
  /** The last failed writeback that it need not be told of. */
  heardOf: DataFile['lostWrite'];
  private madeLock: Lock | undefined = undefined;

  constructor(
    readonly fd: number,
    readonly file: File,
    flags: OpenFlags,
    private readonly locks: Locks,
  ) {
    this.readable = flags.access !== 'write';
    this.writable = flags.access !== 'read';
    this.append = flags.append === true;
    this.sync = flags.sync === true;
    this.direct = flags.direct === true;
    this.heardOf = file.lostWrite;
  }

  /** Orders the reads that use the position. Writes and seeks need none: they hold the inode lock alone. */
  get positionLock(): Lock {
    return (this.madeLock ??= this.locks.lock(`position ${this.fd}`));
  }
}

export class DescriptorTable<File extends DataFile> {
  private readonly slots: (Descriptor<File> | undefined)[] = Array.from({ length: FIRST_FD }, () => undefined);
  private readonly freeFds: number[] = [];

  constructor(private readonly locks: Locks) {}

  add(file: File, flags: OpenFlags): number {
    const fd = this.freeFds.pop() ?? this.slots.length;
    this.slots[fd] = new Descriptor(fd, file, flags, this.locks);
    file.openCount++;
    return fd;
  }

  get(fd: number): Descriptor<File> {
    const descriptor = this.slots[fd];
    if (descriptor === undefined) throw new ErrnoError('EBADF');
    return descriptor;
  }

  remove(fd: number): File {
    const { file } = this.get(fd);
    this.slots[fd] = undefined;
    this.freeFds.push(fd);
    file.openCount--;
    return file;
  }

  /** Returns the files that were open. */
  removeAll(): Set<File> {
    return new Set(this.slots.flatMap((descriptor) => (descriptor ? [this.remove(descriptor.fd)] : [])));
  }
}
