import { constants, lstatSync, readlinkSync, statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { errnoOf, messageOf, UsageError } from '../../spec/ports/errors.js';
import {
  backingOf,
  diskOf,
  holdersOf,
  ifReadable,
  isReadOnly,
  list,
  loopsOn,
  membersOf,
  partitionsOf,
  type Storage,
  storageAt,
  text,
} from './storage-tree.js';

/** A look at a file on one of these may never return. */
const REMOTE_TYPES = /^(fuse|nfs|cifs|smb|9p|ceph|afs|virtiofs)/;

const unescaped = (field = '') =>
  field.replace(/\\(\d{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));

function readMounts() {
  return (text('/proc/self/mountinfo') ?? '').split('\n').map((line) => {
    const [[mountId, , device, , point] = [], [type = '', source] = []] = line
      .split(' - ')
      .map((half) => half.split(' '));
    return { mountId, device, point: unescaped(point), type, source: unescaped(source) };
  });
}

/** The descriptors that other processes have open for writing. */
function readWriters() {
  const pids = list('/proc').filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid);
  return pids.flatMap((pid) =>
    list(`/proc/${pid}/fd`).flatMap((fd) => {
      const link = `/proc/${pid}/fd/${fd}`;
      if (((ifReadable(() => lstatSync(link).mode) ?? 0) & constants.S_IWUSR) === 0) return [];
      const info = text(`/proc/${pid}/fdinfo/${fd}`) ?? '';
      const field = (name: string) => new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(info)?.[1];
      return [{ pid, link, inode: field('ino'), mountId: field('mnt_id') }];
    }),
  );
}

/** Who uses the bytes of a device or an image, by whatever route. Each answer is a clause that follows "it". */
class Users {
  private readonly mounts = readMounts();
  private readonly writers = readWriters();

  of(storage: Storage): string | undefined {
    return this.direct(storage) ?? this.holding(storage) ?? this.ofPartitions(storage) ?? this.below(storage);
  }

  /** `through` is the device by which we come to it, which is no rival. */
  private direct(storage: Storage, through?: Storage): string | undefined {
    const { id } = storage;
    // btrfs gives its mounts numbers of their own.
    const mount = this.mounts.find(
      ({ device, source }) => device === id || (source.startsWith('/dev/') && storageAt(source)?.id === id),
    );
    if (mount !== undefined) return `is mounted on ${mount.point}`;
    const loop = loopsOn(storage).find((other) => other.id !== through?.id);
    if (loop !== undefined) return `backs the loop device ${loop.name}, which may be mounted`;
    // Virtual machines, FUSE file systems and NBD servers hold an image without telling the kernel.
    const pid = this.writers.find((writer) => this.mayBe(writer, storage) && storageAt(writer.link)?.id === id)?.pid;
    return pid && `is open for writing in process ${pid} (${text(`/proc/${pid}/comm`)})`;
  }

  /** Decides without a look at the file. A device may have any number of nodes, each with its own inode. */
  private mayBe({ link, inode, mountId }: Users['writers'][number], storage: Storage): boolean {
    if (inode === undefined || BigInt(inode) === storage.inode) return true;
    if (storage.folder === undefined) return false;
    const type = this.mounts.find((mount) => mount.mountId === mountId)?.type;
    return type === undefined
      ? ifReadable(() => readlinkSync(link).startsWith('/dev/')) === true
      : !REMOTE_TYPES.test(type);
  }

  private holding(storage: Storage): string | undefined {
    const [holder] = holdersOf(storage);
    return holder && `is part of ${holder.name}`;
  }

  private ofPartitions(disk: Storage): string | undefined {
    return firstOf(partitionsOf(disk), 'has the partition', (part) => this.direct(part) ?? this.holding(part));
  }

  /** A disk's other partitions, and a member's other holders, have bytes of their own. */
  private below(storage: Storage): string | undefined {
    const alone = (lower: Storage) => this.direct(lower, storage) ?? this.below(lower);
    const whole = (lower: Storage) => alone(lower) ?? this.holding(lower) ?? this.ofPartitions(lower);
    return (
      firstOf([diskOf(storage)], 'is a partition of', (disk) => alone(disk) ?? this.holding(disk)) ??
      firstOf([backingOf(storage)], 'is a view of', whole) ??
      firstOf(membersOf(storage), 'is built on', alone)
    );
  }
}

function firstOf(
  relatives: readonly (Storage | undefined)[],
  relation: string,
  userOf: (relative: Storage) => string | undefined,
): string | undefined {
  for (const relative of relatives) {
    const user = relative && userOf(relative);
    if (user !== undefined) return `${relation} ${relative!.name}, which ${user}`;
  }
  return undefined;
}

/** Why a device or an image is not ours to use, if it is not: a clause that follows its name. */
export function obstacleTo(path: string, access: 'read' | 'read-write'): string | undefined {
  const storage = storageAt(path);
  if (storage === undefined) return undefined;
  if (access === 'read-write' && isReadOnly(storage)) return 'is read-only';
  const user = new Users().of(storage);
  return user && `is in use: it ${user}`;
}

/**
 * Opens a block device or an image that nothing else is using, or refuses it. While a block device is open this way,
 * the kernel lets nobody mount it or one of its partitions.
 */
export async function openUnused(path: string, access: 'read' | 'read-write'): Promise<FileHandle> {
  try {
    const target = statSync(path);
    if (!target.isBlockDevice() && !target.isFile()) throw new UsageError(`${path} is no block device or image file`);
    const obstacle = obstacleTo(path, access);
    if (obstacle !== undefined) throw new UsageError(`${path} ${obstacle}`);
    const mode = access === 'read' ? constants.O_RDONLY : constants.O_RDWR;
    return await open(path, mode | (target.isBlockDevice() ? constants.O_EXCL : 0));
  } catch (error) {
    if (error instanceof UsageError) throw error;
    if (errnoOf(error) === 'ENOENT') throw new UsageError(`there is no device or image ${path}`);
    if (errnoOf(error) !== 'EBUSY') throw new UsageError(`cannot open ${path}: ${messageOf(error)}`);
    throw new UsageError(`${path} is in use: it or a partition is mounted, or held by swap, RAID, LVM or a program`);
  }
}
