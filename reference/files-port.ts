import { andThen, SECTOR_SIZE } from '../spec/ports/common.js';
import { ErrnoError } from '../spec/ports/errors.js';
import { extend } from '../spec/ports/extend.js';
import type { Files, FilesPort, UserBuffers } from '../spec/ports/files.js';
import { BufferIter } from './buffer-iter.js';
import { MAX_FILE_SIZE, openVolume } from './open-volume.js';
import { ROOT_INODE, S_IFDIR, type Volume, type VolumeOptions } from './volume-api.js';

const MAX_SEGMENTS = 1024;
const MIN_CAPACITY = 64 * 1024;

export interface PortOptions extends Omit<VolumeOptions, 'capacity' | 'ssd'> {
  /** The engine gets the caller's memory as it does in production, in a `BufferIter`, which knows no bad address. */
  readonly plainMemory?: boolean;
}

/** No call's result shows a leak until the device is full, so the books are checked at the end. */
async function checkSpace(volume: Volume, fds: ReadonlySet<number>): Promise<void> {
  const below = (folder: number): number[] =>
    volume.readdir(folder).flatMap(({ inode, type }) => [inode, ...(type === S_IFDIR ? below(inode) : [])]);
  const inodes = new Set([ROOT_INODE, ...below(ROOT_INODE), ...[...fds].map((fd) => volume.inodeOf(fd))]);
  let ownedBytes = 0;
  for (const inode of inodes) ownedBytes += (await volume.getattr(inode)).blocks * SECTOR_SIZE;
  const { blockSize, totalBlocks, freeBlocks, usedInodes } = volume.statfs();
  const usedBytes = (totalBlocks - freeBlocks) * blockSize;
  if (usedInodes === inodes.size && usedBytes === ownedBytes) return;
  throw new Error(`${usedInodes} inodes and ${usedBytes} bytes in use, for ${inodes.size} that own ${ownedBytes}`);
}

function filesOn(volume: Volume, { plainMemory }: PortOptions): Files {
  const fds = new Set<number>();
  const transfer = (call: 'read' | 'write') => (fd: number, iter: UserBuffers, position: number | null) => {
    if (iter.segments.length > MAX_SEGMENTS) throw new ErrnoError('EINVAL', 'too many segments');
    return volume[call](fd, plainMemory ? new BufferIter().overAll(iter.segments) : iter, position);
  };
  const inodeOf = (path: string): number => {
    const inode = volume.lookup(...placeOf(path));
    if (inode === undefined) throw new ErrnoError('ENOENT');
    return inode;
  };
  const placeOf = (path: string): [parent: number, name: string] => {
    const slash = path.lastIndexOf('/');
    return [slash < 0 ? ROOT_INODE : inodeOf(path.slice(0, slash)), path.slice(slash + 1)];
  };
  const seek = (call: 'seekData' | 'seekHole') => (fd: number, position: number) =>
    andThen(volume[call](fd, position), (found) => volume.lseek(fd, found, 'set'));
  return {
    open: (name, flags) =>
      andThen(volume.openAt(...placeOf(name), flags), (fd) => {
        fds.add(fd);
        return fd;
      }),
    close(fd) {
      fds.delete(fd);
      return volume.close(fd);
    },
    read: transfer('read'),
    write: transfer('write'),
    fstat: (fd) => volume.fstat(fd),
    lseek: (fd, offset, whence) => volume.lseek(fd, offset, whence),
    ftruncate: (fd, size) => volume.ftruncate(fd, size),
    fallocate: (fd, position, length, keepSize) => volume.fallocate(fd, position, length, keepSize),
    punchHole: (fd, position, length) => volume.punchHole(fd, position, length),
    fsync: (fd) => volume.fsync(fd),
    fdatasync: (fd) => volume.fsync(fd, true),
    unlink: (name) => volume.unlink(...placeOf(name)),
    rename: (from, to) => volume.rename(...placeOf(from), ...placeOf(to)),
    link: (from, to) => volume.link(inodeOf(from), ...placeOf(to)),
    mkdir: (path) => andThen(volume.mkdir(...placeOf(path)), () => {}),
    rmdir: (path) => volume.rmdir(...placeOf(path)),
    readdir: (path) => volume.readdir(inodeOf(path)).map(({ name }) => name),
    truncate(name, size) {
      if (size < 0) throw new ErrnoError('EINVAL');
      return andThen(volume.setattr(inodeOf(name), { size }), () => {});
    },
    seekData: seek('seekData'),
    seekHole: seek('seekHole'),
    dropCache: (fd) => andThen(volume.fstat(fd), () => volume.dropCaches()),
    syncFolder: () => volume.syncDirectory(ROOT_INODE),
    unmount: () => checkSpace(volume, fds).finally(() => volume.unmount()),
  };
}

/** A volume as a files port. The capacity and the SSD are those of its environment. */
export function volumePort(name: string, options: PortOptions): FilesPort {
  return {
    kind: 'files',
    name,
    maxFileSize: MAX_FILE_SIZE,
    minCapacity: MIN_CAPACITY,
    badAddresses: options.plainMemory !== true,
    durable: options.device.durable === true,
    ...(options.mode === 'buffered' && { directAlignment: SECTOR_SIZE }),
    async create(env) {
      const mount = async () => filesOn(await openVolume(extend(options, { capacity: env.capacity }), env), options);
      const files = await mount();
      if (options.device.durable !== true) return files;
      const remount = async () => {
        await files.unmount!();
        Object.assign(files, await mount());
      };
      return Object.assign(files, { remount });
    },
  };
}
