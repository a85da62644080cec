// As text-parsers.mjs, for the disk image and for what an NBD server sends.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { NbdConnection } from '../../../dist/adapters/nbd/connection.js';
import { BufferIter } from '../../../dist/reference/buffer-iter.js';
import { openVolume } from '../../../dist/reference/open-volume.js';
import { S_IFDIR, S_IFLNK } from '../../../dist/reference/volume-api.js';
import { mutateBytes, overwrite, repeatedly } from './mutate.mjs';

const CAPACITY = 2 ** 16;
const [ANCHOR, RECORDS] = [512, 1024];
const UPDATE = { access: 'read-write', create: true };
const over = (bytes) => new BufferIter().over(bytes);

function mount(image, format) {
  const create = () => ({
    bdRead: (iter, position, length) => iter.copyToUser(image, position, length),
    bdWrite: (iter, position, length) => iter.copyFromUser(image, position, length),
    flush() {},
  });
  const device = { kind: 'device', name: 'image', create };
  return openVolume({ device, capacity: CAPACITY, blockSize: 512, cacheBytes: 2 ** 14, format });
}

/** It has every kind of record. */
async function sampleImage() {
  // Inputs must follow from the seed alone, so the times are fixed, and below so is the volume's id.
  const { now } = Date;
  Date.now = () => 1e12;
  const image = Buffer.alloc(CAPACITY);
  const volume = await mount(image, 'always');
  const folder = volume.mkdir(1, 'folder');
  const fd = volume.openAt(folder, 'file', UPDATE);
  volume.write(fd, over(Buffer.alloc(3000, 1)), 100);
  volume.link(volume.inodeOf(fd), 1, 'hard');
  volume.symlink(volume.mkdir(folder, 'inner'), 'soft', '../file');
  volume.create(1, 'gone');
  volume.punchHole(fd, 1024, 512);
  volume.fallocate(fd, 8192, 2048, true);
  volume.unlink(1, 'gone');
  volume.rename(1, 'hard', folder, 'moved');
  await volume.unmount();
  Date.now = now;
  return image.fill(7, 12, 16);
}

/** Makes the checksums right again, so that the damage gets past them. */
function reseal(image) {
  const volumeId = image.readUInt32LE(12);
  const usedBytes = Math.min(image.readUInt32LE(ANCHOR + 8), CAPACITY - RECORDS);
  image.writeUInt32LE(crc32(image.subarray(0, 508)), 508);
  image.writeUInt32LE(crc32(image.subarray(RECORDS, RECORDS + usedBytes), volumeId), ANCHOR + 4);
  image.writeUInt32LE(crc32(image.subarray(ANCHOR, ANCHOR + 508), volumeId), ANCHOR + 508);
}

function readAndChange(volume, folder, depth = 0) {
  if (depth > 10) throw new Error('the tree has a cycle');
  for (const { name, inode, type } of volume.readdir(folder)) {
    const { size } = volume.getattr(inode);
    if (type === S_IFDIR) readAndChange(volume, inode, depth + 1);
    else if (type === S_IFLNK) volume.readlink(inode);
    else {
      const fd = volume.open(inode, UPDATE);
      for (const position of [0, Math.max(0, size - 100)]) volume.read(fd, over(Buffer.alloc(4096)), position);
      volume.write(fd, over(Buffer.alloc(700, 2)), 900);
      volume.close(fd);
      volume.unlink(folder, name);
    }
  }
}

/** An image that mounts must then be usable, and mount again. */
export async function images() {
  const sample = await sampleImage();
  reseal(sample);
  const filled = (start) => [
    start,
    start + sample.subarray(start, start + 512 * (start > RECORDS ? 3 : 1)).findLastIndex(Boolean) + 1,
  ];
  const parts = [
    [1, [8, 40]],
    [1, [ANCHOR, ANCHOR + 32]],
    [1, filled(RECORDS)],
    [12, filled(RECORDS + 512)],
  ];
  return async (dice) => {
    const image = Buffer.from(sample);
    const [start, end] = dice.weighted(parts);
    repeatedly(overwrite, dice, sample.subarray(start, end)).copy(image, start);
    if (dice.chance(0.95)) reseal(image);
    const volume = await mount(image, 'never');
    try {
      readAndChange(volume, 1);
      volume.create(1, 'a new name');
      await volume.unmount();
      await mount(image, 'never');
    } catch (error) {
      if (error.message.includes('the inode numbers are used up')) return;
      throw new Error(`an image that mounted then failed: ${error.stack}`);
    }
  };
}

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const option = (rest) => `0003e889045565a9 00000007 ${rest}`;
const GREETING = '4e42444d41474943 49484156454f5054 0003';
const EXPORT = '0000000000010000 006d';
const HANDSHAKES = [
  [
    option(`00000003 0000000c 0000 ${EXPORT}`),
    option('00000003 0000000e 0003 00000001 00001000 00100000'),
    option('00000001 00000000'),
  ],
  [option('80000001 00000002 6e6f'), EXPORT],
].map((parts) => hex(GREETING + parts.join('')));
const reply = (cookie, error, data = '') => `67446698 000000${error} 000000000000000${cookie} ${data}`;
const REPLIES = hex(reply(2, '00') + reply(1, '00', '0102030405060708') + reply(4, '00') + reply(3, '1c'));
const FIRST_REQUEST = hex('25609513');

/** The server sends its bytes and hangs up. Each of four requests must then have settled. */
export async function nbd(folder) {
  let script;
  const path = join(folder, 'socket');
  const server = createServer((socket) => {
    const { handshake, replies } = script;
    socket.on('error', () => {}).write(handshake);
    if (replies === undefined) socket.end();
    socket.on('data', (chunk) => chunk.includes(FIRST_REQUEST) && !socket.writableEnded && socket.end(replies));
  });
  await once(server.listen(path).unref(), 'listening');
  return async (dice) => {
    const handshake = dice.pick(HANDSHAKES);
    script = dice.chance(0.4)
      ? { handshake: repeatedly(mutateBytes, dice, handshake) }
      : { handshake, replies: repeatedly(mutateBytes, dice, REPLIES) };
    const connection = await NbdConnection.open(`nbd+unix:///?socket=${path}`, 60_000);
    const commands = ['read', 'write', 'trim', 'flush'];
    const ends = await Promise.allSettled(
      commands.map((command) => connection.send({ command, position: 0, length: 8, bytes: new Uint8Array(8) })),
    );
    await connection.close();
    for (const { reason } of ends) if (reason && reason.code !== 'ENOSPC') throw reason;
  };
}
