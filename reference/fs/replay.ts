import { type ByteString, ROOT_INODE, S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from '../volume-api.js';
import { type Extent, MAX_FILE_BLOCKS } from './extents.js';
import { damaged } from './headers.js';
import { type Inode, type InodeFields, MAX_FILE_SIZE } from './inode.js';
import type { Metadata } from './metadata.js';
import { isValidName } from './namespace.js';
import { BadRecord, RecordReader, type RecordSink } from './records.js';

function demand(holds: boolean, problem: string): void {
  if (!holds) throw new BadRecord(problem);
}

class Replay implements RecordSink {
  constructor(private readonly metadata: Metadata) {}

  inode(fields: InodeFields): void {
    const known = this.metadata.inodes.get(fields.inode);
    const type = fields.mode & S_IFMT;
    demand(fields.inode >= ROOT_INODE && fields.inode < this.metadata.nextInode, 'its inode was never handed out');
    demand(known ? known.type === type : [S_IFREG, S_IFDIR, S_IFLNK].includes(type), 'its file type is wrong');
    demand(fields.size <= MAX_FILE_SIZE, 'its size is past that of the largest file');
    demand(
      [fields.atimeMs, fields.mtimeMs, fields.ctimeMs, fields.birthtimeMs].every(Number.isFinite),
      'it has a time that is no number',
    );
    if (known === undefined) this.metadata.add(fields);
    else known.assign(fields);
  }

  link(parent: number, name: ByteString, inode: number): void {
    const child = this.get(inode);
    demand(isValidName(name) && this.get(parent).entries?.has(name) === false, 'it makes a name that cannot be');
    demand(!child.isDirectory || child.nlink === 0, 'it gives a directory a second name');
    this.metadata.link(this.get(parent), name, child);
  }

  unlink(parent: number, name: ByteString): void {
    const child = this.get(parent).entries?.get(name);
    demand(child !== undefined, 'it removes a name that is not there');
    this.metadata.unlink(this.get(parent), name, child!);
  }

  extent(inode: number, extent: Extent): void {
    demand(extent.blockCount > 0 && extent.fileBlock + extent.blockCount <= MAX_FILE_BLOCKS, 'its length is wrong');
    this.get(inode).blocks.place(extent);
  }

  hole(inode: number, fileBlock: number, blockCount: number): void {
    demand(blockCount > 0, 'its length is wrong');
    this.get(inode).blocks.unplace(fileBlock, blockCount);
  }

  forget(inode: number): void {
    demand(this.get(inode).nlink === 0, 'it deletes a file that has a name');
    this.metadata.forget(this.get(inode));
  }

  private get(inode: number): Inode {
    const found = this.metadata.inodes.get(inode);
    if (found === undefined) throw new BadRecord(`it refers to inode ${inode}, which does not exist`);
    return found;
  }
}

function checkTree({ inodes }: Metadata): void {
  const root = inodes.get(ROOT_INODE);
  if (root?.isDirectory !== true) throw damaged('it has no root directory');
  const reached = new Set([root]);
  for (const { entries } of reached) for (const child of entries?.values() ?? []) reached.add(child);
  for (const inode of inodes.values()) {
    if (inode.nlink > 0 && !reached.has(inode)) throw damaged(`inode ${inode.inode} cannot be reached from the root`);
    if (!inode.blocks.claim()) throw damaged(`inode ${inode.inode} has blocks that are shared or hold no data`);
  }
}

/** Rebuilds the metadata from a snapshot and its log, which were read at `deviceOffset`. */
export function replay(metadata: Metadata, bytes: Buffer, deviceOffset: number): void {
  const reader = new RecordReader(bytes);
  try {
    reader.readAll(new Replay(metadata));
  } catch (error) {
    if (!(error instanceof BadRecord)) throw error;
    throw damaged(`the record at byte ${deviceOffset + reader.recordOffset} is bad, as ${error.message}`);
  }
  // The next snapshot would overrun its half.
  if (metadata.freeNameBytes < 0) throw damaged('it has more names than its metadata area has room for');
  checkTree(metadata);
}

/** Finishes what a crash cut short: the deletion of open files, and writes whose size was not yet raised. */
export function tidy(metadata: Metadata, blockSize: number): void {
  for (const inode of metadata.inodes.values()) {
    const { blocks } = inode;
    inode.tailSuspect = inode.size % blockSize !== 0;
    blocks.each(inode.nlink === 0 ? 0 : Math.ceil(inode.size / blockSize), Infinity, (extent) => {
      if (extent.written || inode.nlink === 0) blocks.release(extent.fileBlock, extent.blockCount);
    });
    if (inode.nlink === 0) metadata.forget(inode);
  }
}
