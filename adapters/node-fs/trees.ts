// The calls that may take in a whole tree.
import { constants, Dirent } from 'node:fs';
import { posix } from 'node:path';
import { type ByteString, type DirectoryEntry, S_IFDIR, S_IFLNK } from '../../reference/volume-api.js';
import { ErrnoError, errnoOf } from '../../spec/ports/errors.js';
import {
  childOf,
  encoded,
  type Encoding,
  type Path,
  pathOfBytes,
  toEncodingOptions,
  toMode,
  toOptions,
  toPath,
  toSwitch,
} from './arguments.js';
import { attributesAt, isDirectory } from './attributes.js';
import type { FsContext } from './context.js';
import { codedError, systemError } from './errors.js';
import { makeDirectory, removeDirectory, removeFile } from './names.js';
import { type Steps, syscall, unless } from './steps.js';

// Node's typings leave out this constructor and these constants.
const NodeDirent = Dirent as unknown as new (name: string | Buffer, type: number, parentPath: string) => Dirent;
const { UV_DIRENT_DIR, UV_DIRENT_FILE, UV_DIRENT_LINK } = constants as unknown as Record<string, number>;

export interface Listed extends DirectoryEntry {
  readonly folder: Path;
  /** From the folder that was asked for. */
  readonly relativePath: ByteString;
}

/** Sorted by their bytes within each folder, and the folders level by level. Links to folders are not entered. */
export function* list(fs: FsContext, path: Path, recursive: boolean, call = 'scandir'): Steps<Listed[]> {
  const listed: Listed[] = [];
  const enter = (folder: Path, inode: number, prefix: ByteString) => {
    if (fs.volume.typeOf(inode) !== S_IFDIR) throw new ErrnoError('ENOTDIR');
    const entries = fs.volume.readdir(inode).toSorted((a, b) => (a.name < b.name ? -1 : 1));
    for (const entry of entries) listed.push({ ...entry, folder, relativePath: prefix + entry.name });
  };
  yield* syscall(call, () => enter(path, fs.find(path).inode, ''), path.text);
  for (const { folder, name, inode, type, relativePath } of recursive ? listed : []) {
    if (type === S_IFDIR) enter(childOf(folder, name), inode, `${relativePath}/`);
  }
  return listed;
}

export function direntOf({ name, type, folder }: Listed, encoding: Encoding | undefined): Dirent {
  const kind = type === S_IFDIR ? UV_DIRENT_DIR : type === S_IFLNK ? UV_DIRENT_LINK : UV_DIRENT_FILE;
  return new NodeDirent(encoded(name, encoding), kind!, folder.text);
}

export function* readdir(fs: FsContext, path: unknown, optionsLike?: unknown): Steps<unknown[]> {
  const options = toEncodingOptions(optionsLike);
  const listed = yield* list(fs, toPath(path), toSwitch(options, 'recursive'));
  const { encoding, withFileTypes } = options;
  return listed.map((entry) => (withFileTypes ? direntOf(entry, encoding) : encoded(entry.relativePath, encoding)));
}

/** `mkdir -p`. Returns the first folder that it made. */
export function* makeDirectories(
  fs: FsContext,
  path: Path,
  mode: number,
  shown = path.text,
): Steps<string | undefined> {
  let first;
  for (let parentMade = false; ; parentMade = true) {
    try {
      yield* makeDirectory(fs, path, mode, 'mkdir', shown);
      return first ?? path.text;
    } catch (error) {
      const parent = posix.dirname(path.bytes);
      if (errnoOf(error) === 'EEXIST') {
        const { inode } = yield* syscall('mkdir', () => fs.find(path), shown);
        if (fs.volume.typeOf(inode) === S_IFDIR) return first;
      }
      if (errnoOf(error) !== 'ENOENT' || parentMade || path.bytes === '' || parent === path.bytes) throw error;
      // A relative path starts from the working directory, which a new volume does not have yet.
      const above = parent === '.' ? fs.cwd() : parent;
      first = yield* makeDirectories(fs, pathOfBytes(above), mode, shown);
    }
  }
}

export function* mkdir(fs: FsContext, pathLike: unknown, optionsLike?: unknown): Steps<string | undefined> {
  const path = toPath(pathLike);
  const options = typeof optionsLike === 'object' ? toOptions(optionsLike) : { mode: optionsLike };
  const mode = toMode(options.mode, 0o777);
  if (toSwitch(options, 'recursive')) return yield* makeDirectories(fs, path, mode);
  yield* makeDirectory(fs, path, mode);
  return undefined;
}

function* removeTree(fs: FsContext, path: Path): Steps<void> {
  // Trying first refuses "link/", "." and the root before anything inside them is lost.
  try {
    return yield* removeDirectory(fs, path);
  } catch (error) {
    if (errnoOf(error) !== 'ENOTEMPTY') throw error;
  }
  const top = pathOfBytes(fs.find(path).realPath);
  for (const { folder, name, type } of (yield* list(fs, top, true)).reverse()) {
    yield* unless(['ENOENT'], (type === S_IFDIR ? removeDirectory : removeFile)(fs, childOf(folder, name)));
  }
  yield* removeDirectory(fs, top);
}

export function* rmdir(fs: FsContext, path: unknown, options?: unknown): Steps<void> {
  yield* (toSwitch(toOptions(options), 'recursive') ? removeTree : removeDirectory)(fs, toPath(path));
}

/** Node's `SystemError`, for the refusals that it makes itself. */
export function refusal(code: string, message: string, errnoName: string, call: string, path: Path): Error {
  const { errno } = systemError(new ErrnoError(errnoName), call) as { errno: number };
  const fields = { errno: -errno, syscall: call, path: path.text };
  return codedError(code, `${message}: ${call} returned ${errnoName} ${path.text}`, {
    name: 'SystemError',
    ...fields,
    info: { code: errnoName, message, ...fields },
  });
}

export function* rm(fs: FsContext, pathLike: unknown, optionsLike?: unknown): Steps<void> {
  const path = toPath(pathLike);
  const options = toOptions(optionsLike);
  const recursive = toSwitch(options, 'recursive');
  const attributes = yield* unless(toSwitch(options, 'force') ? ['ENOENT'] : [], attributesAt(fs, path, 'stop'));
  if (attributes === undefined) return;
  if (!isDirectory(attributes)) yield* removeFile(fs, path);
  else if (recursive) yield* removeTree(fs, path);
  else throw refusal('ERR_FS_EISDIR', 'Path is a directory', 'EISDIR', 'rm', path);
}
