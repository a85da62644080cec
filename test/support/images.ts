import { execFileSync } from 'node:child_process';
import {
  closeSync,
  fsyncSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { payload } from '../../properties/bytes.js';
import { scratch } from './cli.js';
import { findTool } from './tools.js';

export const run = (tool, ...args) =>
  execFileSync(findTool(tool)!, args, { encoding: 'utf8', timeout: 60_000, stdio: ['ignore', 'pipe', 'pipe'] });

/** A sparse file in a folder of its own, formatted by `mkfs` if that is given. */
export function makeImage(megabytes, ...mkfs) {
  const image = join(scratch(), 'an image');
  writeFileSync(image, '');
  truncateSync(image, megabytes * 2 ** 20);
  if (mkfs.length > 0) run(mkfs[0], ...mkfs.slice(1), image);
  return image;
}

/** Mounts an image on a loop device for the time of `use`. */
export async function whileMounted(image, use) {
  const folder = `${image}.mounted`;
  mkdirSync(folder, { recursive: true });
  const device = run('losetup', '--find', '--show', image).trim();
  try {
    run('mount', device, folder);
    try {
      return await use(folder, device);
    } finally {
      run('umount', folder);
    }
  } finally {
    run('losetup', '--detach', device);
  }
}

function make(path, fill) {
  const fd = openSync(path, 'w+');
  try {
    fill((position, length) => writeSync(fd, payload(position + 1, length), 0, length, position), fd);
  } finally {
    closeSync(fd);
  }
}

export const AWKWARD_FILES = ['deep/fragmented', 'sparse "file" é', 'preallocated', 'empty'];

/** Has the mounted file system itself lay out the files of `AWKWARD_FILES`. */
export function makeAwkwardFiles(folder, blockSize) {
  // Freed blocks keep these bytes, so an unwritten extent that is read from the image shows.
  make(join(folder, 'junk'), (write, fd) => (write(0, 2 ** 20), fsyncSync(fd), ftruncateSync(fd, 0), fsyncSync(fd)));
  mkdirSync(join(folder, 'deep'));
  const [fragmented, sparse, preallocated, empty] = AWKWARD_FILES.map((name) => join(folder, name));
  make(fragmented, (write, fd) => {
    write(0, 90 * blockSize + 17);
    fsyncSync(fd);
    // Cutting blocks out leaves neighbours in the file that are none on the device.
    for (let block = 86; block > 0; block -= 2 + (block % 3)) {
      run('fallocate', '--collapse-range', '-o', `${block * blockSize}`, '-l', `${blockSize}`, fragmented);
    }
  });
  make(sparse, (write, fd) => {
    for (let piece = 0; piece < 40; piece++) write(piece * 5 * blockSize + 100 + piece * 37, blockSize + piece);
    ftruncateSync(fd, 230 * blockSize + 1);
  });
  make(preallocated, (write, fd) => {
    run('fallocate', '-l', `${2 ** 20}`, preallocated);
    for (const position of [5, 300_000, 700_001]) write(position, 3 * blockSize);
    fsyncSync(fd);
    run('fallocate', '--keep-size', '-o', `${2 ** 20}`, '-l', '65536', preallocated);
  });
  make(empty, () => {});
}
