import { type BigIntStats, constants, lstatSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';

/** Much of /proc and /sys is not ours to read, or goes away while we look. */
function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const list = (folder: string): string[] => ifReadable(() => readdirSync(folder)) ?? [];
const text = (path: string): string | undefined => ifReadable(() => readFileSync(path, 'utf8').replace(/\n$/, ''));
const stat = (path: string): BigIntStats | undefined => ifReadable(() => statSync(path, { bigint: true }));

function isSame(a: BigIntStats | undefined, b: BigIntStats): boolean {
  if (a === undefined) return false;
  return a.isBlockDevice() && b.isBlockDevice() ? a.rdev === b.rdev : a.dev === b.dev && a.ino === b.ino;
}

function attachedLoops(): { device: string; backing: string }[] {
  return list('/sys/block').flatMap((name) => {
    const backing = text(`/sys/block/${name}/loop/backing_file`);
    return backing === undefined ? [] : [{ device: `/dev/${name}`, backing }];
  });
}

function mountPointOf(target: BigIntStats): string | undefined {
  const unescaped = (field = '') =>
    field.replace(/\\(\d{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
  const mounts = (text('/proc/self/mounts') ?? '').split('\n').map((line) => line.split(' ', 2).map(unescaped));
  return mounts.find(([source]) => source!.startsWith('/dev/') && isSame(stat(source!), target))?.[1];
}

/** Virtual machines, FUSE file systems and NBD servers hold an image without telling the kernel. */
function writerOf(target: BigIntStats): string | undefined {
  const writes = (link: string) => ((ifReadable(() => lstatSync(link).mode) ?? 0) & constants.S_IWUSR) !== 0;

  const pid = list('/proc')
    .filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid)
    .find((name) => list(`/proc/${name}/fd`).some((fd) => writes(`/proc/${name}/fd/${fd}`) && holds(name, fd, target)));
  return pid && `process ${pid} (${text(`/proc/${pid}/comm`)})`;
}

/** Inode numbers are compared first, since a look at a file on a stuck mount would not return. */
function holds(pid: string, fd: string, target: BigIntStats): boolean {
  const inode = /^ino:\s*(\d+)/m.exec(text(`/proc/${pid}/fdinfo/${fd}`) ?? '')?.[1];
  return (inode === undefined || BigInt(inode) === target.ino) && isSame(stat(`/proc/${pid}/fd/${fd}`), target);
}

/** `through` is the loop device by which we come to `target`, which is no rival. */
function userOf(target: BigIntStats, through?: string): string | undefined {
  const mountPoint = mountPointOf(target);
  if (mountPoint !== undefined) return `is mounted on ${mountPoint}`;
  const loops = attachedLoops();
  const above = loops.find(({ device, backing }) => device !== through && isSame(stat(backing), target));
  if (above !== undefined) return `backs the loop device ${above.device}, which may be mounted`;
  const writer = writerOf(target);
  if (writer !== undefined) return `is open for writing in ${writer}`;
  const own = loops.find(({ device }) => isSame(stat(device), target));
  const below = own && stat(own.backing);
  const rival = below && userOf(below, own.device);
  return rival && `is a view of ${own.backing}, which ${rival}`;
}

/**
 * Opens a block device or an image that nothing else is using, or refuses it. While a block device is open this way,
 * the kernel lets nobody mount it or one of its partitions.
 */
export async function openUnused(path: string, access: 'read' | 'read-write'): Promise<FileHandle> {
  try {
    const target = statSync(path, { bigint: true });
    if (!target.isBlockDevice() && !target.isFile()) throw new UsageError(`${path} is no block device or image file`);
    const user = userOf(target);
    if (user !== undefined) throw new UsageError(`${path} is in use: it ${user}`);
    const mode = access === 'read' ? constants.O_RDONLY : constants.O_RDWR;
    return await open(path, mode | (target.isBlockDevice() ? constants.O_EXCL : 0));
  } catch (error) {
    if (error instanceof UsageError) throw error;
    if (errnoOf(error) === 'ENOENT') throw new UsageError(`there is no device or image ${path}`);
    if (errnoOf(error) !== 'EBUSY') throw new UsageError(`cannot open ${path}: ${messageOf(error)}`);
    throw new UsageError(`${path} is in use: it or a partition is mounted, or held by swap, RAID, LVM or a program`);
  }
}
