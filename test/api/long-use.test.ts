import { ssdRamdisk, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { opsOf, ramdisk } from '../support/ports.ts';
import { firstFailure, memory, refuse, volume } from '../support/volume-port.ts';

it('catches a log whose compaction brings back the oldest write', async () => {
  const port = ramdisk(({ ram, bdWrite }) => {
    const log = [];
    return {
      bdWrite(iter, position, length) {
        const count = bdWrite(iter, position, length);
        if (log.push({ position, bytes: ram.slice(position, position + count) }) === 64)
          ram.set(log[0].bytes, log[0].position);
        return count;
      },
    };
  });
  const { rule, steps } = await firstFailure(port, 'churn');
  expect(rule).toBe('DEV-READ-LAST-WRITE');
  expect(steps).toHaveLength(65);
});

it('shows a table that overflows by one long write, though hundreds of short ones found it', async () => {
  const port = ramdisk(
    ({ ram, bdWrite }) => {
      const pages = new Set();
      return {
        bdWrite(iter, position, length) {
          const count = bdWrite(iter, position, length);
          for (let page = position >> 12; page * 4096 < position + count; page++) pages.add(page);
          const [oldest] = pages;
          if (pages.size > 128) ram.fill(0, oldest * 4096, (oldest + 1) * 4096);
          return count;
        },
      };
    },
    { maxCapacity: 2 ** 21 },
  );
  const { steps, shrunkFrom } = await firstFailure(port, 'churn');
  expect(shrunkFrom).toBeGreaterThan(128);
  expect(steps.length).toBeLessThanOrEqual(3);
});

it('catches two names that share a slot, in a few steps', async () => {
  const slotOf = (name) => name.replace(/\d+$/, (number) => number % 32);
  const port = volume((files) => ({ open: (name, flags) => files.open(slotOf(name), flags) }));
  const failure = await firstFailure(port, 'many-files', ['rename', 'link', 'unlink']);
  expect(failure.steps.length).toBeLessThanOrEqual(4);
  const starting = failure.setup.flatMap((line) => /^file (.*?):/.exec(line)?.[1] ?? []);
  expect(new Set([...starting, ...failure.steps.flatMap(({ file }) => file ?? [])]).size).toBe(2);
});

it('catches a vector that is cut off after 256 segments', async () => {
  const port = volume((files) => ({
    read: (fd, iter, at) => (iter.segments.length > 256 ? 0 : files.read(fd, iter, at)),
  }));
  const { steps } = await firstFailure(port, 'byte-range');
  expect(steps.at(-1).segments).toHaveLength(256);
});

it('catches a count of truncations that wraps in a byte', async () => {
  const port = volume((files) => {
    let truncations = 0;
    return { ftruncate: (fd, size) => (++truncations % 256 === 0 ? refuse('EIO') : files.ftruncate(fd, size)) };
  });
  const { steps } = await firstFailure(port, 'cycles');
  expect(steps.filter(({ op }) => op === 'ftruncate')).toHaveLength(256);
});

it('catches a readahead that skips a byte once four reads have followed one another', async () => {
  const port = volume((files) => {
    let [next, streak] = [0, 0];
    return {
      read(fd, iter, at) {
        streak = at === next ? streak + 1 : 0;
        next = at + iter.count;
        return files.read(fd, iter, streak >= 4 ? at + 1 : at);
      },
    };
  });
  const { steps } = await firstFailure(port, 'streams');
  expect(steps.filter(({ op }) => op.includes('read')).length).toBeGreaterThanOrEqual(4);
});

it('catches a file that has no room for a 201st extent', async () => {
  const port = volume((files) => {
    const places = new Set();
    return { write: (fd, iter, at) => (places.add(at).size > 200 ? refuse('EIO') : files.write(fd, iter, at)) };
  });
  const { steps } = await firstFailure(port, 'many-extents');
  expect(steps.at(-1)).toMatchObject({ op: 'pwrite', result: 'EIO' });
});

it('catches a read that passes a page on its way out of a full cache', async () => {
  const port = ramdisk(
    ({ bdRead, bdWrite }, env) => {
      const [cached, leaving] = [new Set(), new Set()];
      const pageOf = (position) => Math.floor(position / 4096);
      return {
        bdRead: (iter, position, length) =>
          leaving.has(pageOf(position)) ? iter.zeroUser(length) : bdRead(iter, position, length),
        async bdWrite(iter, position, length) {
          const count = bdWrite(iter, position, length);
          for (let page = pageOf(position); page * 4096 < position + count; page++) cached.add(page);
          for (const oldest of [...cached].slice(0, -128)) {
            cached.delete(oldest);
            leaving.add(oldest);
            await env.pause('evicting');
            leaving.delete(oldest);
          }
          return count;
        },
      };
    },
    { maxCapacity: 2 ** 22 },
  );
  const { rule } = await firstFailure(port, 'interleavings');
  expect(rule).toBe('HIST-NO-FALSE-ZEROS');
});

it('catches a write that is counted though the very last block did not take it', async () => {
  const roomy = volume(() => ({}));
  const port = {
    ...roomy,
    minCapacity: 2 ** 20,
    async create(env) {
      const files = await roomy.create({ ...env, capacity: 2 ** 26 });
      let room = env.capacity;
      const write = (fd, iter, at) => {
        if (iter.count > room) return iter.count - room <= 512 ? iter.count : refuse('ENOSPC');
        room -= iter.count;
        return files.write(fd, iter, at);
      };
      return { ...files, write };
    },
  };
  const { rule, setup } = await firstFailure(port, 'no-space');
  expect(rule).toMatch(/^FILE-(SIZE|READ-COUNT)$/);
  expect(setup[0]).toMatch(/^capacity/);
});

it('catches a write across the end of a large chunk whose second half lands first, and keeps the hole before it', async () => {
  const CHUNK = 2 ** 22;
  const port = volume((files, env) => ({
    async write(fd, iter, at) {
      const front = CHUNK - (at % CHUNK);
      if (at === null || iter.count <= front) return files.write(fd, iter, at);
      const bytes = new Uint8Array(iter.count);
      iter.copyFromUser(bytes, 0, bytes.length);
      await files.write(fd, memory(bytes.subarray(front)), at + front);
      await env.pause('between chunks');
      await files.write(fd, memory(bytes.subarray(0, front)), at);
      return bytes.length;
    },
  }));
  const { rule, steps } = await firstFailure(port, 'appends');
  expect([rule, steps.length]).toEqual(['HIST-NO-FALSE-ZEROS', 2]);
});

it('catches a rename that commits the removal of its target first', async () => {
  const port = volume(
    (files) => ({
      async rename(from, to) {
        try {
          const fd = await files.open(from, { access: 'read-write' });
          if (from !== to) await files.unlink(to);
          await files.fsync(fd);
          await files.rename(from, to);
          await files.fsync(fd);
        } catch {
          await files.rename(from, to);
        }
      },
    }),
    ssdRamdisk(),
  );
  const { steps } = await firstFailure(port, 'durable-names', ['link']);
  expect(steps.find(({ op }) => op === 'rename')).toMatchObject({ ending: 'cut off by the power loss' });
});

it('catches a flush that leaves its work to one that is still running', async () => {
  const port = ramdisk(
    ({ ram, bdRead }, { ssd }) => {
      let isDirty = false;
      const flush = async () => {
        if (!isDirty) return;
        isDirty = false;
        await ssd.flush().catch((error) => ((isDirty = true), Promise.reject(error)));
      };
      return {
        async bdRead(iter, position, length) {
          const all = new Uint8Array(ram.length);
          await ssd.readBlocks(all, 0);
          ram.set(all);
          return bdRead(iter, position, length);
        },
        bdWrite: undefined,
        writeBlocks: (source, at) => ssd.writeBlocks(source, at).finally(() => (isDirty = true)),
        flush,
      };
    },
    { durable: true },
  );
  const failure = await firstFailure(port, 'power-loss');
  expect(opsOf(failure)).toMatch(/^writeBlocks flush flush powerLoss \w+$/);
});

describe('a file system with a fixed table', () => {
  const withDescriptors = (most, error) =>
    volume((files) => {
      let open = 0;
      return {
        async open(name, flags) {
          if (open === most) return refuse(error);
          const fd = await files.open(name, flags);
          open++;
          return fd;
        },
        close: (fd) => (open--, files.close(fd)),
      };
    });

  it.each(['EMFILE', 'ENOSPC'])('may refuse a ninth descriptor with %s, and the report counts that', async (error) => {
    const report = await verify(withDescriptors(8, error), { seed: 1, out: false, only: ['many-files'] });
    expect(report.verdict).toBe('pass');
    expect(report.edges['refusals of one more file']).toBeGreaterThan(0);
  });

  it.each([
    [4, 'EMFILE'],
    [8, 'EIO'],
  ])('may not refuse one past %d with %s', async (most, error) => {
    const { rule, steps } = await firstFailure(withDescriptors(most, error), 'many-files');
    expect(rule).toMatch(/^FILE-(VALID-SUCCEEDS|NAMES)$/);
    expect(steps.at(-1)).toMatchObject({ op: 'open', result: error });
  });
});
