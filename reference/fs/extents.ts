import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { BlockRun, Mapping, MappingEnv } from '../../spec/ports/mapping.js';
import type { FileBlocks } from '../io/data-file.js';
import type { Pending } from '../task.js';
import { FreeSpace, type Span } from './free-space.js';
import { RunMap } from './run-map.js';

export const MAX_FILE_BLOCKS = 2 ** 40;

export interface Extent extends Span {
  readonly fileBlock: number;
  readonly written: boolean;
}

/** Where a file's blocks come from, and who is told of changes to its map. */
export interface ExtentHost {
  readonly space: FreeSpace;
  mapped(inode: number, extent: Extent): void;
  unmapped(inode: number, fileBlock: number, blockCount: number): void;
  /** Fails unless the metadata of this many more blocks can be stored. */
  needRoomForBlocks(blockCount: number): void;
  /** Frees the blocks that are held back. */
  reclaim(): Pending;
}

// A run's value is twice the distance from file block to device block, plus 1 if it is written. So runs merge exactly
// when they are one extent.
const isWritten = (value: number): boolean => (value & 1) === 1;
const shiftOf = (value: number): number => (value - (value & 1)) / 2;

/** One file's block map. Each call takes effect at one instant. */
export class Extents implements FileBlocks {
  blockCount = 0;
  private readonly runs = new RunMap();

  constructor(
    private readonly inode: number,
    private readonly host: ExtentHost,
  ) {}

  lookup(fileBlock: number, maxBlocks: number): BlockRun {
    const { runs } = this;
    const found = runs.seek(fileBlock);
    const isHole = !found || runs.start > fileBlock;
    return {
      state: isHole ? 'hole' : isWritten(runs.value) ? 'written' : 'unwritten',
      deviceBlock: isHole ? 0 : fileBlock + shiftOf(runs.value),
      blockCount: found ? Math.min(maxBlocks, (isHole ? runs.start : runs.end) - fileBlock) : maxBlocks,
    };
  }

  allocate(fileBlock: number, maxBlocks: number): MaybePromise<BlockRun> {
    const run = this.lookup(fileBlock, maxBlocks);
    return run.state === 'hole' ? this.fillHole(fileBlock, run.blockCount) : run;
  }

  convert(fileBlock: number, blockCount: number): void {
    this.each(fileBlock, fileBlock + blockCount, (extent) => {
      if (!extent.written) this.record({ ...extent, written: true });
    });
  }

  release(fileBlock: number, blockCount: number): void {
    const end = Math.min(fileBlock + blockCount, MAX_FILE_BLOCKS);
    const before = this.blockCount;
    this.each(fileBlock, end, (extent) => {
      this.host.space.giveBack(extent);
      this.blockCount -= extent.blockCount;
    });
    if (this.blockCount === before) return;
    this.runs.clear(fileBlock, end);
    this.host.unmapped(this.inode, fileBlock, end - fileBlock);
  }

  each(firstBlock: number, endBlock: number, visit: (extent: Extent) => void): void {
    this.runs.each(firstBlock, endBlock, (start, end, value) =>
      visit({
        fileBlock: start,
        blockCount: end - start,
        deviceBlock: start + shiftOf(value),
        written: isWritten(value),
      }),
    );
  }

  /** For replaying a log: changes the map alone. `claim` then settles the free space. */
  place({ fileBlock, blockCount, deviceBlock, written }: Extent): void {
    this.runs.set(fileBlock, fileBlock + blockCount, (deviceBlock - fileBlock) * 2 + (written ? 1 : 0));
  }

  unplace(fileBlock: number, blockCount: number): void {
    this.runs.clear(fileBlock, fileBlock + blockCount);
  }

  /** Takes the file's blocks out of the free space. False if some were not in it. */
  claim(): boolean {
    let allFree = true;
    this.each(0, Infinity, ({ deviceBlock, blockCount }) => {
      allFree &&= this.host.space.takeAt(deviceBlock, blockCount) === blockCount;
      this.blockCount += blockCount;
    });
    return allFree;
  }

  private record(extent: Extent): void {
    this.place(extent);
    this.host.mapped(this.inode, extent);
  }

  private fillHole(fileBlock: number, holeBlocks: number): MaybePromise<BlockRun> {
    const { space } = this.host;
    if (fileBlock >= MAX_FILE_BLOCKS) throw new ErrnoError('EFBIG');
    if (space.freeBlocks === 0) {
      if (space.heldBlocks === 0) throw new ErrnoError('ENOSPC');
      return andThen(this.host.reclaim(), () => this.allocate(fileBlock, holeBlocks));
    }
    const wanted = Math.min(holeBlocks, MAX_FILE_BLOCKS - fileBlock);
    this.host.needRoomForBlocks(Math.min(wanted, space.freeBlocks));
    const { deviceBlock, blockCount } = this.takeBlocks(fileBlock, wanted);
    this.blockCount += blockCount;
    this.record({ fileBlock, blockCount, deviceBlock, written: false });
    return { state: 'unwritten', deviceBlock, blockCount };
  }

  /** Continues the extent before the hole if it can and may. */
  private takeBlocks(fileBlock: number, wanted: number): Span {
    const { runs } = this;
    const { space } = this.host;
    const follows = runs.seek(fileBlock - 1) && runs.end === fileBlock;
    const goal = follows ? fileBlock + shiftOf(runs.value) : -1;
    const room = follows ? space.maxExtentBlocks - this.contiguousBefore(fileBlock, space.maxExtentBlocks) : 0;
    const blockCount = space.takeAt(goal, Math.min(wanted, room));
    return blockCount > 0
      ? { deviceBlock: goal, blockCount }
      : space.take(Math.min(wanted, space.maxExtentBlocks), goal);
  }

  /** How many blocks, written or not, lie in one piece with the run just found. Without a limit it does not matter. */
  private contiguousBefore(fileBlock: number, limit: number): number {
    const { runs } = this;
    const shift = shiftOf(runs.value);
    let first = runs.start;
    while (limit < Infinity && runs.seek(first - 1) && runs.end === first && shiftOf(runs.value) === shift) {
      first = runs.start;
    }
    return fileBlock - first;
  }
}

/** The extent map and its allocator alone, with no log. */
export function createMapping({ deviceBlocks }: Pick<MappingEnv, 'deviceBlocks'>, maxExtentBlocks?: number): Mapping {
  const space = new FreeSpace(0, deviceBlocks, false, maxExtentBlocks);
  const host: ExtentHost = { space, mapped() {}, unmapped() {}, needRoomForBlocks() {}, reclaim: () => undefined };
  const files = new Map<number, Extents>();
  const of = (inode: number) => files.get(inode) ?? files.set(inode, new Extents(inode, host)).get(inode)!;
  return {
    lookup: (inode, fileBlock, maxBlocks) => of(inode).lookup(fileBlock, maxBlocks),
    allocate: (inode, fileBlock, maxBlocks) => of(inode).allocate(fileBlock, maxBlocks),
    convert: (inode, fileBlock, blockCount) => of(inode).convert(fileBlock, blockCount),
    release: (inode, fileBlock, blockCount) => of(inode).release(fileBlock, blockCount),
  };
}
