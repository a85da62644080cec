import { ramdisk, ssdRamdisk, verify } from 'bdio-spec';
import { describe, expect, it, vi } from 'vitest';
import { explainsRace } from '../../properties/campaign/causes.js';
import { volumePort } from '../../reference/files-port.js';
import { FreeSpace } from '../../reference/fs/free-space.js';
import { productionEnv } from '../../reference/production-env.js';
import { findingsOf, opsOf } from '../support/ports.ts';
import { directVolume, firstFailure, memory, refuse, volume } from '../support/volume-port.ts';

it.each([
  [
    'a link that takes a name from another file',
    'names',
    'FILE-NAMES: link',
    (files) => ({
      link: (from, to) => (async () => files.link(from, to))().catch(({ code }) => code === 'EEXIST' || refuse(code)),
    }),
  ],
  [
    'a truncation by name that only grows',
    'names',
    /^FILE-(SIZE|READ-COUNT): truncate/,
    (files) => ({ truncate: (name, size) => files.truncate(name, Math.max(1, size)) }),
  ],
  [
    'a seek that passes a partial block by',
    'holes',
    'FILE-SEEK-HOLES: seekHole',
    (files) => ({ seekHole: async (fd, at) => Math.max(at, Math.floor((await files.seekHole(fd, at)) / 512) * 512) }),
  ],
  [
    'a zeroed range that does not grow the file',
    'ranges',
    /^FILE-(SIZE|READ-COUNT): zeroRange/,
    (files) => ({ zeroRange: (fd, at, length) => files.punchHole(fd, at, length) }),
  ],
  [
    'a mapping that shows old bytes past the size',
    'mappings',
    'FILE-ZEROS: mapRead',
    (files) => ({
      async mapRead(fd, iter, at) {
        const end = Math.ceil((await files.fstat(fd)).size / 4096) * 4096;
        const bytes = new Uint8Array(Math.max(0, Math.min(iter.count, end - at))).fill(7);
        await files.read(fd, memory(bytes), at);
        return iter.copyToUser(bytes, 0, bytes.length);
      },
    }),
  ],
  [
    'a close that fails on a large file',
    'large-files',
    'FILE-VALID-SUCCEEDS: pwrite close',
    (files) => {
      const changed = new Set();
      return {
        async write(fd, iter, at) {
          if ((await files.fstat(fd)).size > 2 ** 25) changed.add(fd);
          return files.write(fd, iter, at);
        },
        close: (fd) => (changed.has(fd) ? refuse('EIO') : files.close(fd)),
      };
    },
  ],
  [
    'a write that stops at 2 MiB and counts it all',
    'long-transfers',
    /^FILE-READ-LAST-WRITE: (pwrite )?pread/,
    (files) => ({
      async write(fd, iter, at) {
        const bytes = new Uint8Array(iter.count);
        iter.copyFromUser(bytes, 0, bytes.length);
        await files.write(fd, memory(bytes.fill(0, 2 ** 21)), at);
        return bytes.length;
      },
    }),
  ],
  [
    'a rename that removes its target first',
    'replaced-names',
    /^HIST-NAMES: .*rename.* open/,
    (files, { pause }) => ({
      async rename(from, to) {
        await files.link(from, 'kept');
        await files.unlink(to);
        await pause();
        await files.rename(from, to);
        await files.unlink('kept');
      },
    }),
  ],
  [
    'a seek that finds no data while a sync runs',
    'concurrent-holes',
    /^FILE-SEEK-HOLES: (fsync seekData|seekData fsync)$/,
    (files, { pause }) => {
      let syncs = 0;
      return {
        fdatasync: undefined,
        fsync: (fd) => (
          syncs++,
          pause()
            .then(() => files.fsync(fd))
            .finally(() => syncs--)
        ),
        seekData: (fd, at) => (syncs > 0 ? refuse('ENXIO') : files.seekData(fd, at)),
      };
    },
  ],
  [
    'an exclusive open that looks first and makes later',
    'concurrent-opens',
    'HIST-NAMES: open open',
    (files, env) => ({
      async open(name, { exclusive, ...flags }) {
        if (exclusive && (await files.readdir('.')).includes(name)) return refuse('EEXIST');
        await env.pause('looked');
        return files.open(name, flags);
      },
    }),
  ],
  [
    'an open that makes a file again',
    'concurrent-opens',
    /^HIST-[A-Z-]+: .*open.*write/,
    (files, env) => ({
      async open(name, flags) {
        const isNew = flags.create && !(await files.readdir('.')).includes(name);
        await env.pause('looked');
        return files.open(name, { ...flags, truncate: flags.truncate || isNew });
      },
    }),
  ],
  [
    'an O_TRUNC that a sync beside it undoes',
    'concurrent-opens',
    /^HIST-[A-Z-]+: .*(open.*sync|sync.*open)/,
    (files, env) => {
      async function fsync(fd) {
        const [{ size }, before] = [await files.fstat(fd), emptied];
        await env.pause('syncing');
        if (emptied !== before) await files.ftruncate(fd, size);
      }
      let emptied = 0;
      const open = async (name, flags) => {
        const fd = await files.open(name, flags);
        emptied += Number(flags.truncate === true);
        return fd;
      };
      return { fsync, fdatasync: fsync, open };
    },
  ],
])('catches %s', async (_, property, finding, change) => {
  const without = property === 'replaced-names' ? [] : ['write-only'];
  const failure = await firstFailure(volume(change), property, without);
  expect(`${failure.rule}: ${opsOf(failure)}`).toMatch(finding);
  expect(failure.steps.length).toBeLessThanOrEqual(6);
});

describe('on a durable file system', () => {
  it('catches an fsync that does nothing once the file has a second name', async () => {
    const port = volume((files) => {
      let linked = false;
      const sync = (fd) => (linked ? undefined : files.fsync(fd));
      return {
        link: async (...names) => void (await files.link(...names), (linked = true)),
        fsync: sync,
        fdatasync: sync,
      };
    }, ssdRamdisk());
    expect(opsOf(await firstFailure(port, 'durable-names'))).toMatch(/link.*fsync powerLoss pread/);
  });

  it('catches a folder sync that leaves a rename behind', async () => {
    const port = volume((files) => {
      let syncs = 0;
      return { syncFolder: () => (syncs++ === 0 ? files.syncFolder() : undefined) };
    }, ssdRamdisk());
    expect(opsOf(await firstFailure(port, 'durable-names'))).toMatch(/rename syncFolder powerLoss/);
  });
});

describe('findings', () => {
  // One bug, which shows as a wrong size, a wrong count and wrong bytes.
  const ignoresAppend = (files) => ({ open: (name, flags) => files.open(name, { ...flags, append: false }) });
  const options = { seed: 1, out: false, runs: 150, only: ['descriptors', 'names'] };

  it('that share a cause are one group, and another bug is not in it', async () => {
    const report = await verify(
      volume((files) => ({ ...ignoresAppend(files), lseek: () => refuse('EIO') })),
      options,
    );
    expect(findingsOf(report).filter((finding) => !finding.includes('lseek'))).toHaveLength(1);
    expect(report.failures.map(({ related = [] }) => related.length > 0)).toContain(true);
    expect(findingsOf(report)).toContain('FILE-POSITION: lseek');
  });

  it('are shrunk about once, however many properties meet them', async () => {
    const runsSpent = async (only) => {
      let runs = 0;
      const port = volume((files) => (runs++, { ftruncate: (fd, size) => files.ftruncate(fd, Math.max(1, size)) }));
      // With one seed, how long the first failing program happens to be outweighs the saving.
      for (const seed of [1, 2, 3])
        expect((await verify(port, { ...options, seed, only, runs: 60 })).verdict).toBe('fail');
      return runs;
    };
    const names = ['byte-range', 'descriptors', 'life-cycles', 'holes'];
    let apart = 0;
    for (const name of names) apart += await runsSpent([name]);
    expect(await runsSpent(names)).toBeLessThan(apart);
  });

  it('keep a race between real threads apart from a bug that it does not need', () => {
    const failing = (rule, ...steps) => ({ program: { setup: {}, steps }, execution: { violation: { rule } } });
    const read = { op: 'read', fd: 0, position: 0, length: 1 };
    const cut = { op: 'ftruncate', fd: 0, size: 0 };
    const race = failing('HIST-NO-STALE', { ...cut, client: 1 }, { ...read, client: 2 });
    const lostName = failing('HIST-NAMES', { op: 'rename', from: 'b', to: 'a', client: 1 }, { ...read, client: 2 });
    expect(explainsRace(failing('FILE-ZEROS', cut, read), race)).toBe(true);
    expect(explainsRace(failing('FILE-SEEK-HOLES', { op: 'seekHole', fd: 0, position: 0 }), race)).toBe(false);
    expect(explainsRace(failing('FILE-ZEROS', read), lostName)).toBe(false);
  });

  it('are filed under the property that their shrunk program needs', async () => {
    const report = await verify(volume(ignoresAppend), { ...options, only: ['names', 'descriptors'], runs: 60 });
    expect(new Set(report.failures.map(({ property }) => property))).toEqual(new Set(['files/descriptors']));
  });
});

it("finds a leak in the engine's books, which no call's result shows", async () => {
  const files = await volumePort('volume', { device: ramdisk() }).create(productionEnv(2 ** 20));
  await files.write(await files.open('a', { access: 'read-write', create: true }), memory(new Uint8Array(1)), 0);
  vi.spyOn(FreeSpace.prototype, 'giveBack').mockImplementationOnce(() => {});
  await files.open('a', { access: 'read-write', truncate: true });
  await expect(files.unmount()).rejects.toThrow('2 inodes and 4096 bytes in use, for 2 that own 0');
});

it('keeps a direct read aligned while it shrinks it', async () => {
  let isTripped = false;
  const port = directVolume((files, direct) => ({
    // Only aligned reads begin to fail, and then the shrinker is tempted by all the others.
    read(fd, iter, at) {
      isTripped ||= direct.has(fd) && iter.count === 4096 && at % 512 === 0;
      return isTripped && direct.has(fd) && iter.count > 600 ? refuse('EIO') : files.read(fd, iter, at);
    },
  }));
  const { steps } = await firstFailure(port, 'direct', ['write-only', 'vectors', 'file-position']);
  expect(steps).toMatchObject([{ op: 'pread', position: 0, length: 1024 }]);
});
