import { hotArray } from '../buffer-iter.js';
import type { DataFile } from '../io/data-file.js';
import type { Counters } from '../volume-api.js';
import { PageTable } from './page-table.js';
import { Page, PageQueue } from './page.js';

const MAX_SLAB_PAGES = 1024;

/**
 * Which pages are cached, and in what state. It does no I/O. Writers are held back before every page is dirty, so a
 * frame can always be had at once; the bound is passed only by pages that calls in flight are using.
 */
export class PageCache {
  readonly clean = new PageQueue();
  readonly dirty = new PageQueue();
  readonly writing = new PageQueue();
  /** Dirty pages whose last writeback failed. They wait apart, so that they hold up no others. */
  readonly refused = new PageQueue();
  /** Pages that are dirty or being written back. */
  dirtyPages = 0;
  readonly maxDirtyPages: number;
  private usedPages = 0;
  private readonly freeFrames: Page[] = [];

  constructor(
    readonly pageSize: number,
    readonly maxPages: number,
    private readonly counters: Counters,
  ) {
    this.maxDirtyPages = maxPages - Math.ceil(maxPages / 8);
  }

  /** Adds a page that is `filling`. Its bytes are whatever the frame last held. */
  add(file: DataFile, index: number): Page {
    while (this.usedPages >= this.maxPages && this.clean.oldest !== undefined) this.evictOldest(this.clean.oldest);
    if (this.freeFrames.length === 0) this.addSlab();
    const page = this.freeFrames.pop()!;
    page.file = file;
    page.index = index;
    page.state = 'filling';
    page.referenced = false;
    (file.pages ??= new PageTable()).add(page);
    this.usedPages++;
    return page;
  }

  /** Ends a fill or a writeback. */
  markClean(page: Page): void {
    this.leaveState(page);
    page.state = 'clean';
    this.clean.push(page);
  }

  markDirty(page: Page, blocks: number): void {
    if (page.state === 'dirty') return void (page.dirtyBlocks |= blocks);
    this.leaveState(page);
    page.state = 'dirty';
    page.dirtyBlocks = blocks;
    this.dirty.push(page);
    this.dirtyPages++;
    page.file.dirtyPages++;
  }

  /** Ends a writeback that failed. */
  markRefused(page: Page): void {
    this.writing.remove(page);
    page.wake();
    page.state = 'dirty';
    page.refused = true;
    this.refused.push(page);
  }

  /** When refused pages alone have used up the allowance, files that have none of them go on a page at a time. */
  mayDirty(file: DataFile): boolean {
    if (this.dirtyPages < this.maxDirtyPages) return true;
    const allRefused = this.dirty.oldest === undefined && this.writing.oldest === undefined;
    return allRefused && file.dirtyPages === 0 && this.dirtyPages < this.maxPages;
  }

  markWriting(page: Page): void {
    this.leaveDirtyQueue(page);
    page.state = 'writing';
    this.writing.push(page);
  }

  /** Forgets a page, dirty or not. Only its filler may drop one that is busy. */
  drop(page: Page): void {
    this.leaveState(page);
    page.state = 'free';
    const { file } = page;
    file.pages!.remove(page);
    if (file.pages!.size === 0) file.pages = undefined;
    this.usedPages--;
    this.freeFrames.push(page);
  }

  evict(page: Page): void {
    if (page.state !== 'clean') return;
    this.drop(page);
    this.counters.pagesEvicted++;
  }

  /** The cached pages that a byte range touches. The range may be huge. */
  within(file: DataFile, start: number, end: number): Page[] {
    const found: Page[] = [];
    const { pages } = file;
    if (pages === undefined || end <= start) return found;
    const firstIndex = Math.floor(start / this.pageSize);
    const endIndex = Math.ceil(end / this.pageSize);
    if (endIndex - firstIndex > pages.size) return pages.where(({ index }) => index >= firstIndex && index < endIndex);
    for (let index = firstIndex; index < endIndex; index++) {
      const page = pages.get(index);
      if (page !== undefined) found.push(page);
    }
    return found;
  }

  /** The pages that are dirty or being written back: of one file, or of all. */
  unwritten(file?: DataFile): Page[] {
    if (file?.dirtyPages === 0) return [];
    if (file !== undefined && file.pages!.size < this.dirtyPages) {
      return file.pages!.where((page) => page.dirtyBlocks !== 0);
    }
    const pages = this.dirty.first().concat(this.writing.first(), this.refused.first());
    return file === undefined ? pages : pages.filter((page) => page.file === file);
  }

  /** Second chance: a hit only sets a flag, and the page moves to the back when its turn comes. */
  private evictOldest(page: Page): void {
    if (!page.referenced) return this.evict(page);
    page.referenced = false;
    this.clean.remove(page);
    this.clean.push(page);
  }

  private leaveState(page: Page): void {
    const { state } = page;
    if (state === 'clean') return this.clean.remove(page);
    page.wake();
    if (state === 'filling') return;
    if (state === 'dirty') this.leaveDirtyQueue(page);
    else this.writing.remove(page);
    page.dirtyBlocks = 0;
    this.dirtyPages--;
    page.file.dirtyPages--;
  }

  private leaveDirtyQueue(page: Page): void {
    (page.refused ? this.refused : this.dirty).remove(page);
    page.refused = false;
  }

  /** Slabs double in size, so a cache costs only as much as it is used. */
  private addSlab(): void {
    const { pageSize, usedPages } = this;
    const pageCount = Math.max(1, Math.min(usedPages + 4, MAX_SLAB_PAGES, this.maxPages - usedPages));
    const slab = hotArray(new ArrayBuffer(pageCount * pageSize));
    for (let slot = pageCount - 1; slot >= 0; slot--) {
      this.freeFrames.push(new Page(slab, slot * pageSize, pageSize));
    }
  }
}
