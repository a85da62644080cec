import { spawnSync } from 'node:child_process';
import { constants } from 'node:os';
import type { Provisioning } from '../../reference/fs/provisioning.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import { findKoffi, libc } from '../libc.js';

const KEEP_SIZE = 1;
const PUNCH_HOLE = 2;

/** Returns whether it failed for lack of space. Node has no such call, so without koffi util-linux makes it. */
function fallocate(fd: number, punch: boolean, position: number, length: number): boolean {
  const call = libc('int fallocate(int, int, int64_t, int64_t)');
  if (call !== undefined) {
    const failed = call(fd, KEEP_SIZE | (punch ? PUNCH_HOLE : 0), position, length) !== 0;
    return failed && [constants.errno.ENOSPC, constants.errno.EDQUOT].includes(findKoffi()!.errno());
  }
  const args = [punch ? '-p' : '-n', '-o', `${position}`, '-l', `${length}`, '/proc/self/fd/3'];
  const { stderr } = spawnSync('fallocate', args, {
    stdio: ['ignore', 'ignore', 'pipe', fd],
    env: { ...process.env, LC_ALL: 'C' },
  });
  return /No space left|quota exceeded/.test(String(stderr));
}

/** For an open file. On a file system without `fallocate`, nothing is reserved and nothing given back. */
export function sparseFile(file: { readonly fd: number }): Provisioning {
  return {
    release: (position, length) => void fallocate(file.fd, true, position, length),
    reserve(position, length) {
      if (fallocate(file.fd, false, position, length)) throw new ErrnoError('ENOSPC');
    },
  };
}
