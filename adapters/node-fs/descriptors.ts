import { constants } from 'node:fs';
import { S_IFDIR } from '../../reference/volume-api.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import { integer, type Path, toDescriptor, toFlags, toMode, toPath } from './arguments.js';
import type { FsContext } from './context.js';
import { type Steps, syscall } from './steps.js';
import { inodeAt, type Place } from './walk.js';

const { O_APPEND, O_CREAT, O_DIRECT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } =
  constants;

function openFlags(bits: number): OpenFlags {
  return {
    access: bits & O_RDWR ? 'read-write' : bits & O_WRONLY ? 'write' : 'read',
    create: (bits & O_CREAT) !== 0,
    exclusive: (bits & O_CREAT) !== 0 && (bits & O_EXCL) !== 0,
    truncate: (bits & O_TRUNC) !== 0,
    append: (bits & O_APPEND) !== 0,
    sync: (bits & (O_SYNC | O_DSYNC)) !== 0,
    direct: (bits & O_DIRECT) !== 0,
  };
}

export function* openPath(fs: FsContext, path: Path, bits: number, mode: number): Steps<number> {
  const { volume } = fs;
  const flags = openFlags(bits);
  let place!: Place;
  function openPlace(): MaybePromise<number> {
    if (flags.create) {
      if (bits & O_DIRECTORY) throw new ErrnoError('EINVAL');
      place = fs.walk(path, 'name');
      if (!place.trailingSlash && !flags.exclusive && !(bits & O_NOFOLLOW)) place = fs.walk(path, 'follow');
      if (place.trailingSlash && !/^\.{0,2}$/.test(place.name)) throw new ErrnoError('EISDIR');
    } else {
      place = fs.walk(path, bits & O_NOFOLLOW ? 'stop' : 'follow');
      inodeAt(volume, place);
    }
    if (place.inode !== undefined && volume.typeOf(place.inode) === S_IFDIR) {
      if (flags.exclusive) throw new ErrnoError('EEXIST');
      if (flags.create || flags.truncate || flags.access !== 'read') throw new ErrnoError('EISDIR');
      return volume.open(place.inode, flags);
    }
    if (bits & O_DIRECTORY) throw new ErrnoError('ENOTDIR');
    return volume.openAt(place.parent, place.name, flags, fs.ownership(mode));
  }
  const fd = yield* syscall('open', openPlace, path.text);
  fs.openPaths.set(fd, place.realPath);
  if (place.inode === undefined) fs.notify('rename', place.realPath);
  else if (flags.truncate) fs.notify('change', place.realPath);
  return fd;
}

export function open(fs: FsContext, path: unknown, flags?: unknown, mode?: unknown): Steps<number> {
  return openPath(fs, toPath(path), toFlags(flags), toMode(mode, 0o666));
}

export function close(fs: FsContext, descriptor: unknown): Steps<void> {
  const fd = toDescriptor(descriptor);
  fs.openPaths.delete(fd);
  return syscall('close', () => fs.volume.close(fd));
}

/** Runs `body` on a descriptor, and then closes it. */
export function* using<T>(fs: FsContext, opening: Steps<number>, body: (fd: number) => Steps<T>): Steps<T> {
  const fd = yield* opening;
  try {
    return yield* body(fd);
  } finally {
    yield* close(fs, fd);
  }
}

export function fsync(fs: FsContext, fd: unknown): Steps<void> {
  return syscall('fsync', () => fs.volume.fsync(toDescriptor(fd)));
}

export function fdatasync(fs: FsContext, fd: unknown): Steps<void> {
  return syscall('fdatasync', () => fs.volume.fsync(toDescriptor(fd), true));
}

function toSize(length: unknown = 0): number {
  return Math.max(0, integer('len', length, Number.MIN_SAFE_INTEGER));
}

export function* ftruncate(fs: FsContext, descriptor: unknown, length?: unknown): Steps<void> {
  const fd = toDescriptor(descriptor);
  const size = toSize(length);
  yield* syscall('ftruncate', () => fs.volume.ftruncate(fd, size));
  fs.notifyWritten(fd);
}

export function truncate(fs: FsContext, path: unknown, length?: unknown): Steps<void> {
  // Deprecated, but Node 20 still takes a descriptor.
  if (typeof path === 'number') return ftruncate(fs, path, length);
  const size = toSize(length);
  return using(fs, open(fs, path, 'r+'), (fd) => ftruncate(fs, fd, size));
}
