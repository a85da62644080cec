import type { Device } from '../../spec/ports/device.js';
import { errnoOf } from '../../spec/ports/errors.js';
import type { FreeSpaceWatcher } from './free-space.js';
import { halfOffset, type Layout } from './layout.js';
import { RunMap } from './run-map.js';

/** What a device offers if it takes memory or backing space only as it is written. Both calls end at once. */
export interface Provisioning {
  /** Gives back what lies under the range, as far as it can. The range then holds anything. */
  release(position: number, length: number): void;
  /** Makes sure that writing the range needs no more space, or fails with ENOSPC. The bytes do not change. */
  reserve?(position: number, length: number): void;
}

export interface ThinDevice extends Device {
  readonly provisioning?: Provisioning | undefined;
}

/** Freed blocks are the first to be used again, so a few are not worth giving back. */
const KEPT_BYTES = { stored: 2 ** 20, volatile: 8 * 2 ** 20 };
const MIN_LOG_BYTES = 32 * 1024;

/** Gives a thin device its freed blocks back, and keeps enough of it reserved that a commit needs no new space. */
export class Provisioner implements FreeSpaceWatcher {
  /** How much of each half of the metadata area can be written for sure; 0 if nothing is known. */
  reservedBytes = 0;
  /** Free blocks that the device still provides for. */
  private readonly spare = new RunMap();
  private spareBlocks = 0;
  private readonly keptBlocks: number;

  constructor(
    private readonly device: Provisioning,
    private readonly layout: Layout,
  ) {
    this.keptBlocks = KEPT_BYTES[layout.halfBytes > 0 ? 'stored' : 'volatile'] / layout.blockSize;
  }

  freed(firstBlock: number, endBlock: number): void {
    this.spare.set(firstBlock, endBlock, 0);
    this.spareBlocks += endBlock - firstBlock;
    if (this.spareBlocks > this.keptBlocks) this.releaseSpare();
  }

  taken(firstBlock: number, endBlock: number): void {
    if (this.spareBlocks === 0) return;
    this.spare.each(firstBlock, endBlock, (start, end) => (this.spareBlocks -= end - start));
    this.spare.clear(firstBlock, endBlock);
  }

  releaseSpare(): void {
    const { blockSize } = this.layout;
    this.spare.each(0, Infinity, (start, end) => this.device.release(start * blockSize, (end - start) * blockSize));
    this.spare.clear(0, Infinity);
    this.spareBlocks = 0;
  }

  /** Whether either half can now take a snapshot of this size. Where it can, it also gets room for a log. */
  reserveFor(snapshotBytes: number): boolean {
    if (this.device.reserve === undefined) return true;
    const logBytes = Math.max(MIN_LOG_BYTES, snapshotBytes / 4);
    if (this.reservedBytes >= Math.min(snapshotBytes + logBytes, this.layout.halfBytes)) return true;
    if (this.tryReserve(snapshotBytes + 2 * logBytes) || this.reservedBytes >= snapshotBytes) return true;
    this.releaseSpare();
    return this.tryReserve(snapshotBytes);
  }

  private tryReserve(wantedBytes: number): boolean {
    const { layout } = this;
    const byteCount = Math.min(layout.halfBytes, Math.ceil(wantedBytes / layout.blockSize) * layout.blockSize);
    try {
      for (const half of [0, 1]) this.device.reserve!(halfOffset(layout, half), byteCount);
    } catch (error) {
      if (errnoOf(error) !== 'ENOSPC') throw error;
      return false;
    }
    this.reservedBytes = byteCount;
    return true;
  }
}
