import { expect, it } from 'vitest';
import { ramdisk, ssdRamdisk } from 'bdio-spec';
import { productionEnv } from '../../../reference/production-env.js';
import { outcome, over, pattern, slowSsd } from '../../support/engine.js';

function read(device, position, length) {
  const bytes = Buffer.alloc(length, 255);
  device.bdRead(over(bytes), position, length);
  return bytes;
}

it.for([2 ** 30, 2 ** 32])('joins the chunks of a dense ramdisk at %d', (edge) => {
  const device = ramdisk({ dense: true }).create(productionEnv(2 ** 32 + 1024));
  device.writeBlocks(pattern(1024), edge - 512);
  device.bdWrite(over('abcd'), edge - 2, 4);
  device.discard(edge - 1, 2);
  expect(read(device, edge - 512, 1024)).toEqual(pattern(1024).fill('a\0\0d', 510, 514));
});

it('takes memory for what is written, and uses discarded pages again', () => {
  const device = ramdisk().create(productionEnv(2 ** 42));
  const before = process.memoryUsage().arrayBuffers;
  for (let round = 0; round < 4; round++) {
    device.discard(0, 2 ** 42);
    for (let index = 0; index < 2000; index++) device.bdWrite(over('x'), index * 2 ** 31 + round, 1);
  }
  expect(read(device, 2 ** 31, 5).toString()).toBe('\0\0\0x\0');
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(2000 * 4096 * 3);
});

it('reloads the RAM from the SSD, and says how far it is', async () => {
  const capacity = 5 * 2 ** 20 + 512;
  const ssd = slowSsd(capacity);
  ssd.image.set(pattern(600), capacity - 600);
  const progress = [];
  const onProgress = (doneBytes, totalBytes) => progress.push(doneBytes / totalBytes);
  const device = await ssdRamdisk({ ssd, onProgress }).create(productionEnv(capacity));
  expect(read(device, capacity - 600, 600)).toEqual(pattern(600));
  expect([progress.length, progress.at(-1), ssd.mostInFlight]).toEqual([6, 1, 4]);
});

it('leaves the RAM alone when the SSD refuses, and does not start on one that cannot be read', async () => {
  const ssd = slowSsd(4096);
  const open = () => ssdRamdisk().create(productionEnv(4096, ssd));
  const device = await open();
  ssd.failWith = 'EIO';
  expect(await outcome(() => device.writeBlocks(pattern(512), 0))).toBe('EIO');
  expect(read(device, 0, 512)).toEqual(Buffer.alloc(512));
  expect(await outcome(open)).toBe('EIO');
});
