import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import { EXTENT_RECORD_BYTES } from './records.js';

export const ANCHOR_OFFSET = SECTOR_SIZE;
const HEADER_BYTES = 2 * SECTOR_SIZE;
const MIN_NAME_BYTES = 2048;
const MAX_NAME_BYTES = 128 * 2 ** 20;

/** Where things are on the device. */
export interface Layout {
  readonly capacity: number;
  readonly blockSize: number;
  /** The size of each half of the metadata area; 0 where metadata is not stored. */
  readonly halfBytes: number;
  readonly firstDataBlock: number;
  readonly dataBlocks: number;
  /** The room for inodes and names. */
  readonly nameBytes: number;
}

export function halfOffset(layout: Layout, half: number): number {
  return HEADER_BYTES + half * layout.halfBytes;
}

/** Each half has room for one extent for every data block, so no conversion or release can fail for lack of it. */
export function storedLayout(capacity: number, blockSize: number, halfBytes: number): Layout {
  const firstDataBlock = Math.ceil((HEADER_BYTES + 2 * halfBytes) / blockSize);
  const dataBlocks = Math.floor(capacity / blockSize) - firstDataBlock;
  const nameBytes = Math.min(MAX_NAME_BYTES, halfBytes - dataBlocks * EXTENT_RECORD_BYTES);
  return { capacity, blockSize, halfBytes, firstDataBlock, dataBlocks, nameBytes };
}

export function planStoredLayout(capacity: number, blockSize: number, metadataBytes: number | undefined): Layout {
  const extentBytes = (capacity / blockSize) * EXTENT_RECORD_BYTES;
  const usualNameBytes = Math.max(MIN_NAME_BYTES, Math.min(MAX_NAME_BYTES, capacity / 32));
  const halfBytes = metadataBytes === undefined ? extentBytes + usualNameBytes : metadataBytes / 2;
  const layout = storedLayout(capacity, blockSize, Math.ceil(halfBytes / SECTOR_SIZE) * SECTOR_SIZE);
  if (layout.dataBlocks < 1) throw new UsageError(`a capacity of ${capacity} bytes leaves no room for data`);
  if (!(layout.nameBytes >= MIN_NAME_BYTES)) {
    const enough = 2 * Math.ceil(extentBytes + MIN_NAME_BYTES);
    throw new UsageError(`metadataBytes of ${metadataBytes} is too small for this device: ${enough} is enough`);
  }
  return layout;
}

/** On a device that keeps nothing, every block holds data. */
export function volatileLayout(capacity: number, blockSize: number, metadataBytes: number | undefined): Layout {
  const dataBlocks = Math.floor(capacity / blockSize);
  if (dataBlocks < 1) throw new UsageError(`a capacity of ${capacity} bytes is less than one block`);
  const nameBytes = Math.max(MIN_NAME_BYTES, Math.min(MAX_NAME_BYTES, metadataBytes ?? Infinity));
  return { capacity, blockSize, halfBytes: 0, firstDataBlock: 0, dataBlocks, nameBytes };
}
