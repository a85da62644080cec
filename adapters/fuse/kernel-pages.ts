import { BufferIter } from '../../reference/buffer-iter.js';
import type { Volume } from '../../reference/volume-api.js';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';

const PAGE = 4096;
/** A copy is needed only until the call that made it has returned, so the oldest can go. */
const MAX_COPIES = 4096;

/**
 * The pages of one open file that the kernel may hold for a mapping. It can fetch a page just before a `write` changes
 * it, and send all of it back just after. So the page is copied before the change, and of what comes back only the
 * bytes that differ from that copy count as stores.
 */
export class KernelPages {
  private readonly fetched = new Set<number>();
  /** By page: what the kernel has, stores aside, where the volume has moved on. */
  private readonly copies = new Map<number, Uint8Array>();
  private busy: PromiseLike<unknown> | undefined = undefined;

  constructor(private readonly volume: Volume) {}

  get isEmpty(): boolean {
    return this.fetched.size === 0;
  }

  /** The methods below need the file to stand still, which a device that answers later does not ensure. */
  inTurn<T>(work: () => MaybePromise<T>): MaybePromise<T> {
    const result = this.busy === undefined ? work() : this.busy.then(work);
    if (!isPromise(result)) return result;
    const end = () => {
      if (this.busy === turn) this.busy = undefined;
    };
    const turn = (this.busy = result.then(end, end));
    return result;
  }

  fetch(position: number, length: number): void {
    for (let page = Math.floor(position / PAGE); page * PAGE < position + length; page++) {
      this.fetched.add(page);
      this.copies.delete(page);
    }
  }

  /** Those of a range that were ever fetched. */
  within(position: number, length: number): number[] {
    const first = Math.floor(position / PAGE);
    const count = Math.ceil((position + length) / PAGE) - first;
    if (count > this.fetched.size) return [...this.fetched].filter((page) => page >= first && page < first + count);
    return Array.from({ length: count }, (_, index) => first + index).filter((page) => this.fetched.has(page));
  }

  async beforeChange(fd: number, pages: readonly number[]): Promise<void> {
    for (const page of pages.slice(0, MAX_COPIES)) {
      if (!this.copies.has(page)) this.copies.set(page, await this.read(fd, page));
      if (this.copies.size > MAX_COPIES) this.copies.delete(this.copies.keys().next().value!);
    }
  }

  /** The kernel's pages are as new as the volume's again. */
  caughtUp(pages: readonly number[]): void {
    for (const page of pages) this.copies.delete(page);
  }

  /** `sent` starts at a page's edge. Where it holds no store, it gets the volume's bytes. */
  async keepChanges(fd: number, sent: Uint8Array, position: number): Promise<void> {
    for (let start = 0; start < sent.length; start += PAGE) {
      const page = (position + start) / PAGE;
      const copy = this.copies.get(page);
      if (copy === undefined) continue;
      const current = await this.read(fd, page);
      const bytes = sent.subarray(start, start + PAGE);
      for (let index = 0; index < bytes.length; index++) {
        if (bytes[index] === copy[index]) bytes[index] = current[index]!;
        else copy[index] = bytes[index]!;
      }
    }
  }

  private async read(fd: number, page: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(PAGE);
    await this.volume.read(fd, new BufferIter().over(bytes), page * PAGE);
    return bytes;
  }
}
