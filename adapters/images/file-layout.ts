import { UsageError } from '../../spec/ports/errors.js';

/** Blocks that are contiguous both in a file and in its image. */
export interface ImageExtent {
  readonly block: number;
  readonly deviceBlock: number;
  readonly count: number;
  /** Unwritten blocks are preallocated, and read as zeros. */
  readonly state: 'written' | 'unwritten';
}

/** Where a file system has put a file. What lies between its extents is a hole. */
export interface FileLayout {
  readonly fileSystem: 'ext4' | 'xfs';
  readonly blockSize: number;
  readonly inode: number;
  /** In bytes. */
  readonly size: number;
  /** In the order of the file. */
  readonly extents: readonly ImageExtent[];
  /** Why its bytes must not be changed, if they must not. */
  readonly protection?: string | undefined;
}

/** An open image, and the file that is wanted from it. */
export interface LayoutRequest {
  readonly fd: number;
  /** The image's first 2 KiB. */
  readonly head: Buffer;
  /** From the root of the file system. */
  readonly names: readonly string[];
}

/** What is wrong with an image or a file. The caller adds which. */
export class Refusal extends UsageError {}
