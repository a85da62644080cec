import { ramdisk as engineRamdisk, verify } from 'bdio-spec';
import { expect, it } from 'vitest';
import { volumePort } from '../../reference/files-port.js';
import { opsOf, ramdisk } from '../support/ports.ts';
import { directVolume, memory } from '../support/volume-port.ts';

const run = (port, property, runs) => verify(port, { seed: 1, out: false, bail: true, only: [property], runs });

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

/** Has a table for each MiB. Unless it is `careful` it keeps only eight, and loses a write whose table has gone. */
const tableCache = (careful) =>
  ramdisk(
    ({ bdRead, bdWrite }, env) => {
      const tables = new Map();
      const tableAt = (position) => {
        const key = position >> 20;
        if (!tables.has(key) && tables.size === 8 && !careful) tables.delete(tables.keys().next().value);
        return tables.get(key) ?? tables.set(key, {}).get(key);
      };
      return {
        bdRead: (iter, position, length) => (tableAt(position), bdRead(iter, position, length)),
        async bdWrite(iter, position, length) {
          const table = tableAt(position);
          await env.pause();
          return table === tableAt(position) ? bdWrite(iter, position, length) : length;
        },
      };
    },
    { maxCapacity: 2 ** 25 },
  );

it('finds a table that is evicted while a call holds it', async () => {
  expect(opsOf((await run(tableCache(false), 'interleavings')).failures[0]).match(/bdRead/g).length).toBeGreaterThan(7);
  expect((await run(tableCache(true), 'interleavings', 300)).verdict).toBe('pass');
});

/** A write of part of a block takes the block to be a hole if it was one when the write began, and zeroes the rest. */
const edgeZeroer = (careful) =>
  directVolume((files, direct, env) => ({
    async write(fd, iter, position) {
      if (careful || !direct.has(fd) || iter.count !== 512) return files.write(fd, iter, position);
      const [start, block] = [position - (position % 4096), new Uint8Array(4096)];
      const isHole = (await files.read(fd, memory(block), start)) === 4096 && !block.some(Boolean);
      await env.pause();
      if (isHole) await files.write(fd, memory(block), start);
      return files.write(fd, iter, position);
    },
  }));

it('finds two direct writes that zero each other in a hole', async () => {
  const [failure] = (await run(edgeZeroer(false), 'interleavings')).failures;
  expect(failure.rule).toBe('HIST-NO-FALSE-ZEROS');
  expect(failure.steps).toHaveLength(3);
  expect((await run(edgeZeroer(true), 'interleavings', 1000)).verdict).toBe('pass');
});

it('flushes again after a flush has failed', async () => {
  const create = (env) => {
    let isClean = true;
    return {
      async bdRead(iter, position, length) {
        const [start, end] = [position - (position % 512), Math.min(env.capacity, position + length)];
        if (end <= position) return 0;
        const sectors = new Uint8Array(Math.ceil((end - start) / 512) * 512);
        await env.ssd.readBlocks(sectors, start);
        return iter.copyToUser(sectors, position - start, end - position);
      },
      writeBlocks: (source, position) => env.ssd.writeBlocks(source, position).finally(() => (isClean = false)),
      async flush() {
        const release = await env.lock('flush').exclusive();
        const wasClean = isClean;
        isClean = true;
        await Promise.resolve(wasClean || env.ssd.flush()).finally(release);
      },
    };
  };
  const [failure] = (await run({ kind: 'device', name: 'disk', durable: true, create }, 'power-loss')).failures;
  expect(opsOf(failure)).toMatch(/^writeBlocks flush flush powerLoss/);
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
