// A read and write path with a page cache, BDIO and BDR, on the Strict protocol. Verify it with: bdio verify stack.ts
// The locks are taken in this order: position, inode, fill, page.
import type { BlockRun, Mode, OpenFlags, Stack, StackEnv, StackPort, UserIter } from 'bdio-spec';

export interface Inode {
  readonly number: number;
  readonly pages: Map<number, Page>;
  size: number;
  writebackErrors: number;
}

interface Page {
  readonly bytes: Uint8Array;
  filled: boolean;
  dirty: boolean;
}

interface OpenFile {
  readonly inode: Inode;
  readonly flags: OpenFlags;
  position: number;
  errorsHeard: number;
}

/** Moves the next piece of a call at this offset, and returns its bytes. A short piece ends the call. */
type Piece = (offset: number) => Promise<{ moved: number; last?: boolean }>;

const fail = (code: string) => Object.assign(new Error(code), { code });

/** Stands in for the caller's memory where the device is to be given zeros. */
function zeros(count: number): UserIter {
  const copyFromUser = (target: Uint8Array, start: number, length: number) => (
    target.fill(0, start, start + length),
    length
  );
  return { count, copyFromUser, copyToUser: () => 0, zeroUser: () => 0, revert() {} };
}

export class StrictStack implements Stack {
  private readonly names = new Map<string, Inode>();
  private readonly files: (OpenFile | undefined)[] = [];
  private mode: Mode;

  constructor(protected readonly env: StackEnv) {
    this.mode = env.mode;
  }

  // The three things that Strict adds to the paper's protocol.

  /** Readers share the inode lock. */
  protected asReader<T>(inode: Inode, work: () => Promise<T>): Promise<T> {
    return this.holding(`inode ${inode.number}`, 'shared', work);
  }

  /** A direct write keeps cache fills out. */
  protected asDirectWriter<T>(inode: Inode, work: () => Promise<T>): Promise<T> {
    return this.holding(`fill ${inode.number}`, 'exclusive', work);
  }

  /** New blocks stay unwritten until their data is in place. */
  protected async allocate(inode: Inode, block: number, maxBlocks: number): Promise<BlockRun> {
    return this.env.mapping.allocate(inode.number, block, maxBlocks);
  }

  async open(name: string, flags: OpenFlags): Promise<number> {
    if (this.names.has(name) ? flags.create && flags.exclusive : !flags.create)
      throw fail(flags.create ? 'EEXIST' : 'ENOENT');
    const inode = this.names.get(name) ?? {
      number: this.names.size + 1,
      pages: new Map(),
      size: 0,
      writebackErrors: 0,
    };
    this.names.set(name, inode);
    if (flags.truncate) await this.resize(inode, 0);
    return this.files.push({ inode, flags, position: 0, errorsHeard: inode.writebackErrors }) - 1;
  }

  close(fd: number): void {
    this.fileOf(fd);
    this.files[fd] = undefined;
  }

  fstat(fd: number) {
    const { size, number } = this.fileOf(fd).inode;
    return { size, inode: number };
  }

  read(fd: number, iter: UserIter, position: number | null): Promise<number> {
    const direct = this.mode !== 'buffered';
    return this.transfer(fd, 'read', iter, position, ({ inode }, start) =>
      this.asReader(inode, async () => {
        const piece: Piece = (offset) =>
          direct && !inode.pages.has(this.pageOf(offset))
            ? this.readDevice(inode, iter, offset)
            : this.readPage(inode, iter, offset);
        return { start, count: await this.inPieces(iter, start, piece) };
      }),
    );
  }

  write(fd: number, iter: UserIter, position: number | null): Promise<number> {
    const direct = this.mode === 'bdio';
    return this.transfer(fd, 'write', iter, position, async ({ inode, flags }, asked) => {
      const done = await this.holding(`inode ${inode.number}`, 'exclusive', async () => {
        const start = flags.append ? inode.size : asked;
        const end = Math.min(start + iter.count, this.env.maxFileSize);
        if (end <= start) throw fail('EFBIG');
        const count = await (direct
          ? this.writeDirect(inode, iter, start, end)
          : this.writeBuffered(inode, iter, start, end));
        return { start, count };
      });
      if (flags.sync) await this.fsync(fd);
      return done;
    });
  }

  ftruncate(fd: number, size: number): Promise<void> {
    if (size < 0 || this.fileOf(fd).flags.access === 'read') throw fail('EINVAL');
    if (size > this.env.maxFileSize) throw fail('EFBIG');
    return this.resize(this.fileOf(fd).inode, size);
  }

  async fsync(fd: number): Promise<void> {
    const file = this.fileOf(fd);
    await this.writeback(fd, 0, Infinity);
    const unheard = file.errorsHeard < file.inode.writebackErrors;
    file.errorsHeard = file.inode.writebackErrors;
    if (unheard) throw fail('EIO');
    await this.env.device.flush();
  }

  async writeback(fd: number, position: number, length: number): Promise<void> {
    const { inode } = this.fileOf(fd);
    for (const index of this.cachedIn(inode, position, position + length)) {
      await this.writePage(inode, index).catch(() => inode.writebackErrors++);
    }
  }

  async evict(fd: number, position: number, length: number): Promise<void> {
    const { inode } = this.fileOf(fd);
    for (const index of this.cachedIn(inode, position, position + length)) await this.dropIfClean(inode, index);
  }

  async prefetch(fd: number, position: number, length: number): Promise<void> {
    const { inode } = this.fileOf(fd);
    for (
      let index = this.pageOf(position);
      index * this.env.pageSize < Math.min(inode.size, position + length);
      index++
    ) {
      await this.withPage(inode, index, () => {}).catch(() => {});
    }
  }

  setMode(mode: Mode): void {
    this.mode = mode;
  }

  cachedPages(fd: number): Iterable<number> {
    return this.fileOf(fd).inode.pages.keys();
  }

  private fileOf(fd: number): OpenFile {
    const file = this.files[fd];
    if (file === undefined) throw fail('EBADF');
    return file;
  }

  private pageOf(offset: number): number {
    return Math.floor(offset / this.env.pageSize);
  }

  private cachedIn(inode: Inode, from: number, to: number): number[] {
    return [...inode.pages.keys()].filter((index) => index >= this.pageOf(from) && index * this.env.pageSize < to);
  }

  /** The first block of a byte range, and how many it touches. */
  private blocksOf(from: number, to: number): [number, number] {
    const first = Math.floor(from / this.env.blockSize);
    return [first, Math.ceil(to / this.env.blockSize) - first];
  }

  private async holding<T>(name: string, how: 'shared' | 'exclusive', work: () => T | Promise<T>): Promise<T> {
    const release = await this.env.lock(name)[how]();
    try {
      return await work();
    } finally {
      release();
    }
  }

  private holdingPage<T>(inode: Inode, index: number, work: (page: Page | undefined) => T | Promise<T>): Promise<T> {
    return this.holding(`page ${inode.number}:${index}`, 'exclusive', () => work(inode.pages.get(index)));
  }

  /** The checks and the file position, which reads and writes share. */
  private async transfer(
    fd: number,
    access: 'read' | 'write',
    iter: UserIter,
    position: number | null,
    move: (file: OpenFile, start: number) => Promise<{ start: number; count: number }>,
  ): Promise<number> {
    if (position !== null && position < 0) throw fail('EINVAL');
    const file = this.fileOf(fd);
    if (file.flags.access !== access && file.flags.access !== 'read-write') throw fail('EBADF');
    if (iter.count === 0) return 0;
    if (position !== null) return (await move(file, position)).count;
    return this.holding(`position ${fd}`, 'exclusive', async () => {
      const { start, count } = await move(file, file.position);
      file.position = start + count;
      return count;
    });
  }

  /** Returns the progress made, or the error if there was none. */
  private async inPieces(iter: UserIter, start: number, piece: Piece): Promise<number> {
    let done = 0;
    try {
      for (let last = false; !last && iter.count > 0;) {
        const result = await piece(start + done);
        done += result.moved;
        last = result.last === true;
      }
    } catch (error) {
      if (done === 0) throw error;
    }
    return done;
  }

  private outcome(moved: number, wanted: number): { moved: number; last: boolean } {
    if (moved === 0 && wanted > 0) throw fail('EFAULT');
    return { moved, last: moved < wanted || wanted === 0 };
  }

  private async readPage(inode: Inode, iter: UserIter, offset: number) {
    if (offset >= inode.size) return this.outcome(0, 0);
    const start = offset % this.env.pageSize;
    return this.withPage(inode, this.pageOf(offset), (page) => {
      const wanted = Math.max(0, Math.min(iter.count, this.env.pageSize - start, inode.size - offset));
      return this.outcome(iter.copyToUser(page.bytes, start, wanted), wanted);
    });
  }

  private async readDevice(inode: Inode, iter: UserIter, offset: number) {
    const { blockSize, pageSize, device, mapping } = this.env;
    const nextCached = Math.min(...this.cachedIn(inode, offset, offset + iter.count)) * pageSize;
    await this.env.pause('has missed the cache');
    const end = Math.min(offset + iter.count, nextCached, inode.size);
    if (end <= offset) return this.outcome(0, 0);
    const run = await mapping.lookup(inode.number, ...this.blocksOf(offset, end));
    const wanted = Math.min(end - offset, run.blockCount * blockSize - (offset % blockSize));
    if (run.state !== 'written') return this.outcome(iter.zeroUser(wanted), wanted);
    return this.outcome(await device.bdRead(iter, run.deviceBlock * blockSize + (offset % blockSize), wanted), wanted);
  }

  private writeDirect(inode: Inode, iter: UserIter, start: number, end: number): Promise<number> {
    const { blockSize, device, mapping } = this.env;
    return this.asDirectWriter(inode, async () => {
      for (const index of this.cachedIn(inode, start, end)) {
        await this.writePage(inode, index);
        await this.dropIfClean(inode, index);
      }
      const count = await this.inPieces(iter, start, async (offset) => {
        if (offset === end) return this.outcome(0, 0);
        const [block, blocks] = this.blocksOf(offset, end);
        const run = await this.allocate(inode, block, blocks);
        const [place, head, room] = [run.deviceBlock * blockSize, offset % blockSize, run.blockCount * blockSize];
        const wanted = Math.min(end - offset, room - head);
        const fresh = run.state === 'unwritten';
        if (fresh) await this.zeroDevice(place, head);
        const moved = await device.bdWrite(iter, place + head, wanted);
        if (fresh) await this.zeroDevice(place + head + moved, room - head - moved);
        if (fresh) await mapping.convert(inode.number, block, run.blockCount);
        return this.outcome(moved, wanted);
      });
      inode.size = Math.max(inode.size, start + count);
      return count;
    });
  }

  private async zeroDevice(position: number, length: number): Promise<void> {
    if (length > 0 && (await this.env.device.bdWrite(zeros(length), position, length)) < length) throw fail('EIO');
  }

  private writeBuffered(inode: Inode, iter: UserIter, start: number, end: number): Promise<number> {
    const { blockSize, pageSize } = this.env;
    return this.inPieces(iter, start, async (offset) => {
      if (offset === end) return this.outcome(0, 0);
      return this.withPage(inode, this.pageOf(offset), async (page) => {
        // Blocks are taken now, so that a full device fails this call and not a later writeback.
        const pageEnd = Math.min(end, offset - (offset % pageSize) + pageSize);
        const run = await this.allocate(inode, ...this.blocksOf(offset, pageEnd));
        const wanted = Math.min(pageEnd - offset, run.blockCount * blockSize - (offset % blockSize));
        const moved = iter.copyFromUser(page.bytes, offset % pageSize, wanted);
        page.dirty = true;
        if (moved > 0) inode.size = Math.max(inode.size, offset + moved);
        return this.outcome(moved, wanted);
      });
    });
  }

  /** Each block of a page that is not a hole: its number, its run, and its bytes in the page. */
  private async *mappedBlocks(inode: Inode, index: number, page: Page) {
    const { blockSize, pageSize, mapping } = this.env;
    for (let start = 0; start < pageSize; start += blockSize) {
      const block = (index * pageSize + start) / blockSize;
      const run = await mapping.lookup(inode.number, block, 1);
      if (run.state !== 'hole') yield { block, run, bytes: page.bytes.subarray(start, start + blockSize) };
    }
  }

  /** Runs `use` on a page that is filled and locked. */
  private withPage<T>(inode: Inode, index: number, use: (page: Page) => T | Promise<T>): Promise<T> {
    const locked = () =>
      this.holdingPage(inode, index, async (cached) => {
        const page = cached ?? { bytes: new Uint8Array(this.env.pageSize), filled: false, dirty: false };
        inode.pages.set(index, page);
        try {
          for await (const { run, bytes } of page.filled ? [] : this.mappedBlocks(inode, index, page)) {
            if (run.state === 'written') await this.env.device.readBlocks(bytes, run.deviceBlock * this.env.blockSize);
          }
          page.filled = true;
        } finally {
          if (!page.filled) inode.pages.delete(index);
        }
        return use(page);
      });
    return this.holding(`fill ${inode.number}`, 'shared', locked);
  }

  private writePage(inode: Inode, index: number): Promise<void> {
    const { blockSize, device, mapping } = this.env;
    return this.holdingPage(inode, index, async (page) => {
      if (!page?.dirty) return;
      for await (const { block, run, bytes } of this.mappedBlocks(inode, index, page)) {
        await device.writeBlocks(bytes, run.deviceBlock * blockSize);
        await mapping.convert(inode.number, block, 1);
      }
      page.dirty = false;
    });
  }

  private async dropIfClean(inode: Inode, index: number): Promise<void> {
    await this.holdingPage(inode, index, (page) => page?.dirty || inode.pages.delete(index));
  }

  private resize(inode: Inode, size: number): Promise<void> {
    const work = async () => {
      if (size < inode.size) await this.shrink(inode, size);
      inode.size = size;
    };
    return this.holding(`inode ${inode.number}`, 'exclusive', () =>
      this.holding(`fill ${inode.number}`, 'exclusive', work),
    );
  }

  /** Bytes past the size are always zero, in the cache and on the device, so growing needs no work. */
  private async shrink(inode: Inode, size: number): Promise<void> {
    const { blockSize, pageSize, mapping } = this.env;
    const [block, tail] = [Math.floor(size / blockSize), size % blockSize];
    await this.holdingPage(inode, this.pageOf(size), async (page) => {
      const run = await mapping.lookup(inode.number, block, 1);
      if (tail > 0 && run.state === 'written')
        await this.zeroDevice(run.deviceBlock * blockSize + tail, blockSize - tail);
      inode.size = size;
      page?.bytes.fill(0, size % pageSize);
      for (const index of this.cachedIn(inode, (this.pageOf(size) + 1) * pageSize, Infinity)) {
        await this.holdingPage(inode, index, () => inode.pages.delete(index));
      }
      await mapping.release(inode.number, Math.ceil(size / blockSize), Number.MAX_SAFE_INTEGER);
    });
  }
}

// The cache here drops pages only when it is told to.
export default { kind: 'stack', name: 'my-stack', create: (env) => new StrictStack(env) } satisfies StackPort;
