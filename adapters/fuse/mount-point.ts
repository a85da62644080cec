import { closeSync, openSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { endianness } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';
import { runTool, type ToolResult } from '../system-tool.js';
import { findFusermount, mountThroughFusermount } from './fusermount.js';
import { MAX_TRANSFER_BYTES } from './protocol.js';

const FUSE_DEVICE = '/dev/fuse';
const TYPE = 'fuse.bdio';

const isRoot = (): boolean => process.geteuid?.() === 0;

/** Whether the topmost mount on this very folder is one of ours. */
export function isOurMount(folder: string): boolean {
  const unescape = (path: string) =>
    path.replace(/\\(\d{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  const mounts = readFileSync('/proc/self/mounts', 'utf8').split('\n');
  const top = mounts.map((line) => line.split(' ')).findLast(([, path = '']) => unescape(path) === folder);
  return top?.[2] === TYPE;
}

/** `lazily` takes the mount out of the tree even while it is in use. */
export function unmount(folder: string, lazily: boolean): Promise<ToolResult> {
  return isRoot()
    ? runTool('umount', ['-i', '--no-canonicalize', ...(lazily ? ['-l'] : []), folder])
    : runTool('fusermount3', [lazily ? '-uz' : '-u', '--', folder]);
}

/** Unlike `stat` of the folder, `statfs` is never answered from the kernel's cache. */
async function clearIfDead(folder: string): Promise<void> {
  if (isOurMount(folder) && (await runTool('stat', ['-f', folder])).status !== 0) await unmount(folder, true);
}

function openFuseDevice(): number {
  try {
    return openSync(FUSE_DEVICE, 'r+');
  } catch (error) {
    const cure =
      errnoOf(error) === 'EACCES'
        ? 'Run as root, or have it made usable by all, as the fuse3 package does.'
        : 'Install the fuse3 package and run `modprobe fuse`. A container needs `--device /dev/fuse --cap-add SYS_ADMIN`.';
    throw new UsageError(`cannot open ${FUSE_DEVICE} (${errnoOf(error)}). ${cure}`);
  }
}

/** Refuses early, and says what is missing, if this process cannot mount. */
export function requireFuse(): void {
  if (process.platform !== 'linux' || endianness() !== 'LE') throw new UsageError('mounting needs little-endian Linux');
  closeSync(openFuseDevice());
  if (isRoot() || findFusermount()) return;
  throw new UsageError('without root, mounting needs fusermount3 (the fuse3 package) and koffi (`npm install koffi`)');
}

/** The real path of an empty folder. A mount that a killed server left on it is cleared away. */
export async function prepareFolder(given: string): Promise<string> {
  try {
    const absolute = resolve(given);
    const folder = join(realpathSync(dirname(absolute)), basename(absolute));
    await clearIfDead(folder);
    if (isOurMount(folder)) throw new Error('it is mounted already');
    if (readdirSync(folder).length > 0) throw new Error('it is not empty, and a mount would hide its files');
    return realpathSync(folder);
  } catch (error) {
    const known = { ENOENT: 'there is no such folder', ENOTDIR: 'it is not a folder' }[errnoOf(error) ?? ''];
    throw new UsageError(`cannot mount on ${given}: ${known ?? messageOf(error)}`);
  }
}

export interface Connection {
  readonly fd: number;
  /** Closes the descriptor, which fails whatever still uses the mount, and removes the mount if it is left. */
  close(): Promise<void>;
}

/** Mounts through `fusermount3` where it can, since that cleans up after a kill; else as root. */
export async function connect(folder: string, allowOther: boolean): Promise<Connection> {
  // The kernel counts its other limit in pages, which may be larger than ours.
  const options = [
    'default_permissions',
    'nosuid',
    'nodev',
    'noatime',
    `max_read=${MAX_TRANSFER_BYTES}`,
    ...(allowOther ? ['allow_other'] : []),
  ];
  const koffi = findFusermount();
  const { fd, lifeline } = koffi
    ? await mountThroughFusermount(koffi, folder, [...options, 'fsname=bdio', 'subtype=bdio'])
    : { fd: await mountAsRoot(folder, options), lifeline: undefined };
  return {
    fd,
    async close() {
      closeSync(fd);
      // After an `umount`, another server may have taken the folder.
      await clearIfDead(folder);
      lifeline?.destroy();
    },
  };
}

async function mountAsRoot(folder: string, options: readonly string[]): Promise<number> {
  const fd = openFuseDevice();
  const all = ['fd=3', 'rootmode=40000', 'user_id=0', `group_id=${process.getegid!()}`, ...options].join();
  const args = ['-i', '--no-canonicalize', '-t', TYPE, '-o', all, 'bdio', folder];
  const { status, complaint } = await runTool('mount', args, { fd });
  if (status === 0) return fd;
  closeSync(fd);
  throw new UsageError(`cannot mount ${folder}: ${complaint}`);
}
