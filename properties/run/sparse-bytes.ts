const PAGE = 4096;

/** Bytes that cost memory only where they were written. */
export class SparseBytes {
  private readonly pages = new Map<number, Uint8Array>();

  constructor(private readonly background: number) {}

  get untouched(): boolean {
    return this.pages.size === 0;
  }

  read(target: Uint8Array, position: number): void {
    this.each(position, target.length, (index, start, done, length) => {
      const page = this.pages.get(index);
      if (page === undefined) target.fill(this.background, done, done + length);
      else target.set(page.subarray(start, start + length), done);
    });
  }

  copy(position: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    this.read(bytes, position);
    return bytes;
  }

  write(source: Uint8Array, position: number): void {
    this.each(position, source.length, (index, start, done, length) => {
      let page = this.pages.get(index);
      if (page === undefined) this.pages.set(index, (page = new Uint8Array(PAGE).fill(this.background)));
      page.set(source.subarray(done, done + length), start);
    });
  }

  erase(position: number, byteCount: number): void {
    this.each(position, byteCount, (index, start, _, length) => {
      this.pages.get(index)?.fill(this.background, start, start + length);
    });
  }

  private each(
    position: number,
    byteCount: number,
    visit: (pageIndex: number, start: number, done: number, length: number) => void,
  ): void {
    for (let done = 0; done < byteCount;) {
      const start = (position + done) % PAGE;
      const length = Math.min(PAGE - start, byteCount - done);
      visit(Math.floor((position + done) / PAGE), start, done, length);
      done += length;
    }
  }
}
