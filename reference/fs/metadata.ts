import { ErrnoError } from '../../spec/ports/errors.js';
import type { Locks } from '../io/data-file.js';
import type { Pending } from '../task.js';
import { type ByteString, ROOT_INODE } from '../volume-api.js';
import { ChangeLog } from './change-log.js';
import type { Extent } from './extents.js';
import { FreeSpace } from './free-space.js';
import { Inode, type InodeFields, type InodeHost } from './inode.js';
import type { Layout } from './layout.js';
import { Provisioner, type Provisioning } from './provisioning.js';
import { EXTENT_RECORD_BYTES, inodeRecordBytes, linkRecordBytes, RecordWriter } from './records.js';

/** The inodes, names and free space of a volume. All of it is in memory, and each change goes to the log. */
export class Metadata implements InodeHost {
  readonly inodes = new Map<number, Inode>();
  readonly space: FreeSpace;
  /** Absent on a device that keeps nothing. */
  readonly log: ChangeLog | undefined;
  nextInode = ROOT_INODE;
  /** What is left of the room that a snapshot has for inodes and names. */
  freeNameBytes: number;
  provisioner: Provisioner | undefined = undefined;
  reclaim: () => Pending = () => undefined;

  constructor(
    private readonly layout: Layout,
    readonly locks: Locks,
    maxExtentBlocks: number | undefined,
  ) {
    const stored = layout.halfBytes > 0;
    this.space = new FreeSpace(layout.firstDataBlock, layout.dataBlocks, stored, maxExtentBlocks);
    this.log = stored ? new ChangeLog() : undefined;
    this.freeNameBytes = layout.nameBytes;
  }

  /** Call it before a change, so that the change is made whole or not at all. */
  needRoom(byteCount: number): void {
    if (byteCount > this.freeNameBytes) throw new ErrnoError('ENOSPC', 'the metadata area is full');
    if (byteCount > 0) this.needBacking(byteCount);
  }

  needRoomForBlocks(blockCount: number): void {
    this.needBacking(blockCount * EXTENT_RECORD_BYTES);
  }

  /** For a thin device, once the metadata is loaded. `used`: its free blocks may have been written before. */
  provision(device: Provisioning, used: boolean): void {
    const provisioner = (this.provisioner = this.space.watcher = new Provisioner(device, this.layout));
    if (used) this.space.each((firstBlock, endBlock) => provisioner.freed(firstBlock, endBlock));
    // If that fails the volume can still be read, and made smaller.
    provisioner.reserveFor(this.mostSnapshotBytes);
  }

  /** The inode has no name yet. */
  add(fields: InodeFields): Inode {
    const inode = new Inode(fields, this);
    this.inodes.set(inode.inode, inode);
    this.freeNameBytes -= inodeRecordBytes(inode.target);
    if (inode.inode === ROOT_INODE) inode.nlink = 1;
    this.log?.next()?.inode(inode);
    return inode;
  }

  forget(inode: Inode): void {
    this.inodes.delete(inode.inode);
    this.freeNameBytes += inodeRecordBytes(inode.target);
    this.log?.touched.delete(inode);
    this.log?.next()?.forget(inode.inode);
  }

  link(directory: Inode, name: ByteString, inode: Inode): void {
    directory.entries!.set(name, inode);
    inode.nlink++;
    if (inode.isDirectory) {
      inode.parent = directory;
      directory.subdirectories++;
    }
    this.freeNameBytes -= linkRecordBytes(name);
    this.log?.next()?.link(directory.inode, name, inode.inode);
  }

  unlink(directory: Inode, name: ByteString, inode: Inode): void {
    directory.entries!.delete(name);
    inode.nlink--;
    if (inode.isDirectory) directory.subdirectories--;
    this.freeNameBytes += linkRecordBytes(name);
    this.log?.next()?.unlink(directory.inode, name);
  }

  changed(inode: Inode, timesOnly: boolean): void {
    this.log?.touch(inode, timesOnly);
  }

  mapped(inode: number, extent: Extent): void {
    this.log?.next()?.extent(inode, extent);
  }

  unmapped(inode: number, fileBlock: number, blockCount: number): void {
    this.log?.next()?.hole(inode, fileBlock, blockCount);
  }

  snapshot(): Uint8Array {
    const records = new RecordWriter();
    for (const inode of this.inodes.values()) records.inode(inode);
    for (const { inode, entries, blocks } of this.inodes.values()) {
      for (const [name, child] of entries ?? []) records.link(inode, name, child.inode);
      blocks.each(0, Infinity, (extent) => records.extent(inode, extent));
    }
    return records.sectors();
  }

  /** Each block counts as an extent, so that no conversion, punch or deletion can raise it. */
  private get mostSnapshotBytes(): number {
    const { totalBlocks, freeBlocks, heldBlocks } = this.space;
    return this.layout.nameBytes - this.freeNameBytes + (totalBlocks - freeBlocks - heldBlocks) * EXTENT_RECORD_BYTES;
  }

  private needBacking(moreBytes: number): void {
    if (this.provisioner?.reserveFor(this.mostSnapshotBytes + moreBytes) === false) {
      throw new ErrnoError('ENOSPC', 'the backing store has no room for more metadata');
    }
  }
}
