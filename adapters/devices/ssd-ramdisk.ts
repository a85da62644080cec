import type { Provisioning, ThinDevice } from '../../reference/fs/provisioning.js';
import type { UserIter } from '../../spec/ports/common.js';
import type { DevicePort, Ssd } from '../../spec/ports/device.js';
import { type Memory, PAGE_BYTES } from './memory.js';
import { inside, memoryFor, type RamdiskOptions } from './ramdisk.js';

const RELOAD_BYTES = 2 ** 20;
const PARALLEL_RELOADS = 4;
const ZEROS = Buffer.alloc(RELOAD_BYTES);

export interface SsdRamdiskOptions extends RamdiskOptions {
  /** The backing store. Default: the one that the engine or the verifier supplies. */
  readonly ssd?: Ssd | undefined;
  /** Called while the RAM is reloaded at the start. */
  readonly onProgress?: ((doneBytes: number, totalBytes: number) => void) | undefined;
}

interface Write {
  readonly start: number;
  readonly end: number;
  readonly done: Promise<void>;
}

const isZero = (bytes: Uint8Array): boolean => ZEROS.compare(bytes, 0, bytes.length, 0, bytes.length) === 0;

type ThinSsd = Ssd & Pick<ThinDevice, 'provisioning'>;

class Mirror implements ThinDevice {
  readonly provisioning: Provisioning;
  private readonly writes = new Set<Write>();

  constructor(
    private readonly ram: Memory,
    private readonly ssd: ThinSsd,
    private readonly capacity: number,
  ) {
    this.provisioning = {
      ...ssd.provisioning,
      release(position, length) {
        ram.release(position, length);
        ssd.provisioning?.release(position, length);
      },
    };
  }

  bdRead(iter: UserIter, position: number, length: number): number {
    return this.ram.toUser(iter, position, inside(this.capacity, position, length));
  }

  readBlocks(target: Uint8Array, position: number): void {
    this.ram.read(target, position);
  }

  /** Overlapping writes take turns, or they could reach the two legs in opposite orders. */
  async writeBlocks(source: Uint8Array, start: number): Promise<void> {
    const end = start + source.length;
    const earlier: Promise<void>[] = [];
    for (const other of this.writes) if (other.start < end && start < other.end) earlier.push(other.done);
    const write = { start, end, done: this.writeBothLegs(source, start, earlier) };
    this.writes.add(write);
    try {
      await write.done;
    } finally {
      this.writes.delete(write);
    }
  }

  flush(): Promise<void> {
    return this.ssd.flush();
  }

  async reload(onProgress: SsdRamdiskOptions['onProgress']): Promise<void> {
    const { capacity } = this;
    let next = 0;
    let doneBytes = 0;
    const reader = async () => {
      const buffer = new Uint8Array(Math.min(RELOAD_BYTES, capacity));
      while (next < capacity) {
        const position = next;
        const bytes = buffer.subarray(0, Math.min(RELOAD_BYTES, capacity - position));
        next += bytes.length;
        await this.ssd.readBlocks(bytes, position);
        if (!isZero(bytes)) this.load(bytes, position);
        doneBytes += bytes.length;
        onProgress?.(doneBytes, capacity);
      }
    };
    const readers = Array.from({ length: Math.min(PARALLEL_RELOADS, Math.ceil(capacity / RELOAD_BYTES)) }, reader);
    try {
      await Promise.all(readers);
    } finally {
      // After a failure, no read is left running on a store that the caller is about to close.
      next = capacity;
      await Promise.allSettled(readers);
    }
  }

  /** The RAM is reserved first and written last, so it never holds what the SSD has refused. */
  private async writeBothLegs(source: Uint8Array, position: number, earlier: Promise<void>[]): Promise<void> {
    this.ram.reserve(position, source.length);
    if (earlier.length > 0) await Promise.allSettled(earlier);
    await this.ssd.writeBlocks(source, position);
    this.ram.write(source, position);
  }

  /** Pages of zeros take no memory. */
  private load(bytes: Uint8Array, position: number): void {
    for (let offset = 0; offset < bytes.length; offset += PAGE_BYTES) {
      const page = bytes.subarray(offset, offset + PAGE_BYTES);
      if (isZero(page)) continue;
      this.ram.reserve(position + offset, page.length);
      this.ram.write(page, position + offset);
    }
  }
}

/**
 * A mirror of RAM and an SSD. Block writes go to both, reads come from the RAM alone, and the RAM is reloaded at the
 * start. It has no `bdWrite`, so it is the device for BDR.
 */
export function ssdRamdisk(options: SsdRamdiskOptions = {}): DevicePort {
  return {
    kind: 'device',
    name: 'ssd-ramdisk',
    durable: true,
    allocates: true,
    async create(env) {
      const mirror = new Mirror(memoryFor(env, options), options.ssd ?? env.ssd, env.capacity);
      await mirror.reload(options.onProgress);
      return mirror;
    },
  };
}
