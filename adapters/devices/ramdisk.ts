import type { ThinDevice } from '../../reference/fs/provisioning.js';
import type { DeviceEnv, DevicePort } from '../../spec/ports/device.js';
import { CHUNK_BYTES, DenseMemory, type Memory, REGION_BYTES, SparseMemory } from './memory.js';

export interface RamdiskOptions {
  /**
   * Takes memory in chunks of 1 GiB, which is faster. By default it is taken a page at a time, so that a huge device
   * costs only what is written.
   */
  readonly dense?: boolean | undefined;
}

export function memoryFor(env: DeviceEnv, { dense }: RamdiskOptions): Memory {
  const mayAllocate = () => env.mayAllocate();
  return dense ? new DenseMemory(env.capacity, mayAllocate) : new SparseMemory(mayAllocate);
}

/** How much of a request lies inside the device. */
export function inside(capacity: number, position: number, length: number): number {
  return Math.min(length, capacity - position);
}

/** A volatile device in this process's memory, with the byte and the block interface. It answers every call at once. */
export function ramdisk(options: RamdiskOptions = {}): DevicePort {
  return {
    kind: 'device',
    name: options.dense ? 'dense-ramdisk' : 'ramdisk',
    ...(!options.dense && { maxCapacity: 2 ** 42 }),
    boundaries: [options.dense ? CHUNK_BYTES : REGION_BYTES],
    allocates: true,
    create(env): ThinDevice {
      const { capacity } = env;
      const memory = memoryFor(env, options);
      return {
        bdRead: (iter, position, length) => memory.toUser(iter, position, inside(capacity, position, length)),
        bdWrite: (iter, position, length) => memory.fromUser(iter, position, inside(capacity, position, length)),
        readBlocks: (target, position) => memory.read(target, position),
        writeBlocks(source, position) {
          memory.reserve(position, source.length);
          memory.write(source, position);
        },
        discard: (position, length) => memory.discard(position, length),
        provisioning: { release: (position, length) => memory.release(position, length) },
      };
    },
  };
}
