/*
 * The BDIO layer: it cuts a byte range into one device request for each run that the block map returns. Classic direct
 * I/O is the same code with another mover.
 */
import { isPromise } from '../../spec/ports/common.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import { type Pending, start, type Task, wait } from '../task.js';
import { readCached } from './buffered.js';
import type { Layers } from './layers.js';
import type { Mover } from './movers.js';
import { zeroTail } from './space.js';
import type { Path, Transfer } from './transfer.js';

export class DirectRead implements Path {
  readonly alignment: number;
  readonly bypassesCache = false;

  constructor(
    private readonly layers: Layers,
    private readonly mover: Mover,
  ) {
    this.alignment = mover.alignment;
  }

  step(io: Transfer): Pending {
    const { blockSize, pageSize } = this.layers;
    const { file, offset } = io;
    // The cache comes before the block map: a page could be written back and evicted just after a lookup.
    if (file.pages === undefined) {
      io.uncachedEnd = io.end;
    } else if (io.uncachedEnd <= offset) {
      let index = Math.floor(offset / pageSize);
      const page = file.pages.get(index);
      if (page !== undefined) return readCached(this.layers, io, page);
      do index++;
      while (index * pageSize < io.end && !file.pages.has(index));
      io.uncachedEnd = Math.min(io.end, index * pageSize);
    }
    const fileBlock = Math.floor(offset / blockSize);
    const run = file.blocks.lookup(fileBlock, Math.ceil(io.uncachedEnd / blockSize) - fileBlock);
    return isPromise(run) ? run.then((found) => this.readRun(io, fileBlock, found)) : this.readRun(io, fileBlock, run);
  }

  private readRun(io: Transfer, fileBlock: number, run: BlockRun): Pending {
    const { blockSize } = this.layers;
    const inBlock = io.offset - fileBlock * blockSize;
    const wanted = Math.min(run.blockCount * blockSize - inBlock, io.uncachedEnd - io.offset);
    if (run.state !== 'written') return io.advance(io.iter.zeroUser(wanted), wanted);
    const moved = this.mover.read(io.iter, run.deviceBlock * blockSize + inBlock, wanted);
    return isPromise(moved) ? moved.then((count) => io.advance(count, wanted)) : io.advance(moved, wanted);
  }
}

export class DirectWrite implements Path {
  readonly alignment: number;
  readonly bypassesCache = true;

  constructor(
    private readonly layers: Layers,
    private readonly mover: Mover,
  ) {
    this.alignment = mover.alignment;
  }

  step(io: Transfer): Pending {
    const { layers } = this;
    const { file, offset } = io;
    if (file.tailSuspect && io.end > file.size) return start(zeroTail(layers, file));
    if (file.pages !== undefined && io.uncachedEnd <= offset) {
      io.uncachedEnd = io.end;
      return start(layers.writeback.invalidate(file, offset, io.end));
    }
    const fileBlock = Math.floor(offset / layers.blockSize);
    const run = file.blocks.allocate(fileBlock, Math.ceil(io.end / layers.blockSize) - fileBlock);
    return isPromise(run) ? run.then((got) => this.writeRun(io, fileBlock, got)) : this.writeRun(io, fileBlock, run);
  }

  private writeRun(io: Transfer, fileBlock: number, run: BlockRun): Pending {
    const { blockSize } = this.layers;
    const inBlock = io.offset - fileBlock * blockSize;
    io.mappedEnd = (fileBlock + run.blockCount) * blockSize;
    const wanted = Math.min(io.mappedEnd, io.end) - io.offset;
    if (run.state !== 'written') return start(this.writeFresh(io, fileBlock, run.deviceBlock * blockSize, wanted));
    const moved = this.mover.write(io.iter, run.deviceBlock * blockSize + inBlock, wanted);
    return isPromise(moved) ? moved.then((count) => io.stored(count, wanted)) : io.stored(moved, wanted);
  }

  /** Unwritten blocks hold their last owner's bytes, so each is written in full before it is converted. */
  private *writeFresh(io: Transfer, fileBlock: number, runOffset: number, wanted: number): Task {
    const { blockSize, disk } = this.layers;
    const head = io.offset - fileBlock * blockSize;
    if (head > 0) yield* wait(disk.zero(runOffset, head));
    const moved = yield* wait(this.mover.write(io.iter, runOffset + head, wanted));
    if (moved === 0) return io.stored(0, wanted);
    const blockCount = Math.ceil((head + moved) / blockSize);
    const tail = blockCount * blockSize - head - moved;
    if (tail > 0) yield* wait(disk.zero(runOffset + head + moved, tail));
    yield* wait(io.file.blocks.convert(fileBlock, blockCount));
    io.stored(moved, wanted);
  }
}
