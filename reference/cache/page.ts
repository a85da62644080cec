import type { DataFile } from '../io/data-file.js';

/** A page that is `filling` has no valid bytes yet. One that is `writing` may be read but not changed. */
export type PageState = 'free' | 'filling' | 'clean' | 'dirty' | 'writing';

/** A frame of memory. It is used again for other pages, so look a page up afresh after any wait. */
export class Page {
  file!: DataFile;
  index = 0;
  state: PageState = 'free';
  /** One bit for each block to write back. Those blocks are allocated. */
  dirtyBlocks = 0;
  /** It is dirty, and its last writeback failed. */
  refused = false;
  /** Used since eviction last passed over it. */
  referenced = false;
  older: Page | undefined = undefined;
  newer: Page | undefined = undefined;
  /** Of the file's `PageTable`. */
  nextInSlot: Page | undefined = undefined;
  private waiters: (() => void)[] | undefined = undefined;

  readonly bytes: Uint8Array;

  /** A hit copies from the slab, which is in the processor's cache more often than `bytes` is. */
  constructor(
    readonly slab: Uint8Array,
    readonly slabOffset: number,
    pageSize: number,
  ) {
    this.bytes = slab.subarray(slabOffset, slabOffset + pageSize);
  }

  get busy(): boolean {
    return this.state === 'filling' || this.state === 'writing';
  }

  /** Resolves when the fill or writeback in progress ends, well or badly. */
  settled(): Promise<void> {
    return new Promise((resolve) => (this.waiters ??= []).push(resolve));
  }

  wake(): void {
    const { waiters } = this;
    if (waiters === undefined) return;
    this.waiters = undefined;
    for (const waiter of waiters) waiter();
  }

  /** Avoids a new view for the whole page. */
  slice(start: number, byteCount: number): Uint8Array {
    return byteCount === this.bytes.length ? this.bytes : this.bytes.subarray(start, start + byteCount);
  }
}

/** A queue linked through its pages. A page is in one at most. */
export class PageQueue {
  oldest: Page | undefined = undefined;
  private newest: Page | undefined = undefined;

  push(page: Page): void {
    page.older = this.newest;
    page.newer = undefined;
    if (this.newest === undefined) this.oldest = page;
    else this.newest.newer = page;
    this.newest = page;
  }

  remove({ older, newer }: Page): void {
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
  }

  first(limit = Infinity): Page[] {
    const pages: Page[] = [];
    for (let page = this.oldest; page !== undefined && pages.length < limit; page = page.newer) pages.push(page);
    return pages;
  }
}
