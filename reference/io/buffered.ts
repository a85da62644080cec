import { isPromise } from '../../spec/ports/common.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import type { Page } from '../cache/page.js';
import { type Pending, start } from '../task.js';
import type { Layers } from './layers.js';
import { zeroTail } from './space.js';
import type { Path, Transfer } from './transfer.js';

function copyOut({ disk, pageSize }: Layers, io: Transfer, page: Page): undefined {
  const inPage = io.offset - page.index * pageSize;
  const wanted = Math.min(pageSize - inPage, io.end - io.offset);
  const moved = io.iter.copyToUser(page.slab, page.slabOffset + inPage, wanted);
  disk.countCopy(moved);
  io.advance(moved, wanted);
}

/** A cached page has priority over the device, in every mode. */
export function readCached(layers: Layers, io: Transfer, page: Page): Pending {
  if (page.state === 'filling') return page.settled();
  layers.disk.counters.cacheHits++;
  page.referenced = true;
  return copyOut(layers, io, page);
}

export class BufferedRead implements Path {
  readonly alignment = 1;
  readonly bypassesCache = false;

  constructor(private readonly layers: Layers) {}

  step(io: Transfer): Pending {
    const { layers } = this;
    const index = Math.floor(io.offset / layers.pageSize);
    const cached = io.file.pages?.get(index);
    if (cached !== undefined) return readCached(layers, io, cached);
    layers.disk.counters.cacheMisses++;
    const page = layers.cache.add(io.file, index);
    const pending = layers.filler.fill(page);
    return pending === undefined ? this.filled(io, page) : this.fillAlongside(io, page, pending);
  }

  private filled(io: Transfer, page: Page): undefined {
    this.layers.cache.markClean(page);
    return copyOut(this.layers, io, page);
  }

  /** The device makes us wait, so the call's next pages are asked for meanwhile. */
  private async fillAlongside(io: Transfer, page: Page, filling: PromiseLike<void>): Promise<void> {
    const { filler, pageSize } = this.layers;
    const endIndex = Math.min(Math.ceil(io.end / pageSize), page.index + filler.windowPages);
    const first = filling.then(() => this.filled(io, page));
    const others = start(filler.readAhead(io.file, page.index + 1, endIndex));
    // No fill may outlive the call's inode lock.
    for (const result of await Promise.allSettled([first, others])) {
      if (result.status === 'rejected') throw result.reason;
    }
  }
}

/** Blocks are allocated, unwritten, before a page is dirtied: a full device fails the write, not its writeback. */
export class BufferedWrite implements Path {
  readonly alignment = 1;
  readonly bypassesCache = false;

  constructor(private readonly layers: Layers) {}

  step(io: Transfer): Pending {
    const { layers } = this;
    const { file, offset } = io;
    const { cache, pageSize } = layers;
    if (file.tailSuspect && io.end > file.size) return start(zeroTail(layers, file));
    if (io.mappedEnd <= offset) return this.allocate(io);
    const index = Math.floor(offset / pageSize);
    const page = file.pages?.get(index);
    if (page?.busy) return page.settled();
    if (page?.state !== 'dirty' && !cache.mayDirty(file)) return layers.writeback.relieve(file);
    const inPage = offset - index * pageSize;
    const wanted = Math.min(pageSize - inPage, io.end - offset, io.mappedEnd - offset);
    if (page === undefined) return this.writeNewPage(io, cache.add(file, index), inPage, wanted);
    layers.disk.counters.cacheHits++;
    page.referenced = true;
    return this.copied(io, page, inPage, io.iter.copyFromUser(page.slab, page.slabOffset + inPage, wanted), wanted);
  }

  private allocate(io: Transfer): Pending {
    const { blockSize } = this.layers;
    const fileBlock = Math.floor(io.offset / blockSize);
    const run = io.file.blocks.allocate(fileBlock, Math.ceil(io.end / blockSize) - fileBlock);
    return isPromise(run) ? run.then((found) => this.mapped(io, fileBlock, found)) : this.mapped(io, fileBlock, run);
  }

  private mapped(io: Transfer, fileBlock: number, run: BlockRun): undefined {
    io.mappedEnd = (fileBlock + run.blockCount) * this.layers.blockSize;
  }

  private writeNewPage(io: Transfer, page: Page, inPage: number, wanted: number): Pending {
    const { disk, filler, pageSize } = this.layers;
    disk.counters.cacheMisses++;
    const oldBytes = Math.min(pageSize, io.file.size - page.index * pageSize);
    if (oldBytes <= 0 || (inPage === 0 && wanted >= oldBytes)) {
      const moved = io.iter.copyFromUser(page.bytes, inPage, wanted);
      if (moved >= oldBytes) {
        if (moved < pageSize) page.bytes.fill(0, 0, inPage).fill(0, inPage + moved);
        return this.copied(io, page, inPage, moved, wanted);
      }
      // A bad address: some of the old bytes stay after all.
      io.iter.revert(moved);
    }
    const pending = filler.fill(page);
    if (pending === undefined) return this.filled(io, page, inPage, wanted);
    return pending.then(() => this.filled(io, page, inPage, wanted));
  }

  private filled(io: Transfer, page: Page, inPage: number, wanted: number): undefined {
    this.layers.cache.markClean(page);
    return this.copied(io, page, inPage, io.iter.copyFromUser(page.bytes, inPage, wanted), wanted);
  }

  private copied(io: Transfer, page: Page, inPage: number, moved: number, wanted: number): undefined {
    const { blockSize, cache, disk } = this.layers;
    if (moved > 0) {
      cache.markDirty(page, (1 << Math.ceil((inPage + moved) / blockSize)) - (1 << Math.floor(inPage / blockSize)));
      disk.countCopy(moved);
    } else if (page.state === 'filling') {
      cache.drop(page);
    }
    return io.stored(moved, wanted);
  }
}
