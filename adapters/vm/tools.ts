import { UsageError } from '../../spec/ports/errors.js';
import { findProgram } from '../system-tool.js';

/** They hold mkfs and its kin, and are on no ordinary user's PATH. */
export const SYSTEM_FOLDERS = ['/usr/sbin', '/sbin'];

const DEBIAN_PACKAGES: Readonly<Record<string, string>> = {
  'qemu-system-x86_64': 'qemu-system-x86',
  setpriv: 'util-linux',
  make: 'make',
  gcc: 'gcc',
  ldd: 'libc-bin',
  xz: 'xz-utils',
  zstd: 'zstd',
  gzip: 'gzip',
  'mkfs.ext2': 'e2fsprogs',
  'mkfs.ext3': 'e2fsprogs',
  'mkfs.ext4': 'e2fsprogs',
  e2fsck: 'e2fsprogs',
  'mkfs.xfs': 'xfsprogs',
  xfs_repair: 'xfsprogs',
  'mkfs.btrfs': 'btrfs-progs',
  btrfs: 'btrfs-progs',
  'mkfs.f2fs': 'f2fs-tools',
};

/** The path of a program of the host, or an error that says how to get it. */
export function requireTool(name: string): string {
  const path = findProgram(name, SYSTEM_FOLDERS);
  if (path !== undefined) return path;
  const source = DEBIAN_PACKAGES[name];
  const advice = source === undefined ? '' : `. On Debian or Ubuntu: sudo apt-get install ${source}`;
  throw new UsageError(`a guest needs ${name}, which is not installed${advice}`);
}

export function requireHost(): void {
  if (process.platform !== 'linux' || process.arch !== 'x64')
    throw new UsageError('a guest needs Linux on x86-64, since it runs programs and modules that are built here');
}

/** One word for the guest's shell. */
export const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;
