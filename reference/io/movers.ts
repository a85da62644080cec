import { type MaybePromise, SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import { BufferIter } from '../buffer-iter.js';
import { run, type Task, wait } from '../task.js';
import type { Disk } from './disk.js';

const MAX_BOUNCE_BYTES = 2 ** 20;

/** Moves one contiguous range between the caller's memory and the device, and returns the bytes moved. */
export interface Mover {
  readonly alignment: number;
  read(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number>;
  write(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number>;
}

/** BDIO and BDR: the device's byte interface. */
export class ByteMover implements Mover {
  readonly alignment = 1;

  constructor(private readonly disk: Disk) {}

  read(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number> {
    this.disk.countCopy(byteCount);
    return this.disk.bdRead(iter, deviceOffset, byteCount);
  }

  write(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number> {
    this.disk.countCopy(byteCount);
    return this.disk.bdWrite(iter, deviceOffset, byteCount);
  }
}

function wholeSectors(iter: UserIter, byteCount: number): Uint8Array | undefined {
  return iter instanceof BufferIter && byteCount % SECTOR_SIZE === 0 ? iter.take(byteCount) : undefined;
}

/**
 * Classic direct I/O: the block interface, on the caller's own memory. Where that is not whole sectors in one piece,
 * or cannot be reached, it goes through a bounce buffer.
 */
export class SectorMover implements Mover {
  readonly alignment = SECTOR_SIZE;

  constructor(private readonly disk: Disk) {}

  read(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number> {
    const target = wholeSectors(iter, byteCount);
    if (target === undefined) return run(this.bounceIn(iter, deviceOffset, byteCount));
    this.disk.countCopy(byteCount);
    return this.disk.readBlocks(target, deviceOffset)?.then(() => byteCount) ?? byteCount;
  }

  write(iter: UserIter, deviceOffset: number, byteCount: number): MaybePromise<number> {
    const source = wholeSectors(iter, byteCount);
    if (source === undefined) return run(this.bounceOut(iter, deviceOffset, byteCount));
    this.disk.countCopy(byteCount);
    return this.disk.writeBlocks(source, deviceOffset)?.then(() => byteCount) ?? byteCount;
  }

  private *bounceIn(iter: UserIter, deviceOffset: number, byteCount: number): Task<number> {
    for (let done = 0; done < byteCount;) {
      const wanted = Math.min(byteCount - done, MAX_BOUNCE_BYTES);
      const bounce = new Uint8Array(Math.ceil(wanted / SECTOR_SIZE) * SECTOR_SIZE);
      yield* wait(this.disk.readBlocks(bounce, deviceOffset + done));
      const moved = iter.copyToUser(bounce, 0, wanted);
      this.disk.countCopy(bounce.length);
      this.disk.countCopy(moved);
      done += moved;
      if (moved < wanted) return done;
    }
    return byteCount;
  }

  private *bounceOut(iter: UserIter, deviceOffset: number, byteCount: number): Task<number> {
    for (let done = 0; done < byteCount;) {
      const bounce = new Uint8Array(Math.min(byteCount - done, MAX_BOUNCE_BYTES));
      const copied = iter.copyFromUser(bounce, 0, bounce.length);
      const moved = copied - (copied % SECTOR_SIZE);
      if (moved > 0) yield* wait(this.disk.writeBlocks(bounce.subarray(0, moved), deviceOffset + done));
      this.disk.countCopy(copied);
      this.disk.countCopy(moved);
      done += moved;
      if (moved < bounce.length) return done;
    }
    return byteCount;
  }
}
