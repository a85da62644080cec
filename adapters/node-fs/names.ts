// The calls that add, move and remove one name. Their checks come in Linux's order.
import { randomBytes } from 'node:crypto';
import { type ByteString, S_IFDIR, S_IFLNK } from '../../reference/volume-api.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import { encoded, type Path, pathOfBytes, toEncodingOptions, toPath } from './arguments.js';
import type { FsContext } from './context.js';
import { codedError } from './errors.js';
import { type Steps, syscall, unless } from './steps.js';
import { inodeAt, type Place } from './walk.js';

/** The root, `.` or `..`: a directory, but not by an entry that could be changed. */
const isNoEntry = ({ name }: Place) => name === '' || name === '.' || name === '..';

/** A system call that changes the name at `target`. */
function* changeName(
  fs: FsContext,
  target: Path,
  change: (place: Place) => MaybePromise<unknown>,
  [name, path = target.text, dest]: readonly [string, string?, string?],
): Steps<void> {
  let place!: Place;
  yield* syscall(name, () => change((place = fs.walk(target, 'name'))), path, dest);
  fs.notify('rename', place.realPath);
}

function checkFree(place: Place, forDirectory = false): void {
  if (place.inode !== undefined) throw new ErrnoError('EEXIST');
  if (place.trailingSlash && !forDirectory) throw new ErrnoError('ENOENT');
}

export function makeDirectory(fs: FsContext, path: Path, mode: number, call = 'mkdir', shown = path.text): Steps<void> {
  const make = (place: Place) => {
    checkFree(place, true);
    return fs.volume.mkdir(place.parent, place.name, fs.ownership(mode & 0o1777));
  };
  return changeName(fs, path, make, [call, shown]);
}

export function* mkdtemp(fs: FsContext, prefixLike: unknown, options?: unknown): Steps<string | Buffer> {
  const prefix = toPath(prefixLike, 'prefix');
  const { encoding } = toEncodingOptions(options);
  function* attempt(bytes: ByteString): Steps<ByteString> {
    yield* makeDirectory(fs, pathOfBytes(bytes), 0o700, 'mkdtemp', `${prefix.text}XXXXXX`);
    return bytes;
  }
  for (;;) {
    const suffix = randomBytes(6).toString('base64').replace(/\W/g, '0').slice(0, 6);
    const made = yield* unless(['EEXIST'], attempt(prefix.bytes + suffix));
    if (made !== undefined) return encoded(made, encoding);
  }
}

export function removeDirectory(fs: FsContext, path: Path): Steps<void> {
  const remove = (place: Place) => {
    if (isNoEntry(place)) throw new ErrnoError({ '.': 'EINVAL', '..': 'ENOTEMPTY' }[place.name] ?? 'EBUSY');
    return fs.volume.rmdir(place.parent, place.name);
  };
  return changeName(fs, path, remove, ['rmdir']);
}

export function removeFile(fs: FsContext, path: Path): Steps<void> {
  const remove = (place: Place) => {
    if (fs.volume.typeOf(inodeAt(fs.volume, place)) === S_IFDIR) throw new ErrnoError('EISDIR');
    return fs.volume.unlink(place.parent, place.name);
  };
  return changeName(fs, path, remove, ['unlink']);
}

export function unlink(fs: FsContext, path: unknown): Steps<void> {
  return removeFile(fs, toPath(path));
}

export function* rename(fs: FsContext, oldPath: unknown, newPath: unknown): Steps<void> {
  const source = toPath(oldPath, 'oldPath');
  const target = toPath(newPath, 'newPath');
  let to!: Place;
  const move = (from: Place) => {
    to = fs.walk(target, 'name');
    if (isNoEntry(from) || isNoEntry(to)) throw new ErrnoError('EBUSY');
    inodeAt(fs.volume, { ...from, trailingSlash: from.trailingSlash || to.trailingSlash });
    return fs.volume.rename(from.parent, from.name, to.parent, to.name);
  };
  yield* changeName(fs, source, move, ['rename', source.text, target.text]);
  fs.notify('rename', to.realPath);
}

export function* link(fs: FsContext, existingPath: unknown, newPath: unknown): Steps<void> {
  const source = toPath(existingPath, 'existingPath');
  const target = toPath(newPath, 'newPath');
  const { inode } = yield* syscall('link', () => fs.find(source, 'stop'), source.text, target.text);
  const add = (place: Place) => {
    checkFree(place);
    if (fs.volume.typeOf(inode) === S_IFDIR) throw new ErrnoError('EPERM');
    return fs.volume.link(inode, place.parent, place.name);
  };
  yield* changeName(fs, target, add, ['link', source.text, target.text]);
}

export function makeSymlink(fs: FsContext, target: Path, path: Path): Steps<void> {
  const add = (place: Place) => {
    if (target.bytes === '') throw new ErrnoError('ENOENT');
    checkFree(place);
    return fs.volume.symlink(place.parent, place.name, target.bytes, { ...fs.ownership(0), mode: 0o777 });
  };
  return changeName(fs, path, add, ['symlink', target.text, path.text]);
}

export function symlink(fs: FsContext, target: unknown, path: unknown, type?: unknown): Steps<void> {
  if (typeof type === 'string' && !['dir', 'file', 'junction'].includes(type)) {
    const message = `Symlink type must be one of "dir", "file", or "junction". Received "${type}"`;
    throw codedError('ERR_FS_INVALID_SYMLINK_TYPE', message);
  }
  return makeSymlink(fs, toPath(target, 'target'), toPath(path));
}

export function linkTarget(fs: FsContext, path: Path): Steps<ByteString> {
  const readTarget = () => {
    const { inode } = fs.find(path, 'stop');
    if (fs.volume.typeOf(inode) !== S_IFLNK) throw new ErrnoError('EINVAL');
    return fs.volume.readlink(inode);
  };
  return syscall('readlink', readTarget, path.text);
}

export function* readlink(fs: FsContext, path: unknown, options?: unknown): Steps<string | Buffer> {
  const { encoding } = toEncodingOptions(options);
  return encoded(yield* linkTarget(fs, toPath(path)), encoding);
}

export function* realpath(fs: FsContext, pathLike: unknown, options?: unknown): Steps<string | Buffer> {
  const { encoding } = toEncodingOptions(options);
  const path = toPath(pathLike);
  return encoded((yield* syscall('realpath', () => fs.find(path), path.text)).realPath, encoding);
}
