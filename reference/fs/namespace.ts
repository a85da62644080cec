import { ErrnoError } from '../../spec/ports/errors.js';
import {
  type ByteString,
  MAX_NAME_BYTES,
  MAX_SYMLINK_BYTES,
  type Ownership,
  S_IFDIR,
  S_IFLNK,
  S_IFREG,
} from '../volume-api.js';
import { MAX_NEXT_INODE } from './headers.js';
import type { Inode } from './inode.js';
import type { Metadata } from './metadata.js';
import { inodeRecordBytes, linkRecordBytes } from './records.js';

export const PERMISSION_BITS = 0o7777;
const SET_GROUP_ID = 0o2000;
const DEFAULT_PERMISSIONS: Record<number, number> = { [S_IFREG]: 0o644, [S_IFDIR]: 0o755, [S_IFLNK]: 0o777 };

const isDots = (name: ByteString): boolean => name === '.' || name === '..';
const isBytes = (text: ByteString): boolean => !text.includes('\0') && !/[\u0100-\uffff]/.test(text);

export function isValidName(name: ByteString): boolean {
  return name !== '' && name.length <= MAX_NAME_BYTES && !isDots(name) && !name.includes('/') && isBytes(name);
}

/** The tree of names, with Linux's errors. Each call is checked in full and then done at one instant. */
export class Namespace {
  constructor(private readonly metadata: Metadata) {}

  get(number: number): Inode {
    const inode = this.metadata.inodes.get(number);
    if (inode === undefined || inode.gone) throw new ErrnoError('ENOENT');
    return inode;
  }

  directory(number: number): Inode {
    const inode = this.get(number);
    if (!inode.isDirectory) throw new ErrnoError('ENOTDIR');
    return inode;
  }

  find(directory: Inode, name: ByteString): Inode | undefined {
    const found = directory.entries!.get(name);
    if (found !== undefined) return found;
    if (name.length > MAX_NAME_BYTES) throw new ErrnoError('ENAMETOOLONG');
    return name === '.' ? directory : name === '..' ? directory.parent : undefined;
  }

  newInode(type: number, { mode, uid = 0, gid = 0 }: Ownership, target: ByteString): Inode {
    if (this.metadata.nextInode >= MAX_NEXT_INODE) throw new ErrnoError('ENOSPC', 'the inode numbers are used up');
    const now = Date.now();
    return this.metadata.add({
      inode: this.metadata.nextInode++,
      mode: type | ((mode ?? DEFAULT_PERMISSIONS[type]!) & PERMISSION_BITS),
      uid: uid >>> 0,
      gid: gid >>> 0,
      size: target.length,
      atimeMs: now,
      mtimeMs: now,
      ctimeMs: now,
      birthtimeMs: now,
      target,
    });
  }

  create(parent: number, name: ByteString, type: number, ownership: Ownership = {}, target = ''): Inode {
    if (type === S_IFLNK) {
      if (target === '') throw new ErrnoError('ENOENT');
      if (target.length > MAX_SYMLINK_BYTES) throw new ErrnoError('ENAMETOOLONG');
      if (!isBytes(target)) throw new ErrnoError('EINVAL', 'a link holds bytes other than NUL');
    }
    const directory = this.withRoomFor(parent, name, inodeRecordBytes(target));
    if (directory.mode & SET_GROUP_ID) {
      const mode = (ownership.mode ?? DEFAULT_PERMISSIONS[type]!) | (type === S_IFDIR ? SET_GROUP_ID : 0);
      ownership = { ...ownership, mode, gid: directory.gid };
    }
    const inode = this.newInode(type, ownership, target);
    this.metadata.link(directory, name, inode);
    directory.modified();
    return inode;
  }

  link(number: number, parent: number, name: ByteString): void {
    const inode = this.get(number);
    const directory = this.withRoomFor(parent, name, 0);
    if (inode.isDirectory) throw new ErrnoError('EPERM');
    if (inode.nlink === 0) throw new ErrnoError('ENOENT');
    this.metadata.link(directory, name, inode);
    directory.modified();
    inode.statusChanged();
  }

  /** Returns the inode that lost the name. */
  remove(parent: number, name: ByteString, asDirectory: boolean): Inode {
    const directory = this.directory(parent);
    const inode = this.existing(directory, name);
    if (asDirectory && isDots(name)) throw new ErrnoError(name === '.' ? 'EINVAL' : 'ENOTEMPTY');
    checkRemovable(inode, asDirectory);
    this.detach(directory, name, inode);
    return inode;
  }

  /** Returns the inode that was replaced, if one was. */
  rename(parent: number, name: ByteString, newParent: number, newName: ByteString, noReplace: boolean) {
    const from = this.directory(parent);
    const to = this.directory(newParent);
    if (isDots(name) || isDots(newName)) throw new ErrnoError('EBUSY');
    const inode = this.existing(from, name);
    const replaced = this.find(to, newName);
    if (replaced !== undefined && noReplace) throw new ErrnoError('EEXIST');
    if (replaced === inode) return undefined;
    if (contains(inode, to)) throw new ErrnoError('EINVAL', 'a directory cannot move into itself');
    if (replaced === undefined) this.withRoomFor(newParent, newName, -linkRecordBytes(name));
    else if (contains(replaced, from)) throw new ErrnoError('ENOTEMPTY');
    else checkRemovable(replaced, inode.isDirectory);
    if (replaced !== undefined) this.detach(to, newName, replaced);
    this.detach(from, name, inode);
    this.metadata.link(to, newName, inode);
    to.modified();
    return replaced;
  }

  private existing(directory: Inode, name: ByteString): Inode {
    const inode = this.find(directory, name);
    if (inode === undefined) throw new ErrnoError('ENOENT');
    return inode;
  }

  private withRoomFor(parent: number, name: ByteString, moreBytes: number): Inode {
    const directory = this.directory(parent);
    if (this.find(directory, name) !== undefined) throw new ErrnoError('EEXIST');
    if (directory.nlink === 0 || name === '') throw new ErrnoError('ENOENT');
    if (!isValidName(name)) throw new ErrnoError('EINVAL', 'a name holds bytes other than / and NUL');
    this.metadata.needRoom(linkRecordBytes(name) + moreBytes);
    return directory;
  }

  private detach(directory: Inode, name: ByteString, inode: Inode): void {
    this.metadata.unlink(directory, name, inode);
    directory.modified();
    inode.statusChanged();
  }
}

function checkRemovable(inode: Inode, asDirectory: boolean): void {
  if (inode.isDirectory !== asDirectory) throw new ErrnoError(asDirectory ? 'ENOTDIR' : 'EISDIR');
  if (asDirectory && inode.entries!.size > 0) throw new ErrnoError('ENOTEMPTY');
}

function contains(ancestor: Inode, directory: Inode): boolean {
  while (directory !== ancestor && directory.parent !== directory) directory = directory.parent;
  return directory === ancestor;
}
