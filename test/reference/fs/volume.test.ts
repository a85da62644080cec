import { expect, it, onTestFinished, vi } from 'vitest';
import { Dice } from '../../../properties/dice.js';
import { createMapping } from '../../../reference/fs/extents.js';
import { ROOT_INODE as ROOT, S_IFDIR, S_IFLNK, S_IFREG } from '../../../reference/volume-api.js';
import { CREATE, freshVolume, mountImage, outcome, over, pattern, readAll, writeFile } from '../../support/engine.js';

async function tree() {
  const volume = await freshVolume();
  const dir = volume.mkdir(ROOT, 'dir');
  const sub = volume.mkdir(dir, 'sub');
  volume.mkdir(ROOT, 'empty');
  return { volume, dir, sub, file: volume.create(ROOT, 'file'), link: volume.symlink(ROOT, 'link', 'file') };
}

it('refuses as Linux does, and changes nothing', async () => {
  const { volume, dir, sub, file, link } = await tree();
  const before = [volume.readdir(ROOT), volume.readdir(dir), volume.statfs()];
  const cases = {
    EEXIST: [
      () => volume.create(ROOT, 'file'),
      () => volume.mkdir(ROOT, '..'),
      () => volume.link(file, ROOT, 'dir'),
      () => volume.rename(ROOT, 'file', ROOT, 'link', true),
      () => volume.openAt(ROOT, 'file', { ...CREATE, exclusive: true }),
    ],
    ENOENT: [
      () => volume.getattr(99),
      () => volume.create(ROOT, ''),
      () => volume.unlink(ROOT, 'none'),
      () => volume.rename(ROOT, 'none', ROOT, 'other'),
      () => volume.symlink(ROOT, 'new', ''),
      () => volume.openAt(ROOT, 'none', { access: 'read' }),
    ],
    ENOTDIR: [
      () => volume.lookup(file, 'x'),
      () => volume.rmdir(ROOT, 'file'),
      () => volume.rename(ROOT, 'dir', ROOT, 'file'),
    ],
    EISDIR: [
      () => volume.unlink(ROOT, 'empty'),
      () => volume.rename(ROOT, 'file', ROOT, 'empty'),
      () => volume.open(dir, { access: 'write' }),
      () => volume.openAt(ROOT, 'dir', { access: 'read', create: true }),
      () => volume.setattr(dir, { size: 0 }),
      () => volume.read(volume.open(dir, { access: 'read' }), over('x'), 0),
    ],
    ENOTEMPTY: [
      () => volume.rmdir(ROOT, 'dir'),
      () => volume.rmdir(sub, '..'),
      () => volume.rename(ROOT, 'empty', ROOT, 'dir'),
      () => volume.rename(dir, 'sub', ROOT, 'dir'),
    ],
    EINVAL: [
      () => volume.rmdir(sub, '.'),
      () => volume.rename(ROOT, 'dir', sub, 'x'),
      () => volume.readlink(file),
      () => volume.create(ROOT, 'a/b'),
      () => volume.create(ROOT, 'a\0'),
      () => volume.create(ROOT, '\u0100'),
      () => volume.symlink(ROOT, 'new', 'a\0'),
      () => volume.setattr(link, { size: 0 }),
      () => volume.setattr(file, { size: 0.5 }),
      () => volume.setattr(file, { mtimeMs: NaN }),
    ],
    ENAMETOOLONG: [() => volume.lookup(ROOT, 'x'.repeat(256)), () => volume.symlink(ROOT, 'new', 'x'.repeat(4096))],
    EPERM: [() => volume.link(dir, ROOT, 'new')],
    EBUSY: [() => volume.rename(dir, '.', ROOT, 'new')],
    ELOOP: [() => volume.openAt(ROOT, 'link', { access: 'read' })],
    EFBIG: [() => volume.setattr(file, { size: 2 ** 44 + 1 })],
  };
  for (const [code, calls] of Object.entries(cases)) {
    expect(await Promise.all(calls.map(outcome))).toEqual(calls.map(() => code));
  }
  expect([volume.readdir(ROOT), volume.readdir(dir), volume.statfs()]).toEqual(before);
});

it('keeps link counts and parents through links and renames', async () => {
  const { volume, dir, sub, file, link } = await tree();
  const nlinks = (...inodes) => inodes.map((inode) => volume.getattr(inode).nlink);
  volume.link(file, dir, 'twin');
  volume.rename(ROOT, 'file', dir, 'twin');
  expect(nlinks(ROOT, dir, file)).toEqual([4, 3, 2]);
  volume.rename(dir, 'sub', ROOT, 'empty');
  expect(nlinks(ROOT, dir)).toEqual([4, 2]);
  expect([volume.lookup(sub, '..'), volume.lookup(ROOT, '..'), volume.lookup(sub, '.')]).toEqual([ROOT, ROOT, sub]);
  expect([file, dir, link].map((inode) => volume.typeOf(inode))).toEqual([S_IFREG, S_IFDIR, S_IFLNK]);
  expect(volume.readdir(dir)).toEqual([{ name: 'twin', inode: file, type: S_IFREG }]);
  expect(volume.statfs().usedInodes).toBe(5);
});

it('keeps an unlinked file or directory until it is closed', async () => {
  const { volume, dir, sub } = await tree();
  const empty = volume.statfs();
  const fd = await writeFile(volume, 'a', pattern(10_000));
  const inode = volume.inodeOf(fd);
  volume.unlink(ROOT, 'a');
  expect(await readAll(volume, fd)).toEqual(pattern(10_000));
  expect(volume.fstat(fd)).toMatchObject({ nlink: 0, blocks: 24 });
  expect(await outcome(() => volume.link(inode, ROOT, 'back'))).toBe('ENOENT');
  volume.close(fd);
  expect(volume.statfs()).toEqual(empty);
  expect(await outcome(() => volume.getattr(inode))).toBe('ENOENT');

  volume.open(sub, { access: 'read' });
  volume.rmdir(dir, 'sub');
  expect(await outcome(() => volume.create(sub, 'x'))).toBe('ENOENT');
});

it('stamps times and hands a set-group-id directory down', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 1000 });
  onTestFinished(() => void vi.useRealTimers());
  const volume = await freshVolume({ root: { mode: 0o2775, gid: 7 } });
  vi.setSystemTime(2000);
  const fd = volume.openAt(ROOT, 'a', CREATE, { mode: 0o600, uid: 5, gid: 6 });
  vi.setSystemTime(3000);
  volume.write(fd, over('x'), 0);
  expect(volume.fstat(fd)).toMatchObject({ mode: S_IFREG | 0o600, uid: 5, gid: 7, atimeMs: 2000, mtimeMs: 3000 });
  expect(volume.getattr(ROOT)).toMatchObject({ birthtimeMs: 1000, mtimeMs: 2000 });
  vi.setSystemTime(4000);
  const changed = volume.setattr(volume.inodeOf(fd), { size: 9, mode: 0o7, uid: 1, mtimeMs: 1.5 });
  expect(changed).toMatchObject({ size: 9, mode: S_IFREG | 0o7, uid: 1, gid: 7, mtimeMs: 1.5, ctimeMs: 4000 });
  expect(volume.getattr(volume.mkdir(ROOT, 'd')).mode).toBe(S_IFDIR | 0o2755);
});

it.for(['bdio', 'buffered'])('fills up in %s mode, and works again after a delete', async (mode) => {
  const volume = await mountImage(Buffer.alloc(2 ** 18), { mode });
  const room = volume.statfs().freeBlocks * 4096;
  for (const name of ['a', 'b']) {
    const fd = volume.openAt(ROOT, name, CREATE);
    expect(volume.write(fd, over(pattern(2 ** 18)), null)).toBe(room);
    expect(await outcome(() => volume.write(fd, over('x'), null))).toBe('ENOSPC');
    volume.fsync(fd);
    volume.close(fd);
    volume.unlink(ROOT, name);
  }
});

it('can still convert every other block and commit when blocks and names are all used', async () => {
  const image = Buffer.alloc(2 ** 18);
  const volume = await mountImage(image, { blockSize: 512 });
  const fd = volume.openAt(ROOT, 'a', CREATE);
  const blocks = volume.statfs().freeBlocks;
  volume.fallocate(fd, 0, blocks * 512, false);
  let files = 0;
  while ((await outcome(() => volume.create(ROOT, `f${files}`))) === 'ok') files++;
  expect(await outcome(() => volume.rename(ROOT, 'a', ROOT, 'x'.repeat(200)))).toBe('ENOSPC');
  for (let block = 0; block < blocks; block += 2) volume.write(fd, over(pattern(512, block)), block * 512);
  const contents = await readAll(volume, fd);
  volume.unmount();
  const again = await mountImage(image);
  expect(again.readdir(ROOT)).toHaveLength(files + 1);
  expect((await readAll(again, again.openAt(ROOT, 'a', CREATE))).equals(contents)).toBe(true);
});

it('fragments on request however a file is written, and still hands out every block', async () => {
  const mapping = createMapping({ deviceBlocks: 100 }, 3);
  const places = [];
  for (let block = 0; block < 100; block++) {
    places.push(mapping.allocate(1, block, 1).deviceBlock);
    if (block % 2 === 0) mapping.convert(1, block, 1);
  }
  expect(places.toSorted((a, b) => a - b)).toEqual([...places.keys()]);
  expect(places.filter((place, block) => [1, 2, 3].every((step) => places[block + step] === place + step))).toEqual([]);
});

it('refuses every call after it is unmounted', async () => {
  const volume = await freshVolume();
  const fd = await writeFile(volume, 'a', 'x');
  volume.unmount();
  volume.unmount();
  expect(await outcome(() => volume.write(fd, over('x'), 0))).toBe('EBADF');
  expect(await outcome(() => volume.create(ROOT, 'b'))).toBe('ENODEV');
});

it('touches little more of the device than it holds, however files come and go', () => {
  const dice = new Dice(1);
  const mapping = createMapping({ deviceBlocks: 2 ** 30 });
  const lengths = Array.from({ length: 1000 }, () => 0);
  let highWater = 0;
  let shortestPiece = Infinity;
  for (let step = 0; step < 10_000; step++) {
    const file = dice.below(lengths.length);
    mapping.release(file + 1, 0, 100);
    lengths[file] = dice.between(1, 100);
    for (let block = 0; block < lengths[file];) {
      const { deviceBlock, blockCount } = mapping.allocate(file + 1, block, lengths[file] - block);
      shortestPiece = Math.min(shortestPiece, block + blockCount < lengths[file] ? blockCount : Infinity);
      highWater = Math.max(highWater, deviceBlock + blockCount);
      block += blockCount;
    }
  }
  expect(highWater).toBeLessThan(1.08 * lengths.reduce((sum, length) => sum + length));
  expect(shortestPiece).toBeGreaterThanOrEqual(8);
});
