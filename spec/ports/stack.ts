import type { MaybePromise, Scheduling } from './common.js';
import type { Device } from './device.js';
import type { FileCalls } from './files.js';
import type { Mapping } from './mapping.js';

/**
 * - `buffered`: through the page cache. An O_DIRECT descriptor behaves as in `direct`.
 * - `direct`: classic O_DIRECT on the block interface; offsets and lengths are multiples of 512, else EINVAL.
 * - `bdio`: any byte range goes straight to the device. O_DIRECT changes nothing.
 * - `bdr`: reads as in `bdio`, writes buffered. O_DIRECT changes nothing.
 */
export const MODES = ['buffered', 'direct', 'bdio', 'bdr'] as const;
export type Mode = (typeof MODES)[number];

/** The device under a stack: it has both interfaces, and starts full of poison. */
export type StackDevice = Required<Pick<Device, 'bdRead' | 'bdWrite' | 'readBlocks' | 'writeBlocks' | 'flush'>>;

export interface StackEnv extends Scheduling {
  readonly device: StackDevice;
  /** It places every block: block `n` is at device offset `n * blockSize`. */
  readonly mapping: Mapping;
  /** A power of two from 512 to `pageSize`. */
  readonly blockSize: number;
  /** A power of two, at most 4096. */
  readonly pageSize: number;
  /** How many pages the cache should keep to: at least 2. */
  readonly cachePages: number;
  /** No file may grow past this: a write is cut short there, and then fails with EFBIG. */
  readonly maxFileSize: number;
  readonly mode: Mode;
}

/** A whole read and write path. The cache calls work on any open descriptor, on every page that the range touches. */
export interface Stack extends FileCalls {
  /** `inode` is the number by which the stack names this file to the mapping. */
  fstat(fd: number): MaybePromise<{ readonly size: number; readonly inode: number }>;
  /** Writes dirty pages out, as the background flusher would. A failed page stays dirty, and `fsync` reports it. */
  writeback(fd: number, position: number, length: number): MaybePromise<void>;
  /** Drops the pages that are clean and idle, as memory pressure would. */
  evict(fd: number, position: number, length: number): MaybePromise<void>;
  /** Fills pages below EOF, as readahead would. It does not take the inode lock, and it swallows errors. */
  prefetch(fd: number, position: number, length: number): MaybePromise<void>;
  /** The run-time switch. Calls in flight finish in their old mode. */
  setMode(mode: Mode): MaybePromise<void>;
  /** The indexes of the file's cached pages. Without it, split boundaries are checked only in part. */
  cachedPages?(fd: number): MaybePromise<Iterable<number>>;
}

export interface StackPort {
  readonly kind: 'stack';
  readonly name: string;
  /** Default: buffered, bdio and bdr. O_DIRECT is tried only with `direct` among them. */
  readonly modes?: readonly Mode[];
  create(env: StackEnv): MaybePromise<Stack>;
}
