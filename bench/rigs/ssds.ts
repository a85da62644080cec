import { constants } from 'node:fs';
import { open, stat, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { FileSsd } from '../../adapters/devices/file-ssd.js';
import type { Ssd } from '../../spec/ports/device.js';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';
import type { Teardown } from './rig.js';

export interface BenchSsd extends Ssd {
  /** False during set-up, when it goes as fast as it can. */
  timed: boolean;
}

export interface SsdModel {
  /** How long each request, a flush too, holds a slot. */
  readonly latencyMicroseconds: number;
  /** How many requests are served at a time. */
  readonly queueDepth: number;
  /** Shared by all the slots. */
  readonly bytesPerSecond: number;
}

/** From §1.2.4 of the paper: 50 µs a transfer, and ten times the rate under parallel load. The bandwidth is ours. */
export const DEFAULT_SSD_MODEL: SsdModel = { latencyMicroseconds: 50, queueDepth: 10, bytesPerSecond: 2e9 };

/** Completes each request when the model says, by the real clock, and in the order of arrival. */
export class SimulatedSsd implements BenchSsd {
  timed = false;
  /** When each slot is next free, in milliseconds. They are taken in turn. */
  private readonly slots: Float64Array;
  private requests = 0;
  private lastDone = 0;
  private readonly waiting: { readonly due: number; readonly resolve: () => void }[] = [];

  /** With no `store` it keeps nothing and reads as zeros, which is enough for a mirror that reads from RAM. */
  constructor(
    private readonly model: SsdModel,
    private readonly store?: Uint8Array,
  ) {
    this.slots = new Float64Array(model.queueDepth);
  }

  readBlocks(target: Uint8Array, position: number): Promise<void> {
    if (this.store === undefined) target.fill(0);
    else target.set(this.store.subarray(position, position + target.length));
    return this.serve(target.length);
  }

  writeBlocks(source: Uint8Array, position: number): Promise<void> {
    this.store?.set(source, position);
    return this.serve(source.length);
  }

  flush(): Promise<void> {
    return this.serve(0);
  }

  /** Takes a slot for a request that arrives at `now`, and says when it is done. */
  schedule(now: number, bytes: number): number {
    const slot = this.requests++ % this.slots.length;
    const ready = Math.max(now, this.slots[slot]!) + this.model.latencyMicroseconds / 1000;
    this.lastDone = Math.max(ready, this.lastDone) + (bytes / this.model.bytesPerSecond) * 1000;
    return (this.slots[slot] = this.lastDone);
  }

  private serve(bytes: number): Promise<void> {
    if (!this.timed) return Promise.resolve();
    return new Promise((resolve) => {
      if (this.waiting.push({ due: this.schedule(performance.now(), bytes), resolve }) === 1) setImmediate(this.poll);
    });
  }

  // Timers cannot wait for less than a millisecond.
  private readonly poll = (): void => {
    const now = performance.now();
    const firstLate = this.waiting.findIndex(({ due }) => due > now);
    for (const { resolve } of this.waiting.splice(0, firstLate < 0 ? this.waiting.length : firstLate)) resolve();
    if (this.waiting.length > 0) setImmediate(this.poll);
  };
}

/**
 * An SSD on a new file at `path`, or in it if it is a folder. The name is removed at once, so nothing is left behind.
 * Timed writes use O_DSYNC: otherwise they would measure the host's page cache.
 */
export async function scratchFileSsd(path: string, capacity: number, teardown: Teardown): Promise<BenchSsd> {
  const { O_CREAT, O_DSYNC, O_EXCL, O_RDWR } = constants;
  const isFolder = (await stat(path).catch(() => undefined))?.isDirectory();
  const name = isFolder ? join(path, `bdio-bench-${process.pid}.ssd`) : path;
  const openAs = async (flags: number) => {
    const file = await open(name, flags, 0o600);
    teardown.add(() => file.close());
    return file;
  };
  try {
    const cached = await openAs(O_RDWR | O_CREAT | O_EXCL);
    const synced = await openAs(O_RDWR | O_DSYNC).finally(() => unlink(name));
    await cached.truncate(capacity);
    const quick = new FileSsd(cached, capacity, name);
    const durable = new FileSsd(synced, capacity, name);
    const ssd: BenchSsd = {
      timed: false,
      readBlocks: (target, position) => quick.readBlocks(target, position),
      writeBlocks: (source, position) => (ssd.timed ? durable : quick).writeBlocks(source, position),
      flush: () => quick.flush(),
    };
    return ssd;
  } catch (error) {
    const cause =
      errnoOf(error) === 'EEXIST'
        ? 'it exists, and would be overwritten; name a folder or a new file'
        : messageOf(error);
    throw new UsageError(`cannot use ${name} as the SSD: ${cause}`);
  }
}
