import type { MaybePromise, Scheduling } from './common.js';

/** A hole has no blocks. Unwritten blocks are allocated but read as zeros. */
export type BlockState = 'hole' | 'unwritten' | 'written';

/** Blocks in one state that are contiguous both in the file and on the device, starting at the block asked for. */
export interface BlockRun {
  readonly state: BlockState;
  /** Where the first block is on the device. Meaningless for a hole. */
  readonly deviceBlock: number;
  /** From 1 to the `maxBlocks` asked for. It need not be the longest run possible. */
  readonly blockCount: number;
}

/** A file system's block map: the kernel's `get_block`. An inode is any positive integer, and starts as one hole. */
export interface Mapping {
  lookup(inode: number, fileBlock: number, maxBlocks: number): MaybePromise<BlockRun>;
  /**
   * As `lookup`, but a hole at `fileBlock` is first given unwritten blocks: exactly those of the run returned.
   * Fails with ENOSPC when no block is free, and with EFBIG at or past `maxFileBlocks`.
   */
  allocate(inode: number, fileBlock: number, maxBlocks: number): MaybePromise<BlockRun>;
  /** Marks the unwritten blocks of the range as written. Holes stay holes. */
  convert(inode: number, fileBlock: number, blockCount: number): MaybePromise<void>;
  /** Turns the range into a hole and frees its blocks. The range may be huge, and may reach past `maxFileBlocks`. */
  release(inode: number, fileBlock: number, blockCount: number): MaybePromise<void>;
  close?(): MaybePromise<void>;
}

export interface MappingEnv extends Scheduling {
  readonly blockSize: number;
  /** Blocks 0 to `deviceBlocks - 1` are the map's to hand out. */
  readonly deviceBlocks: number;
}

export interface MappingPort {
  readonly kind: 'mapping';
  readonly name: string;
  /** The first file block that cannot be mapped. Default 2^32. */
  readonly maxFileBlocks?: number;
  /** The largest `deviceBlocks` to try. Default 2^20. */
  readonly maxDeviceBlocks?: number;
  create(env: MappingEnv): MaybePromise<Mapping>;
}
