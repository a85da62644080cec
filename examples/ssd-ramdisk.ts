// The SSD-backed ramdisk: block writes go to both legs, byte reads come from RAM. Verify it with: bdio verify ssd-ramdisk.ts
import type { DevicePort } from 'bdio-spec';

export default {
  kind: 'device',
  name: 'my-ssd-ramdisk',
  maxCapacity: 4 * 2 ** 20,
  durable: true,
  async create({ capacity, ssd, lock }) {
    const ram = new Uint8Array(capacity);
    await ssd.readBlocks(ram, 0);
    return {
      bdRead: (iter, position, length) =>
        iter.copyToUser(ram, position, Math.max(0, Math.min(length, capacity - position))),
      readBlocks: (target, position) => target.set(ram.subarray(position, position + target.length)),
      async writeBlocks(source, position) {
        // Without the lock, overlapping writes could reach the two legs in opposite orders.
        const release = await lock('mirror').exclusive();
        try {
          // The SSD goes first, so that RAM never shows what the SSD refused.
          await ssd.writeBlocks(source, position);
          ram.set(source, position);
        } finally {
          release();
        }
      },
      flush: () => ssd.flush(),
    };
  },
} satisfies DevicePort;
