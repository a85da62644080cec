import { type ByteString, ROOT_INODE, S_IFDIR, S_IFLNK, type Volume } from '../../reference/volume-api.js';
import { ErrnoError } from '../../spec/ports/errors.js';

const MAX_PATH_BYTES = 4095;
const MAX_SYMLINK_HOPS = 40;

/** Where a path leads. */
export interface Place {
  readonly parent: number;
  /** The last component. It may be `.` or `..`, and is empty for the root. */
  readonly name: ByteString;
  /** `undefined` if the parent has no such name. */
  readonly inode: number | undefined;
  readonly trailingSlash: boolean;
  /** Absolute, with no symbolic link before the last component. */
  readonly realPath: ByteString;
}

/**
 * What to do with a symbolic link in the last component: `follow` it, follow it only before a trailing slash (`stop`,
 * as lstat does), or take the `name` itself (as unlink does).
 */
export type LastLink = 'follow' | 'stop' | 'name';

const SLASH = 0x2f;

function afterSlashes(path: ByteString, start: number): number {
  let index = start;
  while (index < path.length && path.charCodeAt(index) === SLASH) index++;
  return index;
}

/** Resolves a path as Linux does: one component at a time, so `..` after a link leaves the link's target. */
export function walk(volume: Volume, cwd: () => ByteString, path: ByteString, lastLink: LastLink): Place {
  if (path === '') throw new ErrnoError('ENOENT');
  if (path.length > MAX_PATH_BYTES) throw new ErrnoError('ENAMETOOLONG');
  let ahead = path.startsWith('/') ? path : `${cwd()}/${path}`;
  let parent = ROOT_INODE;
  let behind = '';
  let hops = 0;
  for (let start = afterSlashes(ahead, 0); start < ahead.length;) {
    const slash = ahead.indexOf('/', start);
    const end = slash < 0 ? ahead.length : slash;
    const name = ahead.slice(start, end);
    start = afterSlashes(ahead, end);
    const last = start === ahead.length;
    const inode = volume.lookup(parent, name);
    const follows = !last || lastLink === 'follow' || (lastLink === 'stop' && slash >= 0);
    if (inode !== undefined && follows && volume.typeOf(inode) === S_IFLNK) {
      if (++hops > MAX_SYMLINK_HOPS) throw new ErrnoError('ELOOP');
      ahead = volume.readlink(inode) + ahead.slice(end);
      start = afterSlashes(ahead, 0);
      if (start > 0) [parent, behind] = [ROOT_INODE, ''];
      continue;
    }
    if (name === '..') behind = behind.slice(0, Math.max(0, behind.lastIndexOf('/')));
    else if (name !== '.') behind += `/${name}`;
    if (last) return { parent, name, inode, trailingSlash: slash >= 0, realPath: behind || '/' };
    if (inode === undefined) throw new ErrnoError('ENOENT');
    parent = inode;
  }
  return { parent, name: '', inode: parent, trailingSlash: true, realPath: '/' };
}

/** The inode at a place that has to exist. */
export function inodeAt(volume: Volume, { inode, trailingSlash }: Place): number {
  if (inode === undefined) throw new ErrnoError('ENOENT');
  if (trailingSlash && volume.typeOf(inode) !== S_IFDIR) throw new ErrnoError('ENOTDIR');
  return inode;
}
