import { isPromise } from '../../spec/ports/common.js';
import { errnoOf } from '../../spec/ports/errors.js';
import type { BlockRun } from '../../spec/ports/mapping.js';
import type { DataFile } from '../io/data-file.js';
import type { Disk } from '../io/disk.js';
import { type Pending, start, type Task, wait } from '../task.js';
import type { PageCache } from './page-cache.js';
import type { Page } from './page.js';

const MAX_PARALLEL_FILLS = 32;

/** Reads pages in from the device. The caller holds the inode lock or the fill lock. */
export class Filler {
  /** How many pages to read side by side: few enough that they do not evict one another. */
  readonly windowPages: number;

  constructor(
    private readonly cache: PageCache,
    private readonly disk: Disk,
    private readonly blockSize: number,
  ) {
    this.windowPages = Math.min(MAX_PARALLEL_FILLS, cache.maxPages >> 1);
  }

  /**
   * Reads the bytes of a page that was just added, or drops it and fails. The page stays `filling`, so nothing can
   * evict it before the caller has used it.
   */
  fill(page: Page): Pending {
    const { pageSize } = this.cache;
    const validBytes = Math.max(0, Math.min(pageSize, page.file.size - page.index * pageSize));
    try {
      return this.fillFrom(page, 0, validBytes)?.then(undefined, (error) => this.abandon(page, error));
    } catch (error) {
      return this.abandon(page, error);
    }
  }

  /** Fills the absent pages of a range side by side. A page that cannot be read stays absent. */
  *readAhead(file: DataFile, firstIndex: number, endIndex: number): Task {
    const { pageSize } = this.cache;
    for (let index = firstIndex; index < endIndex && index * pageSize < file.size;) {
      const fills: PromiseLike<void>[] = [];
      for (; index < endIndex && index * pageSize < file.size && fills.length < this.windowPages; index++) {
        const pending = file.pages?.has(index) ? undefined : start(this.fillQuietly(this.cache.add(file, index)));
        if (pending !== undefined) fills.push(pending);
      }
      if (fills.length > 0) yield Promise.all(fills);
    }
  }

  private *fillQuietly(page: Page): Task {
    try {
      yield* wait(this.fill(page));
      this.cache.markClean(page);
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
    }
  }

  private abandon(page: Page, error: unknown): never {
    this.cache.drop(page);
    throw error;
  }

  private fillFrom(page: Page, done: number, validBytes: number): Pending {
    const { blockSize } = this;
    const { pageSize } = this.cache;
    if (done >= validBytes) {
      if (validBytes < pageSize) page.bytes.fill(0, validBytes);
      return undefined;
    }
    const fileBlock = (page.index * pageSize + done) / blockSize;
    const run = page.file.blocks.lookup(fileBlock, Math.ceil((validBytes - done) / blockSize));
    if (!isPromise(run)) return this.fillRun(page, done, validBytes, run);
    return run.then((found) => this.fillRun(page, done, validBytes, found));
  }

  private fillRun(page: Page, done: number, validBytes: number, run: BlockRun): Pending {
    const byteCount = run.blockCount * this.blockSize;
    if (run.state !== 'written') {
      page.bytes.fill(0, done, done + byteCount);
      return this.fillFrom(page, done + byteCount, validBytes);
    }
    this.disk.countCopy(byteCount);
    const pending = this.disk.readBlocks(page.slice(done, byteCount), run.deviceBlock * this.blockSize);
    if (pending === undefined) return this.fillFrom(page, done + byteCount, validBytes);
    return pending.then(() => this.fillFrom(page, done + byteCount, validBytes));
  }
}
