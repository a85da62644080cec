// When a port may say that it has no room.

/** What a call may cost beside its bytes: a partial block at each end, and a record of the change. */
const OVERHEAD_BYTES = 8192;
/** For a journal, a copy on write, and freed blocks that are held back until a commit. */
const COPIES = 3;
const BLOCK_SIZE = 4096;

/** The most space that one call may take, however a file system rounds or copies. */
export const spaceFor = (storedBytes: number): number =>
  COPIES * Math.ceil((storedBytes + OVERHEAD_BYTES) / BLOCK_SIZE) * BLOCK_SIZE;

/**
 * A file system's `minCapacity` may all be its own. It can be full only once the calls so far, the present one
 * included, may have taken more than the rest.
 */
export const canBeFull = (capacity: number, minCapacity: number, spaceTaken: number): boolean =>
  spaceTaken > capacity - minCapacity;

/** The errors that injected faults explain. A failed request says nothing about space; refused memory does. */
export const faultErrors = (memoryIsRefused: boolean): readonly string[] =>
  memoryIsRefused ? ['EIO', 'ENOMEM', 'ENOSPC'] : ['EIO', 'ENOMEM'];
