import type { MaybePromise } from '../../spec/ports/common.js';
import type { Device } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { StackDevice } from '../../spec/ports/stack.js';
import { POISON } from '../bytes.js';
import { SparseBytes } from './sparse-bytes.js';

/** Where the bytes under a stack are kept. It starts full of poison. */
export interface Medium extends Omit<StackDevice, 'bdWrite'>, Pick<Device, 'bdWrite'> {
  /** The range belongs to no file any more. */
  release(position: number, length: number): void;
  close(): MaybePromise<void>;
}

/** It answers at once, costs only what is written, and poisons released blocks again. */
export function simulatedMedium(): Medium {
  const contents = new SparseBytes(POISON);
  return {
    bdRead: (iter, position, length) => iter.copyToUser(contents.copy(position, length), 0, length),
    bdWrite(iter, position, length) {
      const bytes = new Uint8Array(length).fill(POISON);
      const moved = iter.copyFromUser(bytes, 0, length);
      contents.write(bytes.subarray(0, moved), position);
      return moved;
    },
    readBlocks: (target, position) => contents.read(target, position),
    writeBlocks: (source, position) => contents.write(source, position),
    flush() {},
    release: (position, length) => contents.erase(position, length),
    close() {},
  };
}

const MAX_DEVICE_BYTES = 64 * 2 ** 20;

/** A device port's instance. Released blocks keep their old bytes, as on any real device. */
export async function mediumOn(device: Device, name: string, capacity: number): Promise<Medium> {
  if (device.readBlocks === undefined || device.writeBlocks === undefined)
    throw new UsageError(`${name} cannot carry a stack: it needs readBlocks and writeBlocks`);
  if (capacity > MAX_DEVICE_BYTES)
    throw new UsageError(`a device under a stack is filled first, so it has at most ${MAX_DEVICE_BYTES} bytes`);
  await device.writeBlocks(new Uint8Array(capacity).fill(POISON), 0);
  return {
    bdRead: (iter, position, length) => device.bdRead(iter, position, length),
    ...(device.bdWrite && { bdWrite: device.bdWrite.bind(device) }),
    readBlocks: (target, position) => device.readBlocks!(target, position),
    writeBlocks: (source, position) => device.writeBlocks!(source, position),
    flush: () => device.flush?.(),
    release() {},
    close: () => device.close?.(),
  };
}
