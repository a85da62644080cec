// A byte-addressable ramdisk. Verify it with: bdio verify ramdisk.ts
import type { DevicePort } from 'bdio-spec';

export default {
  kind: 'device',
  name: 'my-ramdisk',
  create({ capacity }) {
    const ram = new Uint8Array(capacity);
    // A request is cut short at the capacity.
    const fit = (position: number, length: number) => Math.max(0, Math.min(length, capacity - position));
    return {
      // Each copy returns the bytes that it moved: fewer than asked if the caller's memory has a bad address.
      bdRead: (iter, position, length) => iter.copyToUser(ram, position, fit(position, length)),
      bdWrite: (iter, position, length) => iter.copyFromUser(ram, position, fit(position, length)),

      // The rest is optional.
      readBlocks: (target, position) => target.set(ram.subarray(position, position + target.length)),
      writeBlocks: (source, position) => ram.set(source, position),
      discard: (position, length) => void ram.fill(0, position, position + length),
    };
  },
} satisfies DevicePort;
