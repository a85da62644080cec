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

/** The last component comes first. */
function componentsOf(path: ByteString): ByteString[] {
  return path
    .split('/')
    .filter((name) => name !== '')
    .reverse();
}

/** Resolves a path as Linux does: one component at a time, so `..` after a link leaves the link's target. */
export function walk(volume: Volume, cwd: () => ByteString, path: ByteString, lastLink: LastLink): Place {
  if (path === '') throw new ErrnoError('ENOENT');
  if (path.length > MAX_PATH_BYTES) throw new ErrnoError('ENAMETOOLONG');
  const ahead = componentsOf(path.startsWith('/') ? path : `${cwd()}/${path}`);
  let trailingSlash = path.endsWith('/');
  let behind: ByteString[] = [];
  let parent = ROOT_INODE;
  let hops = 0;
  for (let name = ahead.pop(); name !== undefined; name = ahead.pop()) {
    const inode = volume.lookup(parent, name);
    const last = ahead.length === 0;
    const follows = !last || lastLink === 'follow' || (lastLink === 'stop' && trailingSlash);
    if (inode !== undefined && follows && volume.typeOf(inode) === S_IFLNK) {
      if (++hops > MAX_SYMLINK_HOPS) throw new ErrnoError('ELOOP');
      const target = volume.readlink(inode);
      if (target.startsWith('/')) [parent, behind] = [ROOT_INODE, []];
      trailingSlash ||= last && target.endsWith('/');
      ahead.push(...componentsOf(target));
      continue;
    }
    if (name === '..') behind.pop();
    else if (name !== '.') behind.push(name);
    if (last) return { parent, name, inode, trailingSlash, realPath: `/${behind.join('/')}` };
    if (inode === undefined) throw new ErrnoError('ENOENT');
    parent = inode;
  }
  return { parent, name: '', inode: parent, trailingSlash, realPath: '/' };
}

/** The inode at a place that has to exist. */
export function inodeAt(volume: Volume, { inode, trailingSlash }: Place): number {
  if (inode === undefined) throw new ErrnoError('ENOENT');
  if (trailingSlash && volume.typeOf(inode) !== S_IFDIR) throw new ErrnoError('ENOTDIR');
  return inode;
}
