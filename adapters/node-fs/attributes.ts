import { type BigIntStats, constants, type Stats } from 'node:fs';
import { type AttributeChanges, type Attributes, S_IFDIR, S_IFMT } from '../../reference/volume-api.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import { integer, type Path, toDescriptor, toMilliseconds, toMode, toOptions, toOwner, toPath } from './arguments.js';
import type { FsContext } from './context.js';
import { systemError } from './errors.js';
import { asBigInts, bigIntStatsOf, statsOf } from './stats.js';
import { type Steps, syscall, unless } from './steps.js';
import { inodeAt, type LastLink } from './walk.js';

/** "BDIO" in ASCII. */
const FILE_SYSTEM_TYPE = 0x4244494f;

export function attributesAt(fs: FsContext, path: Path, lastLink: LastLink): Steps<Attributes> {
  const name = lastLink === 'follow' ? 'stat' : 'lstat';
  return syscall(name, () => fs.volume.getattr(fs.find(path, lastLink).inode), path.text);
}

export function isDirectory(attributes: Attributes): boolean {
  return (attributes.mode & S_IFMT) === S_IFDIR;
}

function shaped(attributes: Attributes, options: unknown): Stats | BigIntStats {
  return toOptions(options).bigint ? bigIntStatsOf(attributes) : statsOf(attributes);
}

function statCall(lastLink: LastLink) {
  return function* (fs: FsContext, path: unknown, options?: unknown): Steps<Stats | BigIntStats | undefined> {
    const absent = toOptions(options).throwIfNoEntry === false ? ['ENOENT', 'ENOTDIR'] : [];
    const attributes = yield* unless(absent, attributesAt(fs, toPath(path), lastLink));
    return attributes && shaped(attributes, options);
  };
}

export const stat = statCall('follow');
export const lstat = statCall('stop');

export function* fstat(fs: FsContext, fd: unknown, options?: unknown): Steps<Stats | BigIntStats> {
  return shaped(yield* syscall('fstat', () => fs.volume.fstat(toDescriptor(fd))), options);
}

export function* statfs(fs: FsContext, pathLike: unknown, options?: unknown): Steps<object> {
  const path = toPath(pathLike);
  yield* syscall('statfs', () => fs.find(path), path.text);
  const { blockSize, totalBlocks, freeBlocks, usedInodes, freeInodes } = fs.volume.statfs();
  const space = { bsize: blockSize, blocks: totalBlocks, bfree: freeBlocks, bavail: freeBlocks };
  const fields = { type: FILE_SYSTEM_TYPE, ...space, files: usedInodes + freeInodes, ffree: freeInodes };
  return toOptions(options).bigint ? asBigInts(fields) : fields;
}

/** Answers as Linux answers root: only running a file with no execute bit is denied. */
export function* access(fs: FsContext, pathLike: unknown, mode?: unknown): Steps<void> {
  const path = toPath(pathLike);
  const wanted = integer('mode', mode ?? constants.F_OK, 0, 7);
  const attributes = yield* syscall('access', () => fs.volume.getattr(fs.find(path).inode), path.text);
  if (wanted & constants.X_OK && !isDirectory(attributes) && (attributes.mode & 0o111) === 0) {
    throw systemError(new ErrnoError('EACCES'), 'access', path.text);
  }
}

/** Names are in memory, so this answers at once on any device. */
export function exists(fs: FsContext, path: unknown): boolean {
  try {
    const place = fs.walk(toPath(path), 'follow');
    return place.inode !== undefined && inodeAt(fs.volume, place) === place.inode;
  } catch {
    return false;
  }
}

type Changes = (...args: unknown[]) => AttributeChanges;

const modeChange: Changes = (mode) => ({ mode: toMode(mode) });
const ownerChange: Changes = (uid, gid) => ({ uid: toOwner('uid', uid), gid: toOwner('gid', gid) });
const timeChange: Changes = (atime, mtime) => ({
  atimeMs: toMilliseconds('atime', atime),
  mtimeMs: toMilliseconds('mtime', mtime),
});

function changeByPath(name: string, lastLink: LastLink, changesOf: Changes) {
  return function* (fs: FsContext, pathLike: unknown, ...args: unknown[]): Steps<void> {
    const path = toPath(pathLike);
    const changes = changesOf(...args);
    const { inode, realPath } = yield* syscall(name, () => fs.find(path, lastLink), path.text);
    yield* syscall(name, () => fs.volume.setattr(inode, changes), path.text);
    fs.notify('change', realPath);
  };
}

function changeByDescriptor(name: string, changesOf: Changes) {
  return function* (fs: FsContext, descriptor: unknown, ...args: unknown[]): Steps<void> {
    const fd = toDescriptor(descriptor);
    const changes = changesOf(...args);
    yield* syscall(name, () => fs.volume.setattr(fs.volume.inodeOf(fd), changes));
    fs.notifyWritten(fd);
  };
}

export const chmod = changeByPath('chmod', 'follow', modeChange);
export const chown = changeByPath('chown', 'follow', ownerChange);
export const lchown = changeByPath('lchown', 'stop', ownerChange);
export const utimes = changeByPath('utime', 'follow', timeChange);
export const lutimes = changeByPath('lutime', 'stop', timeChange);
export const fchmod = changeByDescriptor('fchmod', modeChange);
export const fchown = changeByDescriptor('fchown', ownerChange);
export const futimes = changeByDescriptor('futime', timeChange);
