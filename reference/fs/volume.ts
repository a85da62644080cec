import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import { checkOffset, type EngineParts } from '../engine.js';
import { FileEngine } from '../file-engine.js';
import { type Pending, run, type Task, wait } from '../task.js';
import {
  type AttributeChanges,
  type Attributes,
  type ByteString,
  type DirectoryEntry,
  type Ownership,
  S_IFDIR,
  S_IFLNK,
  S_IFREG,
  type Volume,
  type VolumeSpace,
} from '../volume-api.js';
import type { Inode } from './inode.js';
import type { Journal } from './journal.js';
import type { Metadata } from './metadata.js';
import { Namespace, PERMISSION_BITS } from './namespace.js';
import { inodeRecordBytes, linkRecordBytes } from './records.js';

const USUAL_FILE_BYTES = inodeRecordBytes('') + linkRecordBytes('a-name-of-usual-size');

/** The extent file system: names and attributes on top of the engine. */
export class ExtentVolume extends FileEngine<Inode> implements Volume {
  private readonly namespace: Namespace;
  private readonly attributesOf = (inode: Inode): Attributes => inode.attributes(this.layers.blockSize);

  constructor(
    parts: EngineParts,
    private readonly metadata: Metadata,
    private readonly journal: Journal | undefined,
  ) {
    super(parts);
    this.namespace = new Namespace(metadata);
  }

  lookup(parent: number, name: ByteString): number | undefined {
    return this.names.find(this.names.directory(parent), name)?.inode;
  }

  typeOf(inode: number): number {
    return this.names.get(inode).type;
  }

  readlink(inode: number): ByteString {
    const { type, target } = this.names.get(inode);
    if (type !== S_IFLNK) throw new ErrnoError('EINVAL', 'not a symbolic link');
    return target;
  }

  readdir(directory: number): DirectoryEntry[] {
    return Array.from(this.names.directory(directory).entries!, ([name, { inode, type }]) => ({ name, inode, type }));
  }

  statfs(): VolumeSpace {
    const { space, inodes, freeNameBytes } = this.metadata;
    return {
      blockSize: this.layers.blockSize,
      totalBlocks: space.totalBlocks,
      freeBlocks: space.freeBlocks + space.heldBlocks,
      usedInodes: inodes.size,
      freeInodes: Math.floor(freeNameBytes / USUAL_FILE_BYTES),
    };
  }

  getattr(inode: number): MaybePromise<Attributes> {
    return this.inspect(this.names.get(inode), this.attributesOf);
  }

  setattr(inode: number, changes: AttributeChanges): MaybePromise<Attributes> {
    return run(this.change(this.names.get(inode), changes));
  }

  retain(inode: number): void {
    this.names.get(inode).openCount++;
  }

  letGo(inode: number): MaybePromise<void> {
    const file = this.names.get(inode);
    file.openCount--;
    return this.reap(file);
  }

  create(parent: number, name: ByteString, ownership?: Ownership): number {
    return this.names.create(parent, name, S_IFREG, ownership).inode;
  }

  mkdir(parent: number, name: ByteString, ownership?: Ownership): number {
    return this.names.create(parent, name, S_IFDIR, ownership).inode;
  }

  symlink(parent: number, name: ByteString, target: ByteString, ownership?: Ownership): number {
    return this.names.create(parent, name, S_IFLNK, { ...ownership, mode: undefined }, target).inode;
  }

  link(inode: number, parent: number, name: ByteString): void {
    this.names.link(inode, parent, name);
  }

  unlink(parent: number, name: ByteString): MaybePromise<void> {
    return this.reap(this.names.remove(parent, name, false));
  }

  rmdir(parent: number, name: ByteString): MaybePromise<void> {
    return this.reap(this.names.remove(parent, name, true));
  }

  rename(parent: number, name: ByteString, newParent: number, newName: ByteString, noReplace = false) {
    const replaced = this.names.rename(parent, name, newParent, newName, noReplace);
    return replaced && this.reap(replaced);
  }

  syncDirectory(inode: number): MaybePromise<void> {
    this.names.get(inode);
    return this.commit(false);
  }

  open(inode: number, flags: OpenFlags): MaybePromise<number> {
    return this.openInode(this.names.get(inode), flags);
  }

  openAt(parent: number, name: ByteString, flags: OpenFlags, ownership?: Ownership): MaybePromise<number> {
    const existing = this.names.find(this.names.directory(parent), name);
    if (existing === undefined) {
      if (!flags.create) throw new ErrnoError('ENOENT');
      return this.descriptors.add(this.names.create(parent, name, S_IFREG, ownership), flags);
    }
    if (flags.create && flags.exclusive) throw new ErrnoError('EEXIST');
    if (flags.create && existing.isDirectory) throw new ErrnoError('EISDIR');
    return this.openInode(existing, flags);
  }

  inodeOf(fd: number): number {
    return this.descriptors.get(fd).file.inode;
  }

  fstat(fd: number): MaybePromise<Attributes> {
    return this.inspect(this.descriptors.get(fd).file, this.attributesOf);
  }

  seekData(fd: number, position: number): MaybePromise<number> {
    return this.inspect(this.descriptors.get(fd).file, (inode) => this.seek(inode, position, true));
  }

  seekHole(fd: number, position: number): MaybePromise<number> {
    return this.inspect(this.descriptors.get(fd).file, (inode) => this.seek(inode, position, false));
  }

  protected override commit(dataOnly: boolean): Pending {
    return this.journal?.commit(dataOnly);
  }

  protected override forget(inode: Inode): void {
    this.metadata.forget(inode);
  }

  private get names(): Namespace {
    if (this.unmounted) throw new ErrnoError('ENODEV', 'the volume is unmounted');
    return this.namespace;
  }

  private seek({ size, blocks, dirtyPages }: Inode, position: number, wantsData: boolean): number {
    if (!(position >= 0 && position < size)) throw new ErrnoError('ENXIO');
    const { blockSize } = this.layers;
    const endBlock = Math.ceil(size / blockSize);
    for (let fileBlock = Math.floor(position / blockSize); fileBlock < endBlock;) {
      const { state, blockCount } = blocks.lookup(fileBlock, endBlock - fileBlock);
      // The blocks of a dirty page may still be unwritten.
      const isData = state === 'written' || (state === 'unwritten' && dirtyPages > 0);
      if (isData === wantsData) return Math.max(position, fileBlock * blockSize);
      fileBlock += blockCount;
    }
    if (wantsData) throw new ErrnoError('ENXIO');
    return size;
  }

  private openInode(inode: Inode, flags: OpenFlags): MaybePromise<number> {
    if (inode.type === S_IFLNK) throw new ErrnoError('ELOOP');
    if (inode.isDirectory && (flags.access !== 'read' || flags.truncate)) throw new ErrnoError('EISDIR');
    return this.openFile(inode, flags);
  }

  private *change(inode: Inode, { size, mode, uid, gid, atimeMs, mtimeMs }: AttributeChanges): Task<Attributes> {
    if (!Number.isFinite((atimeMs ?? 0) + (mtimeMs ?? 0))) throw new ErrnoError('EINVAL', 'a time must be finite');
    if (size !== undefined) {
      checkOffset(size);
      if (inode.type !== S_IFREG) throw new ErrnoError(inode.isDirectory ? 'EISDIR' : 'EINVAL');
      yield* this.truncate(inode, size);
    }
    const release = yield* wait(inode.lock.exclusive());
    try {
      if (inode.gone) throw new ErrnoError('ENOENT');
      if (mode !== undefined) inode.mode = inode.type | (mode & PERMISSION_BITS);
      inode.uid = (uid ?? inode.uid) >>> 0;
      inode.gid = (gid ?? inode.gid) >>> 0;
      inode.atimeMs = atimeMs ?? inode.atimeMs;
      inode.mtimeMs = mtimeMs ?? inode.mtimeMs;
      inode.statusChanged();
      return this.attributesOf(inode);
    } finally {
      release();
    }
  }
}
