import { ErrnoError } from '../../spec/ports/errors.js';
import type { BlockRun, Mapping } from '../../spec/ports/mapping.js';
import type { ImageExtent } from './file-layout.js';

export function needsAllocation(place: string): ErrnoError {
  return new ErrnoError('EOPNOTSUPP', `a write ${place} needs allocation, which only the mounted file system can do`);
}

/** `get_block` for one file whose extents cannot change. */
export class LayoutMapping implements Mapping {
  constructor(private readonly extents: readonly ImageExtent[]) {}

  lookup(_inode: number, fileBlock: number, maxBlocks: number): BlockRun {
    const extent = this.firstEndingAfter(fileBlock);
    if (extent === undefined || extent.block > fileBlock) {
      return {
        state: 'hole',
        deviceBlock: 0,
        blockCount: Math.min(maxBlocks, (extent?.block ?? Infinity) - fileBlock),
      };
    }
    const skipped = fileBlock - extent.block;
    const blockCount = Math.min(maxBlocks, extent.count - skipped);
    return { state: extent.state, deviceBlock: extent.deviceBlock + skipped, blockCount };
  }

  allocate(inode: number, fileBlock: number, maxBlocks: number): BlockRun {
    const run = this.lookup(inode, fileBlock, maxBlocks);
    if (run.state === 'written') return run;
    throw needsAllocation(`into ${run.state === 'hole' ? 'a hole' : 'an unwritten extent'} (block ${fileBlock})`);
  }

  /** Fails unless every block of the range is written already. */
  convert(inode: number, fileBlock: number, blockCount: number): void {
    for (let done = 0; done < blockCount;) done += this.allocate(inode, fileBlock + done, blockCount - done).blockCount;
  }

  release(): void {
    throw new ErrnoError('EOPNOTSUPP', 'only the mounted file system can free blocks');
  }

  private firstEndingAfter(fileBlock: number): ImageExtent | undefined {
    let [low, high] = [0, this.extents.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const { block, count } = this.extents[middle]!;
      if (block + count <= fileBlock) low = middle + 1;
      else high = middle;
    }
    return this.extents[low];
  }
}
