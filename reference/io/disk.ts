import { andThen, isPromise, type MaybePromise, SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import type { Device } from '../../spec/ports/device.js';
import { ErrnoError, errnoOf, UsageError } from '../../spec/ports/errors.js';
import { BufferIter } from '../buffer-iter.js';
import { type Pending, pendingOf, start, type Task, wait } from '../task.js';
import type { Counters } from '../volume-api.js';

export const MAX_BLOCK_SIZE = 4096;
const ZEROS = new Uint8Array(MAX_BLOCK_SIZE);

export function newCounters(): Counters {
  return {
    bytesRead: 0,
    bytesWritten: 0,
    copies: 0,
    bytesCopied: 0,
    bdReads: 0,
    bdWrites: 0,
    blockReads: 0,
    blockWrites: 0,
    flushes: 0,
    cacheHits: 0,
    cacheMisses: 0,
    pagesWrittenBack: 0,
    pagesEvicted: 0,
    commits: 0,
    metadataBytesWritten: 0,
  };
}

function whole(moved: MaybePromise<number>, byteCount: number, deviceOffset: number): Pending {
  return pendingOf(
    andThen(moved, (count) => {
      if (count === byteCount) return;
      throw new ErrnoError('EIO', `the device moved ${count} of ${byteCount} bytes at ${deviceOffset}`);
    }),
  );
}

/** A device with its calls counted, and with the block interface made from the byte interface where it has none. */
export class Disk {
  readonly counters = newCounters();
  readonly hasByteWrites: boolean;
  /** Gives a thin device back what deleted files took. A block write that finds it full is then tried once more. */
  makeRoom: (() => Pending) | undefined = undefined;

  constructor(readonly device: Device) {
    this.hasByteWrites = device.bdWrite !== undefined;
    if (!this.hasByteWrites && device.writeBlocks === undefined) {
      throw new UsageError('the device cannot be written: it has neither bdWrite nor writeBlocks');
    }
  }

  countCopy(byteCount: number): void {
    this.counters.copies++;
    this.counters.bytesCopied += byteCount;
  }

  bdRead(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number> {
    this.counters.bdReads++;
    return this.device.bdRead(iter, deviceOffset, byteCount);
  }

  bdWrite(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number> {
    this.counters.bdWrites++;
    return this.device.bdWrite!(iter, deviceOffset, byteCount);
  }

  readBlocks(target: Uint8Array, deviceOffset: number): Pending {
    const { device } = this;
    this.counters.blockReads++;
    if (device.readBlocks !== undefined) return pendingOf(device.readBlocks(target, deviceOffset));
    return whole(
      device.bdRead(new BufferIter().over(target), deviceOffset, target.length),
      target.length,
      deviceOffset,
    );
  }

  writeBlocks(source: Uint8Array, deviceOffset: number): Pending {
    const pending = this.sendBlocks(source, deviceOffset);
    const { makeRoom } = this;
    if (makeRoom === undefined) return pending;
    return pending?.then(undefined, (error) => {
      if (errnoOf(error) !== 'ENOSPC') throw error;
      return andThen(makeRoom(), () => this.sendBlocks(source, deviceOffset));
    });
  }

  flush(): Pending {
    if (this.device.flush === undefined) return undefined;
    this.counters.flushes++;
    return pendingOf(this.device.flush());
  }

  /** Zeroes part of one block. The caller keeps other writers away from that block. */
  zero(deviceOffset: number, byteCount: number): Pending {
    if (byteCount === 0) return undefined;
    if (!this.hasByteWrites) return start(this.zeroSectors(deviceOffset, byteCount));
    const moved = this.bdWrite(new BufferIter().over(ZEROS, 0, byteCount), deviceOffset, byteCount);
    return whole(moved, byteCount, deviceOffset);
  }

  /** Whether every kind of request is answered at once. The writes put back what the first sector holds. */
  *answersAtOnce(): Task<boolean> {
    const sector = new Uint8Array(SECTOR_SIZE);
    const iter = new BufferIter();
    const requests = [
      () => this.bdRead(iter.over(sector), 0, SECTOR_SIZE),
      () => this.readBlocks(sector, 0),
      () => this.flush(),
      () => this.writeBlocks(sector, 0),
      () => (this.hasByteWrites ? this.bdWrite(iter.over(sector), 0, SECTOR_SIZE) : undefined),
    ];
    for (const request of requests) {
      const answer: MaybePromise<unknown> = request();
      if (!isPromise(answer)) continue;
      yield answer;
      return false;
    }
    return true;
  }

  private sendBlocks(source: Uint8Array, deviceOffset: number): Pending {
    const { device } = this;
    this.counters.blockWrites++;
    if (device.writeBlocks !== undefined) return pendingOf(device.writeBlocks(source, deviceOffset));
    const moved = device.bdWrite!(new BufferIter().over(source), deviceOffset, source.length);
    return whole(moved, source.length, deviceOffset);
  }

  private *zeroSectors(deviceOffset: number, byteCount: number): Task {
    const head = deviceOffset % SECTOR_SIZE;
    const sectors = new Uint8Array(Math.ceil((head + byteCount) / SECTOR_SIZE) * SECTOR_SIZE);
    if (sectors.length > byteCount) yield* wait(this.readBlocks(sectors, deviceOffset - head));
    yield* wait(this.writeBlocks(sectors.fill(0, head, head + byteCount), deviceOffset - head));
  }
}
