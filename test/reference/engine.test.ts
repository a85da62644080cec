import { expect, it } from 'vitest';
import { ramdisk } from '../../adapters/devices/ramdisk.js';
import { ssdRamdisk } from '../../adapters/devices/ssd-ramdisk.js';
import { BufferIter } from '../../reference/buffer-iter.js';
import { openDeviceFile } from '../../reference/device-file.js';
import { createMapping } from '../../reference/fs/extents.js';
import { mappedFile } from '../../reference/mapped-file.js';
import { FairLock, productionEnv } from '../../reference/production-env.js';
import { ROOT_INODE as ROOT } from '../../reference/volume-api.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import {
  CREATE,
  freshVolume,
  mountImage,
  outcome,
  over,
  pattern,
  readAll,
  slowSsd,
  writeFile,
} from '../support/engine.js';

const PAGE = 4096;

function counted(engine, call) {
  const before = engine.counters();
  call();
  const changes = Object.entries(engine.counters()).map(([name, total]) => [name, total - before[name]]);
  return Object.fromEntries(changes.filter(([, change]) => change !== 0));
}

async function ssdVolume(options = {}) {
  const ssd = slowSsd(2 ** 22);
  const volume = await freshVolume({ device: ssdRamdisk({ ssd }), ...options });
  ssd.writes.length = ssd.mostInFlight = 0;
  return { ssd, volume };
}

it.for([
  ['bdio', { copies: 1, bytesCopied: 1024, bdReads: 1 }],
  ['bdr', { copies: 1, bytesCopied: 1024, bdReads: 1 }],
  ['direct', { copies: 1, bytesCopied: 1024, blockReads: 1 }],
  ['buffered', { copies: 2, bytesCopied: 1024 + PAGE, blockReads: 1, cacheMisses: 1 }],
])('counts what a read of 1 KiB costs in %s mode, and needs no promise', async ([mode, cost]) => {
  const volume = await freshVolume({ mode });
  const fd = await writeFile(volume, 'a', pattern(2 * PAGE));
  volume.dropCaches();
  expect(volume.synchronous).toBe(true);
  const read = () => expect(volume.read(fd, over(Buffer.alloc(1024)), 512)).toBe(1024);
  expect(counted(volume, read)).toEqual({ bytesRead: 1024, ...cost });
});

it.for(['direct', 'bdio', 'buffered'])('moves vectors cut at odd places in %s mode', async (mode) => {
  const volume = await freshVolume({ mode, maxExtentBlocks: 1 });
  const cut = (bytes) =>
    new BufferIter().overAll([0, 0, 7, 5000].map((at, i, cuts) => bytes.subarray(at, cuts[i + 1])));
  const fd = volume.openAt(ROOT, 'a', CREATE);
  const back = Buffer.alloc(4 * PAGE);
  expect([volume.write(fd, cut(pattern(4 * PAGE)), 512), volume.read(fd, cut(back), 512)]).toEqual([
    4 * PAGE,
    4 * PAGE,
  ]);
  expect(back.equals(pattern(4 * PAGE))).toBe(true);
});

it('steps an iterator back over segments, and zeroes across them', () => {
  const bytes = Buffer.from('abcdef');
  const iter = new BufferIter().overAll([bytes.subarray(0, 2), bytes.subarray(2, 2), bytes.subarray(2)]);
  iter.copyFromUser(Buffer.alloc(4), 0, 4);
  iter.revert(3);
  expect([iter.zeroUser(2), iter.count, bytes.toString()]).toEqual([2, 3, 'a\0\0def']);
});

it('keeps to the bound of the cache, and keeps the page that is in use', async () => {
  const volume = await freshVolume({ mode: 'buffered', cacheBytes: 8 * PAGE });
  const fd = await writeFile(volume, 'a', pattern(100 * PAGE));
  expect(volume.counters().pagesEvicted).toBe(92);
  volume.dropCaches();
  const touch = (page) => volume.read(fd, over(Buffer.alloc(1)), page * PAGE);
  const scan = () => Array.from({ length: 99 }, (_, page) => [touch(0), touch(page + 1)]);
  expect(counted(volume, scan)).toMatchObject({ cacheMisses: 100, cacheHits: 98, pagesEvicted: 92 });
});

it('writes scattered pages back side by side, and neighbours as one request', async () => {
  const { ssd, volume } = await ssdVolume();
  expect([volume.synchronous, volume.mode]).toEqual([false, 'bdr']);
  const fd = await writeFile(volume, 'a', pattern(200 * PAGE));
  await volume.fsync(fd);
  expect(ssd.writes.length).toBeLessThan(12);
  for (let page = 0; page < 200; page += 2) await volume.write(fd, over('x'), page * PAGE);
  await volume.fsync(fd);
  expect(ssd.mostInFlight).toBe(64);
});

it('lets one commit serve the syncs that queue behind another', async () => {
  const { volume } = await ssdVolume();
  const fds = await Promise.all(Array.from({ length: 20 }, (_, name) => writeFile(volume, `${name}`, 'x')));
  await Promise.all(fds.map(async (fd) => volume.fsync(fd)));
  expect(volume.counters().flushes).toBeLessThanOrEqual(4);
});

it('holds writers back while the store is full, goes on reading, and loses nothing', async () => {
  const { ssd, volume } = await ssdVolume({ mode: 'buffered', cacheBytes: 16 * PAGE });
  const old = await writeFile(volume, 'old', pattern(40 * PAGE, 1));
  await volume.fsync(old);
  const fd = volume.openAt(ROOT, 'a', CREATE);
  const other = volume.openAt(ROOT, 'a', CREATE);
  ssd.failWith = 'ENOSPC';
  expect(await volume.write(fd, over(pattern(40 * PAGE)), null)).toBe(14 * PAGE);
  expect(await outcome(() => volume.write(fd, over('x'), null))).toBe('ENOSPC');
  expect(await outcome(() => volume.fsync(fd))).toBe('ENOSPC');
  expect((await readAll(volume, old)).equals(pattern(40 * PAGE, 1))).toBe(true);
  ssd.failWith = undefined;
  const outcomes = [];
  for (const each of [fd, other, other]) outcomes.push(await outcome(() => volume.fsync(each)));
  expect(outcomes).toEqual(['ok', 'ENOSPC', 'ok']);
  const again = await freshVolume({ device: ssdRamdisk({ ssd }) });
  expect((await readAll(again, again.openAt(ROOT, 'a', CREATE))).equals(pattern(14 * PAGE))).toBe(true);
});

it.for([1, 200])('keeps %i bad sectors under one file from failing writes to another', async (badPages) => {
  const image = Buffer.alloc(2 ** 23);
  const write = (bytes) => {
    if (bytes.length === PAGE && bytes.every((byte) => byte === 0xaa)) throw new ErrnoError('EIO');
  };
  const volume = await mountImage(image, { mode: 'bdr', cacheBytes: 64 * PAGE }, { write });
  const bad = await writeFile(volume, 'bad', Buffer.alloc(badPages * PAGE, 0xaa));
  const healthy = volume.openAt(ROOT, 'healthy', CREATE);
  for (let page = 0; page < 300; page++) expect(volume.write(healthy, over(pattern(PAGE)), null)).toBe(PAGE);
  expect([await outcome(() => volume.fsync(healthy)), await outcome(() => volume.fsync(bad))]).toEqual(['ok', 'EIO']);
  const again = await mountImage(image);
  const expected = Buffer.alloc(300 * PAGE, pattern(PAGE));
  expect((await readAll(again, again.openAt(ROOT, 'healthy', CREATE))).equals(expected)).toBe(true);
});

it('lets the writes in flight finish before it unmounts', async () => {
  const { ssd, volume } = await ssdVolume({ cacheBytes: 4 * PAGE });
  const fd = volume.openAt(ROOT, 'a', { ...CREATE, append: true });
  const writes = [1, 2, 3].map(async (seed) => volume.write(fd, over(pattern(30_000, seed)), null));
  await volume.unmount();
  expect(await Promise.all(writes)).toEqual([30_000, 30_000, 30_000]);
  const again = await freshVolume({ device: ssdRamdisk({ ssd }) });
  const expected = Buffer.concat([1, 2, 3].map((seed) => pattern(30_000, seed)));
  expect((await readAll(again, again.openAt(ROOT, 'a', CREATE))).equals(expected)).toBe(true);
});

it.for(['bdio', 'bdr', 'buffered'])('opens a whole device as one file in %s mode', async (mode) => {
  const capacity = 2 ** 42 - 512;
  const device = await openDeviceFile({ device: ramdisk(), capacity, mode });
  const fd = device.open({ access: 'read-write' });
  expect(device.lseek(fd, -3, 'end')).toBe(capacity - 3);
  expect(device.write(fd, over('abcde'), null)).toBe(3);
  expect(await outcome(() => device.write(fd, over('x'), null))).toBe('ENOSPC');
  device.dropCaches();
  const back = Buffer.from('......');
  expect([device.read(fd, over(back), capacity - 4), back.toString()]).toEqual([4, '\0abc..']);
  device.close(fd);
  device.unmount();
  expect(await outcome(() => device.open({ access: 'read' }))).toBe('ENODEV');
});

it('makes one request for each run of a mapped file, and passes on what the mapping throws', async () => {
  const mapping = createMapping({ deviceBlocks: 8 }, 2);
  const device = ramdisk().create(productionEnv(8 * 512));
  const file = mappedFile({ device, mapping, blockSize: 512, inode: 12, size: 0 });
  expect([file.write(over(pattern(2048)), 0), file.size]).toEqual([2048, 2048]);
  const back = Buffer.alloc(1000);
  expect(counted(file, () => file.read(over(back), 700))).toMatchObject({ bdReads: 2, bytesCopied: 1000 });
  expect(back).toEqual(pattern(1000, 700));
  mapping.allocate = () => Promise.reject(new Error('no allocation here'));
  await expect(file.write(over('x'), 9000)).rejects.toThrow('no allocation here');
});

it('grants a lock in the order of asking, to sharers together', async () => {
  const lock = new FairLock();
  const granted = [];
  const release = lock.shared();
  const waiting = ['exclusive', 'shared', 'shared', 'exclusive'].map(async (kind, index) => {
    const giveBack = await lock[kind]();
    granted.push(`+${index}`);
    await new Promise(setImmediate);
    granted.push(`-${index}`);
    giveBack();
  });
  release();
  await Promise.all(waiting);
  expect(granted.join('')).toBe('+0-0+1+2-1-2+3-3');
});
