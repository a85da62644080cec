import type { Page } from './page.js';

/** 2^32 over the golden ratio: its multiples spread any arithmetic sequence evenly. */
const SPREAD = 0x9e3779b9;

/**
 * A file's cached pages by index, in a hash table that is chained through the pages. In a large cache each step of a
 * lookup misses the processor's cache, and a `Map` takes more of them.
 */
export class PageTable {
  size = 0;
  private slots: (Page | undefined)[] = [undefined, undefined];
  private shift = 31;

  get(index: number): Page | undefined {
    let page = this.slots[this.slotOf(index)];
    while (page !== undefined && page.index !== index) page = page.nextInSlot;
    return page;
  }

  has(index: number): boolean {
    return this.get(index) !== undefined;
  }

  add(page: Page): void {
    if (2 * ++this.size > this.slots.length) this.rehash(this.shift - 1);
    this.link(page);
  }

  remove(page: Page): void {
    const slot = this.slotOf(page.index);
    let before = this.slots[slot]!;
    if (before === page) {
      this.slots[slot] = page.nextInSlot;
    } else {
      while (before.nextInSlot !== page) before = before.nextInSlot!;
      before.nextInSlot = page.nextInSlot;
    }
    if (16 * --this.size < this.slots.length && this.size > 0) this.rehash(this.shift + 1);
  }

  /** In the file's order, which lets writeback join neighbours. */
  where(wanted: (page: Page) => boolean): Page[] {
    return this.all()
      .filter(wanted)
      .sort((a, b) => a.index - b.index);
  }

  private all(): Page[] {
    const pages: Page[] = [];
    for (const first of this.slots) for (let page = first; page !== undefined; page = page.nextInSlot) pages.push(page);
    return pages;
  }

  private slotOf(index: number): number {
    return Math.imul(index, SPREAD) >>> this.shift;
  }

  private link(page: Page): void {
    const slot = this.slotOf(page.index);
    page.nextInSlot = this.slots[slot];
    this.slots[slot] = page;
  }

  private rehash(shift: number): void {
    const pages = this.all();
    this.slots = Array.from<Page | undefined>({ length: 2 ** (32 - shift) });
    this.shift = shift;
    for (const page of pages) this.link(page);
  }
}
