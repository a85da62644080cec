import { expect, it } from 'vitest';
import { Dice } from '../../../properties/dice.js';
import { openVolume } from '../../../reference/open-volume.js';
import { ROOT_INODE as ROOT } from '../../../reference/volume-api.js';
import { ErrnoError } from '../../../spec/ports/errors.js';
import { CREATE, mountImage, outcome, over, pattern, readAll } from '../../support/engine.js';

const PAGE = 4096;

/** A sparse image on a file system of so many pages. What it gives back turns into garbage. */
function thinDevice(image, mostPages) {
  const backed = new Set();
  const reserve = (position, length) => {
    for (let page = Math.floor(position / PAGE); page * PAGE < position + length; page++) {
      if (!backed.has(page) && backed.size >= mostPages) throw new ErrnoError('ENOSPC');
      backed.add(page);
    }
  };
  const release = (position, length) => {
    image.fill(0xee, position, position + length);
    for (let page = position / PAGE; page * PAGE < position + length; page++) backed.delete(page);
  };
  const create = () => ({
    bdRead: (iter, position, length) => iter.copyToUser(image, position, length),
    writeBlocks: async (source, position) => (reserve(position, source.length), image.set(source, position)),
    flush() {},
    provisioning: { reserve, release },
  });
  return { kind: 'device', name: 'thin', create };
}

it.for([1, 2, 3, 4])(
  'can always commit on a full thin device, and gives back no live block (seed %i)',
  async (seed) => {
    const dice = new Dice(seed);
    const image = Buffer.alloc(2 ** 24);
    const volume = await openVolume({ device: thinDevice(image, 200), capacity: image.length, cacheBytes: 2 ** 20 });
    const synced = new Map();
    const names = [];
    let refusals = 0;
    for (let step = 0; step < 300; step++) {
      const name = `${step}`.padEnd(200, 'n');
      const bytes = pattern(dice.spread(1, 200_000), step);
      const result = await outcome(async () => {
        const fd = await volume.openAt(ROOT, name, CREATE);
        names.push(name);
        try {
          const count = await volume.write(fd, over(bytes), 0);
          await volume.fsync(fd);
          synced.set(name, bytes.subarray(0, count));
        } finally {
          await volume.close(fd);
        }
        for (let link = 0; link < 5; link++) volume.link(volume.lookup(ROOT, name), ROOT, `${link}${name}`);
      });
      if (result !== 'ok') refusals++;
      expect(['ok', 'ENOSPC']).toContain(result);
      if (result === 'ok' || dice.chance(0.5)) continue;
      for (const victim of names.splice(dice.below(names.length))) {
        synced.delete(victim);
        for (const each of ['', 0, 1, 2, 3, 4]) await outcome(() => volume.unlink(ROOT, `${each}${victim}`));
      }
      expect(await outcome(() => volume.syncDirectory(ROOT))).toBe('ok');
    }
    expect(refusals).toBeGreaterThan(5);
    expect(refusals).toBeLessThan(150);
    const again = await mountImage(image);
    for (const [name, bytes] of synced) {
      expect((await readAll(again, again.openAt(ROOT, name, CREATE))).equals(bytes)).toBe(true);
    }
  },
);
