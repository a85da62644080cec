import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import type { Provisioning } from '../../reference/fs/provisioning.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { Ssd } from '../../spec/ports/device.js';
import { ErrnoError, errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';

/** What the SSD needs of an open file. */
export interface BackingFile {
  read(target: Uint8Array, start: number, length: number, position: number): Promise<{ bytesRead: number }>;
  write(source: Uint8Array, start: number, length: number, position: number): Promise<{ bytesWritten: number }>;
  datasync(): Promise<void>;
  close(): Promise<void>;
}

// Node refuses one transfer of 2 GiB or more.
const MAX_TRANSFER_BYTES = 2 ** 30;

/** An `Ssd` on a real file or block device. Calls run in parallel, on Node's thread pool. */
export class FileSsd implements Ssd {
  #flushFailure: ErrnoError | undefined;
  #lastFlush: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly file: BackingFile,
    /** In bytes: a multiple of 512. */
    readonly capacity: number,
    readonly name: string,
    readonly provisioning?: Provisioning,
  ) {}

  async readBlocks(target: Uint8Array, position: number): Promise<void> {
    await this.#transfer('read', target.length, position, async (done, length) => {
      return (await this.file.read(target, done, length, position + done)).bytesRead;
    });
  }

  async writeBlocks(source: Uint8Array, position: number): Promise<void> {
    await this.#transfer('write', source.length, position, async (done, length) => {
      return (await this.file.write(source, done, length, position + done)).bytesWritten;
    });
  }

  /**
   * Linux reports a lost write to one `fdatasync` only, and does not try that write again. So flushes take turns, and
   * once one has failed, none succeeds.
   */
  flush(): Promise<void> {
    const flushed = this.#lastFlush.then(async () => {
      if (this.#flushFailure) throw this.#flushFailure;
      try {
        await this.file.datasync();
      } catch (error) {
        throw (this.#flushFailure = this.#failure('flush', error));
      }
    });
    this.#lastFlush = flushed.catch(() => undefined);
    return flushed;
  }

  /** Does not flush. */
  close(): Promise<void> {
    return this.file.close();
  }

  async #transfer(
    verb: string,
    byteCount: number,
    position: number,
    move: (done: number, length: number) => Promise<number>,
  ): Promise<void> {
    const aligned = position % SECTOR_SIZE === 0 && byteCount % SECTOR_SIZE === 0;
    if (!aligned || position < 0 || position + byteCount > this.capacity) {
      throw new ErrnoError('EINVAL', `${byteCount} bytes at ${position} are not whole sectors of ${this.name}`);
    }
    try {
      for (let done = 0; done < byteCount;) {
        const moved = await move(done, Math.min(byteCount - done, MAX_TRANSFER_BYTES));
        if (moved === 0) throw new Error(`it ends at byte ${position + done}`);
        done += moved;
      }
    } catch (error) {
      throw this.#failure(verb, error);
    }
  }

  #failure(verb: string, error: unknown): ErrnoError {
    const full = ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(errnoOf(error) ?? '');
    return new ErrnoError(full ? 'ENOSPC' : 'EIO', `cannot ${verb} ${this.name}: ${messageOf(error)}`);
  }
}

/** The length in bytes of a file or block device. `stat` gives 0 for a device, so its end is found by reading. */
export async function lengthOf(file: FileHandle): Promise<number> {
  const stats = await file.stat();
  if (!stats.isBlockDevice()) return stats.size;
  const byte = new Uint8Array(1);
  const hasSectors = async (count: number) => (await file.read(byte, 0, 1, count * SECTOR_SIZE - 1)).bytesRead === 1;
  let sectors = 0;
  for (let step = 2 ** 42; step >= 1; step /= 2) if (await hasSectors(sectors + step)) sectors += step;
  return sectors * SECTOR_SIZE;
}

/**
 * Opens a file or block device as it is. With `capacity`, a missing file is made, and a shorter one is extended with
 * a hole. Nothing is locked and the contents are not looked at.
 */
export async function openFileSsd(path: string, options: { readonly capacity?: number } = {}): Promise<FileSsd> {
  const { capacity } = options;
  let file: FileHandle | undefined;
  try {
    file = await open(path, constants.O_RDWR | (capacity === undefined ? 0 : constants.O_CREAT), 0o600);
    const length = await lengthOf(file);
    if (capacity !== undefined && length < capacity) await file.truncate(capacity);
    const usable = capacity ?? length;
    return new FileSsd(file, usable - (usable % SECTOR_SIZE), path);
  } catch (error) {
    await file?.close();
    throw new UsageError(`cannot use ${path} as an SSD: ${messageOf(error)}`);
  }
}
