/* Changes to a file's size and blocks. The caller holds the inode lock alone. */
import { errnoOf } from '../../spec/ports/errors.js';
import { holding, type Task, wait } from '../task.js';
import type { DataFile } from './data-file.js';
import type { Layers } from './layers.js';
import type { Transfer } from './transfer.js';

const roundUp = (offset: number, unit: number): number => Math.ceil(offset / unit) * unit;
const roundDown = (offset: number, unit: number): number => Math.floor(offset / unit) * unit;

/** Zeroes part of one block on the device. Its page is not dirty. */
function* zeroInBlock({ blockSize, disk }: Layers, file: DataFile, start: number, end: number): Task {
  if (end <= start) return;
  const run = yield* wait(file.blocks.lookup(Math.floor(start / blockSize), 1));
  if (run.state === 'written') yield* wait(disk.zero(run.deviceBlock * blockSize + (start % blockSize), end - start));
}

export function* zeroTail(layers: Layers, file: DataFile): Task {
  const end = roundUp(file.size, layers.blockSize);
  yield* layers.writeback.write(layers.cache.within(file, file.size, end));
  yield* zeroInBlock(layers, file, file.size, end);
  file.tailSuspect = false;
}

function* grow(layers: Layers, file: DataFile, size: number): Task {
  if (file.tailSuspect) yield* zeroTail(layers, file);
  file.resize(size);
}

function* shrink(layers: Layers, file: DataFile, size: number): Task {
  const { blockSize, pageSize, cache, writeback } = layers;
  const pageEnd = roundUp(size, pageSize);
  yield* writeback.invalidate(file, size, pageEnd);
  // Dirty pages go in the same instant as their blocks, or an fsync in between would vouch for older bytes.
  for (const page of yield* writeback.idlePages(file, pageEnd, Infinity)) cache.drop(page);
  file.tailSuspect ||= size < file.size;
  file.resize(size);
  const firstBlock = Math.ceil(size / blockSize);
  yield* wait(file.blocks.release(firstBlock, Math.ceil(Number.MAX_SAFE_INTEGER / blockSize) - firstBlock));
  try {
    if (file.tailSuspect) yield* zeroTail(layers, file);
  } catch (error) {
    // The file has shrunk all the same. Its tail stays suspect, and is tried again before it can show.
    if (errnoOf(error) === undefined) throw error;
  }
}

export function* truncate(layers: Layers, file: DataFile, size: number): Task {
  if (size > file.size) yield* grow(layers, file, size);
  else yield* holding(file.fillLock.exclusive(), shrink(layers, file, size));
  file.modified();
}

/** If it fails, it keeps none of the blocks that it took. */
export function* preallocate(layers: Layers, file: DataFile, start: number, end: number, keepSize: boolean): Task {
  const endBlock = Math.ceil(end / layers.blockSize);
  const taken: [fileBlock: number, blockCount: number][] = [];
  try {
    for (let fileBlock = Math.floor(start / layers.blockSize); fileBlock < endBlock;) {
      let run = yield* wait(file.blocks.lookup(fileBlock, endBlock - fileBlock));
      if (run.state === 'hole') {
        run = yield* wait(file.blocks.allocate(fileBlock, run.blockCount));
        taken.push([fileBlock, run.blockCount]);
      }
      fileBlock += run.blockCount;
    }
    if (!keepSize && end > file.size) yield* grow(layers, file, end);
  } catch (error) {
    for (const [fileBlock, blockCount] of taken) yield* wait(file.blocks.release(fileBlock, blockCount));
    throw error;
  }
  file.modified();
}

function* punchLocked(layers: Layers, file: DataFile, start: number, end: number): Task {
  const { blockSize, pageSize, cache, writeback } = layers;
  yield* writeback.invalidate(file, start, roundUp(start, pageSize));
  yield* writeback.invalidate(file, roundDown(end, pageSize), end);
  const innerStart = Math.min(end, roundUp(start, blockSize));
  const innerEnd = Math.max(innerStart, roundDown(end, blockSize));
  yield* zeroInBlock(layers, file, start, innerStart);
  yield* zeroInBlock(layers, file, innerEnd, end);
  // Nothing can fail from here on, so dirty pages may go.
  for (const page of yield* writeback.idlePages(file, start, end)) cache.drop(page);
  if (innerEnd > innerStart)
    yield* wait(file.blocks.release(innerStart / blockSize, (innerEnd - innerStart) / blockSize));
  file.modified();
}

export function* punch(layers: Layers, file: DataFile, start: number, end: number): Task {
  yield* holding(file.fillLock.exclusive(), punchLocked(layers, file, start, end));
}

/** After a short write: gives back the blocks that it took past the final size. */
export function* trimShortWrite({ blockSize }: Layers, io: Transfer): Task {
  const { file } = io;
  if (io.mappedEnd <= Math.max(file.size, io.offset)) return;
  file.tailSuspect = true;
  const firstBlock = Math.max(Math.ceil(file.size / blockSize), Math.floor(io.start / blockSize));
  const blockCount = io.mappedEnd / blockSize - firstBlock;
  if (blockCount > 0) yield* wait(file.blocks.release(firstBlock, blockCount));
}
