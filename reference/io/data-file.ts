import type { Lock, MaybePromise, Scheduling } from '../../spec/ports/common.js';
import type { BlockRun, Mapping } from '../../spec/ports/mapping.js';
import type { PageTable } from '../cache/page-table.js';

/** The engine asks for each name once, and keeps the lock. */
export type Locks = Pick<Scheduling, 'lock'>;

/** A `Mapping`, for one file. */
export interface FileBlocks {
  lookup(fileBlock: number, maxBlocks: number): MaybePromise<BlockRun>;
  allocate(fileBlock: number, maxBlocks: number): MaybePromise<BlockRun>;
  convert(fileBlock: number, blockCount: number): MaybePromise<void>;
  release(fileBlock: number, blockCount: number): MaybePromise<void>;
}

export function blocksOf(mapping: Mapping, inode: number): FileBlocks {
  return {
    lookup: (fileBlock, maxBlocks) => mapping.lookup(inode, fileBlock, maxBlocks),
    allocate: (fileBlock, maxBlocks) => mapping.allocate(inode, fileBlock, maxBlocks),
    convert: (fileBlock, blockCount) => mapping.convert(inode, fileBlock, blockCount),
    release: (fileBlock, blockCount) => mapping.release(inode, fileBlock, blockCount),
  };
}

/** What the read and write paths know of a file. The lock order is position, inode, fill, page. */
export class DataFile<Blocks extends FileBlocks = FileBlocks> {
  size = 0;
  /** Bytes past the size are zero in every page. */
  pages: PageTable | undefined = undefined;
  /** Pages that are dirty or being written back. */
  dirtyPages = 0;
  /** The last block may hold other bytes than zeros past the size, so it is zeroed before the file grows. */
  tailSuspect = false;
  /** The latest failed writeback. Each failure makes a new object, so a descriptor can tell if it has heard of it. */
  lostWrite: { readonly error: unknown } | undefined = undefined;
  isDirectory = false;
  nlink = 1;
  openCount = 0;
  /** Its last name and descriptor are gone. */
  gone = false;
  private madeLock: Lock | undefined = undefined;
  private madeFillLock: Lock | undefined = undefined;

  constructor(
    readonly inode: number,
    readonly blocks: Blocks,
    private readonly locks: Locks,
  ) {}

  /** Readers share it; whatever changes the contents or the size holds it alone. */
  get lock(): Lock {
    return (this.madeLock ??= this.locks.lock(`inode ${this.inode}`));
  }

  /** Readahead shares it, having no inode lock; whatever changes the device behind the cache holds it alone. */
  get fillLock(): Lock {
    return (this.madeFillLock ??= this.locks.lock(`fill ${this.inode}`));
  }

  resize(size: number): void {
    this.size = size;
  }

  /** Told of each change to the contents, for a file that keeps times. */
  modified(): void {}
}
