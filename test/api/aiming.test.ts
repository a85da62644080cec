import { ramdisk as engineRamdisk, verify } from 'bdio-spec';
import { expect, it } from 'vitest';
import { volumePort } from '../../reference/files-port.js';
import { opsOf, ramdisk } from '../support/ports.ts';

const run = (port, property) => verify(port, { seed: 1, out: false, bail: true, only: [property] });

/** Wipes a discarded page in the background. A flush forgets that the wipe is due, unless it is `careful`. */
const lazyWiper = (careful) =>
  ramdisk(({ ram, bdWrite }, env) => {
    const wiping = new Set();
    return {
      async bdWrite(iter, position, length) {
        while (wiping.size > 0) await env.pause();
        return bdWrite(iter, position, length);
      },
      flush() {
        if (!careful) wiping.clear();
      },
      async discard(position, length) {
        const token = {};
        ram.fill(0, position, position + length);
        wiping.add(token);
        await env.pause();
        if (!wiping.delete(token)) ram.fill(0, position, position + length + 1);
      },
    };
  });

it('finds a bug that needs a flush and a write during a discard', async () => {
  expect(opsOf((await run(lazyWiper(false), 'interleavings')).failures[0])).toMatch(/discard.*flush|flush.*discard/);
  expect((await run(lazyWiper(true), 'interleavings')).verdict).toBe('pass');
});

it('comes back to a sector that stays bad', async () => {
  const journalled = ramdisk(({ bdWrite }, env) => {
    return {
      async bdWrite(iter, position, length) {
        await env.ssd.writeBlocks(new Uint8Array(512), 0);
        return bdWrite(iter, position, length);
      },
    };
  });
  const report = await verify(journalled, { seed: 1, out: false, only: ['faults'], runs: 200 });
  expect(report.verdict).toBe('pass');
  expect(report.edges['returns to a bad sector']).toBeGreaterThan(0);
});

it('judges nearly every run on a device that may be full, however many writes succeed', async () => {
  const port = volumePort('volume', { device: engineRamdisk(), mode: 'bdio' });
  const { properties } = await verify(port, { seed: 1, out: false, only: ['no-space'], runs: 200 });
  expect(properties.find(({ id }) => id === 'files/no-space').abandoned).toBeLessThan(10);
});
