import { isPromise } from '../../spec/ports/common.js';
import { errnoOf } from '../../spec/ports/errors.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import type { DataFile } from '../io/data-file.js';
import type { Disk } from '../io/disk.js';
import { type Pending, pendingOf, start, type Task, wait } from '../task.js';
import type { PageCache } from './page-cache.js';
import type { Page } from './page.js';

/** Requests in flight for one caller. */
const BATCH_SIZE = 64;
const MAX_CLUSTER_PAGES = 32;

const trailingZeros = (bits: number): number => 31 - Math.clz32(bits & -bits);

interface Outcome {
  failure: { readonly error: unknown } | undefined;
}

/** Writes dirty pages to the device. It takes no lock: a page is `writing` until its blocks are converted. */
export class Writeback {
  /** The device makes a write wait. A request then costs far more than a copy, so neighbours are gathered into one. */
  private deviceWaits = false;

  constructor(
    private readonly cache: PageCache,
    private readonly disk: Disk,
    private readonly blockSize: number,
  ) {}

  /**
   * Ends once each page has been clean. One that cannot be written stays dirty, and the first such error is thrown
   * after the others have been tried.
   */
  *write(pages: readonly Page[]): Task {
    const outcome: Outcome = { failure: undefined };
    for (let next = 0; next < pages.length;) {
      const batch: PromiseLike<void>[] = [];
      while (next < pages.length && batch.length < BATCH_SIZE) {
        const count = this.deviceWaits ? this.clusterLength(pages, next) : 1;
        const pending =
          count === 1
            ? this.clean(pages[next]!, outcome)
            : start(this.cleanCluster(pages.slice(next, next + count), outcome));
        next += count;
        if (pending !== undefined) batch.push(pending);
      }
      if (batch.length > 0) yield Promise.all(batch);
    }
    if (outcome.failure !== undefined) throw outcome.failure.error;
  }

  /** A step towards room for one more dirty page of `file`. */
  relieve(file: DataFile): Pending {
    const { dirty, writing } = this.cache;
    if (dirty.oldest === undefined && writing.oldest !== undefined) return writing.oldest.settled();
    return start(this.writeOldest(file));
  }

  /** Waits until no page of the range is busy, and returns them. Use them before waiting for anything else. */
  *idlePages(file: DataFile, start: number, end: number): Task<Page[]> {
    for (;;) {
      const pages = this.cache.within(file, start, end);
      const busy = pages.filter((page) => page.busy);
      if (busy.length === 0) return pages;
      yield Promise.all(busy.map((page) => page.settled()));
    }
  }

  /** Writes out and drops the pages that a range touches. The caller holds the inode lock and the fill lock. */
  *invalidate(file: DataFile, start: number, end: number): Task {
    if (file.dirtyPages > 0) yield* this.write(this.cache.within(file, start, end));
    for (const page of this.cache.within(file, start, end)) this.cache.drop(page);
  }

  /** A page's failure is for its own file's `fsync` to report. The writer fails only if nothing else can make room. */
  private *writeOldest(file: DataFile): Task {
    const { cache } = this;
    const lastResort = cache.dirty.oldest === undefined;
    const queue = lastResort ? cache.refused : cache.dirty;
    const pages = queue.first(Math.min(BATCH_SIZE, Math.ceil(cache.maxDirtyPages / 4)));
    const before = this.disk.counters.pagesWrittenBack;
    try {
      yield* this.write(pages);
    } catch (error) {
      const stuck = lastResort && this.disk.counters.pagesWrittenBack === before && !cache.mayDirty(file);
      if (stuck || errnoOf(error) === undefined) throw error;
    }
  }

  private clean(page: Page, outcome: Outcome): Pending {
    if (page.state === 'writing') return page.settled().then(() => this.clean(page, outcome));
    if (page.state !== 'dirty') return undefined;
    this.cache.markWriting(page);
    try {
      const pending = this.writeFrom(page, 0);
      if (pending === undefined) return this.succeed(page);
      return pending.then(
        () => this.succeed(page),
        (error) => this.fail(page, error, outcome),
      );
    } catch (error) {
      return this.fail(page, error, outcome);
    }
  }

  /** How many pages from `first` on follow one another in their file, and are wholly dirty. A refused one goes alone. */
  private clusterLength(pages: readonly Page[], first: number): number {
    const { file, index } = pages[first]!;
    const allBlocks = (1 << (this.cache.pageSize / this.blockSize)) - 1;
    let count = 0;
    for (; count < MAX_CLUSTER_PAGES; count++) {
      const page = pages[first + count];
      if (page?.state !== 'dirty' || page.refused || page.dirtyBlocks !== allBlocks) break;
      if (page.file !== file || page.index !== index + count) break;
    }
    return Math.max(1, count);
  }

  private *cleanCluster(pages: readonly Page[], outcome: Outcome): Task {
    const { blockSize, cache, disk } = this;
    const { file } = pages[0]!;
    for (const page of pages) cache.markWriting(page);
    try {
      const bytes = Buffer.concat(pages.map((page) => page.bytes));
      disk.countCopy(bytes.length);
      for (let done = 0; done < bytes.length;) {
        const fileBlock = this.fileBlockOf(pages[0]!, done / blockSize);
        const run = yield* wait(file.blocks.lookup(fileBlock, (bytes.length - done) / blockSize));
        yield* wait(this.send(bytes.subarray(done, (done += run.blockCount * blockSize)), run));
        if (run.state !== 'written') yield* wait(file.blocks.convert(fileBlock, run.blockCount));
      }
    } catch (error) {
      for (const page of pages) this.fail(page, error, outcome);
      return;
    }
    for (const page of pages) this.succeed(page);
  }

  private send(source: Uint8Array, run: BlockRun): Pending {
    if (run.state === 'hole') throw new Error('a dirty block has no place on the device');
    this.disk.countCopy(source.length);
    const pending = this.disk.writeBlocks(source, run.deviceBlock * this.blockSize);
    this.deviceWaits = pending !== undefined;
    return pending;
  }

  private succeed(page: Page): undefined {
    this.disk.counters.pagesWrittenBack++;
    this.cache.markClean(page);
  }

  private fail(page: Page, error: unknown, outcome: Outcome): undefined {
    outcome.failure ??= { error };
    page.file.lostWrite = { error };
    this.cache.markRefused(page);
  }

  private fileBlockOf(page: Page, block: number): number {
    return page.index * (this.cache.pageSize / this.blockSize) + block;
  }

  /** `from` and `block` count blocks within the page. */
  private writeFrom(page: Page, from: number): Pending {
    const rest = page.dirtyBlocks >> from;
    if (rest === 0) return undefined;
    const block = from + trailingZeros(rest);
    const run = page.file.blocks.lookup(this.fileBlockOf(page, block), trailingZeros(~(page.dirtyBlocks >> block)));
    return isPromise(run) ? run.then((found) => this.writeRun(page, block, found)) : this.writeRun(page, block, run);
  }

  private writeRun(page: Page, block: number, run: BlockRun): Pending {
    const pending = this.send(page.slice(block * this.blockSize, run.blockCount * this.blockSize), run);
    return pending === undefined ? this.convert(page, block, run) : pending.then(() => this.convert(page, block, run));
  }

  private convert(page: Page, block: number, { state, blockCount }: BlockRun): Pending {
    const pending =
      state === 'written' ? undefined : pendingOf(page.file.blocks.convert(this.fileBlockOf(page, block), blockCount));
    if (pending === undefined) return this.writeFrom(page, block + blockCount);
    return pending.then(() => this.writeFrom(page, block + blockCount));
  }
}
