import type { MaybePromise, Scheduling, UserIter } from './common.js';

/** A block device with a volatile write cache. Positions and lengths are multiples of 512, inside the capacity. */
export interface Ssd {
  readBlocks(target: Uint8Array, position: number): Promise<void>;
  writeBlocks(source: Uint8Array, position: number): Promise<void>;
  flush(): Promise<void>;
}

export interface DeviceEnv extends Scheduling {
  /** In bytes: a multiple of 512. */
  readonly capacity: number;
  readonly ssd: Ssd;
  /** For a port that declares `allocates`: ask before taking memory, and on `false` end the call short or with ENOMEM. */
  readonly mayAllocate: () => boolean;
}

/** One device. Offsets and lengths are bytes; errors carry an errno name in `code`. */
export interface Device {
  /** Returns the bytes moved: cut short at the capacity, 0 at or past it. */
  bdRead(iter: UserIter, position: number, length: number): MaybePromise<number>;
  /** As `bdRead`; at or past the capacity it may also fail with ENOSPC. A BDR device has none. */
  bdWrite?(iter: UserIter, position: number, length: number): MaybePromise<number>;
  /** Whole or an error. The array may be a view, and is reused after the call. */
  readBlocks?(target: Uint8Array, position: number): MaybePromise<void>;
  writeBlocks?(source: Uint8Array, position: number): MaybePromise<void>;
  /** Makes every write and discard that has returned durable. */
  flush?(): MaybePromise<void>;
  /** The range reads as zeros afterwards, as far as the port's `discardGranularity` goes. */
  discard?(position: number, length: number): MaybePromise<void>;
  /** The range holds anything until it is written again; its neighbours do not change. */
  trim?(position: number, length: number): MaybePromise<void>;
  /** Called once at the end of a run, but not at a power loss. */
  close?(): MaybePromise<void>;
}

export const DEFAULT_MAX_CAPACITY = 64 * 2 ** 20;

export interface DevicePort {
  readonly kind: 'device';
  readonly name: string;
  /** Default 512. */
  readonly minCapacity?: number;
  /** Default 64 MiB. A sparse driver declares more, and is tried past 2^31 and 2^32. */
  readonly maxCapacity?: number;
  /** The longest request to try, discards included. */
  readonly maxLength?: number;
  /** Chunk sizes to aim at, beside the powers of two. */
  readonly boundaries?: readonly number[];
  /** A discard zeroes only whole, aligned units of this size, and the rest of its range holds anything. Default 1. */
  readonly discardGranularity?: number;
  /** Block calls, discards and trims keep to multiples of this. By default discards and trims take any bytes. */
  readonly logicalBlockSize?: number;
  /** Keeps flushed data on `env.ssd` through a power loss. */
  readonly durable?: boolean;
  /** Calls `env.mayAllocate()`, so allocation failures can be tried. */
  readonly allocates?: boolean;
  create(env: DeviceEnv): MaybePromise<Device>;
}
