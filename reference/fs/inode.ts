import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { DataFile, type Locks } from '../io/data-file.js';
import { type Attributes, type ByteString, S_IFDIR, S_IFMT } from '../volume-api.js';
import { type ExtentHost, Extents } from './extents.js';

export const MAX_FILE_SIZE = 2 ** 44;

export interface InodeHost extends ExtentHost {
  readonly locks: Locks;
  /** Its attributes differ from the stored ones. `timesOnly`: fdatasync need not commit that. */
  changed(inode: Inode, timesOnly: boolean): void;
}

/** What is stored of an inode. Link counts follow from the names. */
export interface InodeFields {
  readonly inode: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  readonly atimeMs: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
  readonly birthtimeMs: number;
  /** Of a symbolic link; otherwise empty. */
  readonly target: ByteString;
}

export class Inode extends DataFile<Extents> implements InodeFields {
  mode = 0;
  uid = 0;
  gid = 0;
  atimeMs = NaN;
  mtimeMs = NaN;
  ctimeMs = NaN;
  readonly birthtimeMs: number;
  readonly target: ByteString;
  /** Of a directory. */
  readonly entries: Map<ByteString, Inode> | undefined;
  parent: Inode = this;
  subdirectories = 0;

  constructor(
    fields: InodeFields,
    private readonly host: InodeHost,
  ) {
    super(fields.inode, new Extents(fields.inode, host), host.locks);
    this.nlink = 0;
    this.birthtimeMs = fields.birthtimeMs;
    this.target = fields.target;
    this.isDirectory = (fields.mode & S_IFMT) === S_IFDIR;
    this.entries = this.isDirectory ? new Map() : undefined;
    this.assign(fields);
  }

  get type(): number {
    return this.mode & S_IFMT;
  }

  assign(fields: InodeFields): void {
    this.mode = fields.mode;
    this.uid = fields.uid;
    this.gid = fields.gid;
    this.size = fields.size;
    this.atimeMs = fields.atimeMs;
    this.mtimeMs = fields.mtimeMs;
    this.ctimeMs = fields.ctimeMs;
  }

  override resize(size: number): void {
    this.size = size;
    this.host.changed(this, false);
  }

  override modified(): void {
    this.mtimeMs = this.ctimeMs = Date.now();
    this.host.changed(this, true);
  }

  statusChanged(): void {
    this.ctimeMs = Date.now();
    this.host.changed(this, true);
  }

  attributes(blockSize: number): Attributes {
    return {
      inode: this.inode,
      mode: this.mode,
      nlink: this.isDirectory && this.nlink > 0 ? 2 + this.subdirectories : this.nlink,
      uid: this.uid,
      gid: this.gid,
      size: this.size,
      blocks: this.blocks.blockCount * (blockSize / SECTOR_SIZE),
      atimeMs: this.atimeMs,
      mtimeMs: this.mtimeMs,
      ctimeMs: this.ctimeMs,
      birthtimeMs: this.birthtimeMs,
    };
  }
}
