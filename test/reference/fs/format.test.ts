import { readFileSync } from 'node:fs';
import { crc32, gunzipSync } from 'node:zlib';
import { expect, it, vi } from 'vitest';
import { ssdRamdisk } from '../../../adapters/devices/ssd-ramdisk.js';
import { decodeAnchor, decodeSuperblock, encodeAnchor, encodeSuperblock } from '../../../reference/fs/headers.js';
import { RecordWriter } from '../../../reference/fs/records.js';
import { ROOT_INODE as ROOT, S_IFDIR, S_IFREG } from '../../../reference/volume-api.js';
import { UsageError } from '../../../spec/ports/errors.js';
import { freshVolume, mountImage, outcome, pattern, readAll, slowSsd } from '../../support/engine.js';

const version1 = () => gunzipSync(readFileSync(new URL('../fixtures/volume-v1.img.gz', import.meta.url)));

function headersOf(image) {
  const superblock = decodeSuperblock(image.subarray(0, 512));
  const anchor = decodeAnchor(image.subarray(512, 1024), superblock);
  return { superblock, anchor, recordsOffset: 1024 + anchor.half * superblock.halfBytes };
}

/** Why the image is refused, having checked that the device was closed and not written. */
async function refusal(image, options = {}) {
  const hooks = { write: vi.fn<() => void>(), close: vi.fn<() => void>() };
  const error = await outcome(() => mountImage(image, options, hooks));
  expect([error instanceof UsageError, hooks.write.mock.calls.length, hooks.close.mock.calls.length]).toEqual([
    true,
    0,
    1,
  ]);
  return `${error.reason}: ${error.message}`;
}

it('reads a version 1 image', async () => {
  const volume = await mountImage(version1(), { format: 'never' });
  const dir = volume.lookup(ROOT, 'dir');
  const file = volume.lookup(dir, 'caf\xe9');
  expect(volume.readdir(ROOT).map(({ name }) => name)).toEqual(['dir', 'link', 'twin']);
  expect(volume.readlink(volume.lookup(ROOT, 'link'))).toBe('dir/caf\xe9');
  expect(volume.getattr(file)).toMatchObject({ mode: S_IFREG | 0o640, uid: 1000, gid: 100, nlink: 2, mtimeMs: 1234.5 });
  expect(volume.getattr(file).blocks).toBe(10);
  expect(await readAll(volume, volume.open(file, { access: 'read' }))).toEqual(pattern(3500).fill(0, 1024, 2048));
});

it('names the damage, whichever byte of the metadata is changed', async () => {
  const image = version1();
  const { anchor, recordsOffset } = headersOf(image);
  const parts = [
    [0, 8, /^damaged: .*signature/],
    [8, 12, /^newer: .*version/],
    [12, 512, /^damaged: .*superblock/],
    [512, 1024, /^damaged: .*anchor/],
    [recordsOffset, recordsOffset + anchor.usedBytes, /^damaged: .*metadata records/],
  ];
  for (const [start, end, expected] of parts) {
    for (let offset = start; offset < end; offset++) {
      image[offset] ^= 0x10;
      expect(await refusal(image)).toMatch(expected);
      image[offset] ^= 0x10;
    }
  }
});

const TIMES = { atimeMs: 0, mtimeMs: 0, ctimeMs: 0, birthtimeMs: 0 };
const inode = (number, mode) => ({ inode: number, mode, uid: 0, gid: 0, size: 0, target: '', ...TIMES });
const extent = (deviceBlock, blockCount = 1) => ({ fileBlock: 0, blockCount, deviceBlock, written: true });

it.for([
  ['inode 90, which does not exist', (log) => log.link(ROOT, 'x', 90)],
  ['never handed out', (log) => log.inode(inode(100, S_IFREG))],
  ['file type', (log) => log.inode(inode(ROOT, S_IFREG))],
  ['name that cannot be', (log) => log.link(ROOT, '..', 3)],
  ['second name', (log) => log.link(2, 'loop', ROOT)],
  ['not there', (log) => log.unlink(ROOT, 'x')],
  ['has a name', (log) => log.forget(3)],
  ['length', (log) => log.extent(3, extent(20, 0))],
  ['length', (log) => log.hole(3, 0, 0)],
  ['shared or hold no data', (log) => log.extent(3, extent(0))],
  ['shared or hold no data', (log) => [log.extent(3, extent(40)), log.extent(2, extent(40))]],
  ['cannot be reached', (log) => [log.inode(inode(50, S_IFDIR)), log.link(50, 'self', 50)]],
  ['largest file', (log) => log.inode({ ...inode(50, S_IFDIR), size: 2 ** 45 })],
  ['time that is no number', (log) => log.inode({ ...inode(50, S_IFDIR), mtimeMs: NaN })],
  ['type, 200, is unknown', (log) => log.begin(200, 1)],
  ['cut short', (log) => [(log.length = 511), log.begin(1, 1)]],
])('refuses well-summed records that make no sense: %s', async ([expected, add]) => {
  const image = version1();
  const { superblock, anchor, recordsOffset } = headersOf(image);
  const log = new RecordWriter();
  add(log);
  image.set(log.sectors(), recordsOffset + anchor.usedBytes);
  const checksum = crc32(log.sectors(), anchor.checksum);
  const longer = { ...anchor, checksum, usedBytes: anchor.usedBytes + 512, nextInode: 100 };
  image.set(encodeAnchor(longer, superblock.volumeId), 512);
  expect(await refusal(image)).toMatch(new RegExp(`^damaged: .*${String(expected)}`));
});

it('refuses well-summed headers that make no sense', async () => {
  const { superblock, anchor } = headersOf(version1());
  const { volumeId } = superblock;
  const withSector = (sector, offset) => version1().fill(sector, offset, offset + 512);
  expect(await refusal(withSector(encodeSuperblock({ ...superblock, blockSize: 0 }), 0))).toMatch('impossible sizes');
  expect(await refusal(withSector(encodeAnchor({ ...anchor, usedBytes: 2 ** 40 }, volumeId), 512))).toMatch('outside');
  const lastInode = encodeAnchor({ ...anchor, nextInode: 2 ** 49 }, superblock.volumeId);
  expect(await refusal(withSector(lastInode, 512))).toMatch('impossible inode number');
  const longSnapshot = encodeAnchor({ ...anchor, snapshotBytes: 2 ** 60 }, superblock.volumeId);
  expect(await refusal(withSector(longSnapshot, 512))).toMatch('impossible length');
  const noRecords = encodeAnchor({ ...anchor, usedBytes: 0, snapshotBytes: 0, checksum: volumeId }, volumeId);
  expect(await refusal(withSector(noRecords, 512))).toMatch('no root');
});

it('leaves alone what is not its own, unless told to format', async () => {
  const foreign = Buffer.alloc(2 ** 18).fill(1, 65_600, 65_601);
  expect(await refusal(foreign)).toMatch(/^foreign/);
  expect(await refusal(Buffer.alloc(2 ** 16), { format: 'never' })).toMatch(/^blank/);
  expect(await refusal(Buffer.concat([version1(), Buffer.alloc(512)]))).toMatch(/^wrong-size/);
  expect(await refusal(version1(), { pageSize: 512 })).toMatch('block size');
  const image = version1();
  await mountImage(image, { format: 'always' });
  expect((await mountImage(image, { format: 'never' })).readdir(ROOT)).toEqual([]);
});

it.for([
  [{ capacity: 1000 }, 'capacity must be'],
  [{ capacity: 512 }, 'less than one block'],
  [{ device: {} }, 'device port'],
  [{ device: { create: () => ({}) } }, 'neither bdWrite nor writeBlocks'],
  [{ cacheBytes: -1 }, 'cacheBytes'],
  [{ pageSize: 8192 }, 'pageSize'],
  [{ blockSize: 768 }, 'blockSize'],
  [{ maxExtentBlocks: 0 }, 'maxExtentBlocks'],
  [{ format: 'yes' }, 'format must be'],
  [{ mode: 'fast' }, 'no mode fast'],
  [{ device: ssdRamdisk() }, 'none was given'],
  [{ device: ssdRamdisk(), ssd: slowSsd(2 ** 22), mode: 'bdio' }, 'needs a device with bdWrite'],
  [{ device: ssdRamdisk(), ssd: slowSsd(2 ** 22), metadataBytes: 4096 }, 'too small'],
  [{ device: ssdRamdisk(), ssd: slowSsd(4096), capacity: 4096 }, 'no room for data'],
])('refuses options with the words $1', async ([options, expected]) => {
  const error = await outcome(() => freshVolume(options));
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toMatch(expected);
});
