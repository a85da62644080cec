export const DISK_BYTES = 2 ** 29;
const PAGE_BYTES = 4096;

/** Pages are never changed in place, so contents can be kept and shared for the price of this table. */
export type DiskContents = ReadonlyMap<number, Uint8Array>;

export interface DiskWatcher {
  wrote(position: number, bytes: Uint8Array): void;
  flushed(): void;
}

/** The guest's disk, in the memory of the host. What was never written reads as zeros. */
export class GuestDisk {
  watcher: DiskWatcher | undefined;
  private pages = new Map<number, Uint8Array>();

  keep(): DiskContents {
    return new Map(this.pages);
  }

  restore(contents: DiskContents = new Map()): void {
    this.pages = new Map(contents);
  }

  /** `target` holds zeros. */
  read(target: Uint8Array, position: number): void {
    for (const { page, offset, done, length } of pieces(position, target.length)) {
      const stored = this.pages.get(page);
      if (stored !== undefined) target.set(stored.subarray(offset, offset + length), done);
    }
  }

  /** It keeps `bytes`, which must not change afterwards. */
  write(bytes: Uint8Array, position: number): void {
    for (const { page, offset, done, length } of pieces(position, bytes.length)) {
      const part = bytes.subarray(done, done + length);
      const whole = length === PAGE_BYTES ? part : new Uint8Array(this.pages.get(page) ?? new Uint8Array(PAGE_BYTES));
      if (whole !== part) whole.set(part, offset);
      this.pages.set(page, whole);
    }
    this.watcher?.wrote(position, bytes);
  }

  flush(): void {
    this.watcher?.flushed();
  }
}

function* pieces(position: number, total: number) {
  for (let done = 0; done < total;) {
    const offset = (position + done) % PAGE_BYTES;
    const length = Math.min(PAGE_BYTES - offset, total - done);
    yield { page: Math.floor((position + done) / PAGE_BYTES), offset, done, length };
    done += length;
  }
}
