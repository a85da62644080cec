/*
 * What front ends see of the engine. The entry points:
 *
 *   reference/open-volume.ts          openVolume(options: VolumeOptions): Promise<Volume>
 *                                     VolumeFormatError (a UsageError, with `reason: FormatProblem`)
 *   reference/device-file.ts          openDeviceFile(options: EngineOptions): Promise<DeviceFile>
 *   reference/mapped-file.ts          mappedFile(options: MappedFileOptions): MappedFile
 *   reference/stack.ts                createStack(env: StackEnv): Stack, for any device and mapping
 *   reference/buffer-iter.ts          new BufferIter().over(buffer, start?, length?) or .overAll(buffers)
 *   reference/production-env.ts       productionEnv(capacity, ssd?): DeviceEnv
 *   adapters/devices/ramdisk.ts       ramdisk({ dense? }): DevicePort
 *   adapters/devices/ssd-ramdisk.ts   ssdRamdisk({ ssd?, dense?, onProgress?(doneBytes, totalBytes) }): DevicePort
 *
 * Errors are `ErrnoError`s, thrown or rejected. Methods need their `this`. A `BufferIter` can be pointed at other
 * memory once the call that uses it has settled, so synchronous callers need only one.
 */
import type { MaybePromise, UserIter } from '../spec/ports/common.js';
import type { Device, DevicePort, Ssd } from '../spec/ports/device.js';
import type { OpenFlags, Whence } from '../spec/ports/files.js';
import type { Mapping } from '../spec/ports/mapping.js';
import type { Mode } from '../spec/ports/stack.js';

export const ROOT_INODE = 1;
export const MAX_NAME_BYTES = 255;
export const MAX_SYMLINK_BYTES = 4095;

export const S_IFMT = 0o170000;
export const S_IFREG = 0o100000;
export const S_IFDIR = 0o040000;
export const S_IFLNK = 0o120000;

/** Bytes held one to a character, as `buffer.toString('latin1')` gives them. ASCII text is its own byte string. */
export type ByteString = string;

/** A copy, taken at one instant. Times are milliseconds since 1970 and may have a fraction. */
export interface Attributes {
  /** Never given to a second file. */
  readonly inode: number;
  /** The type (`S_IFMT`) and the permission bits. The engine stores permissions and does not enforce them. */
  readonly mode: number;
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  /** Allocated space in units of 512 bytes. */
  readonly blocks: number;
  /** Reads leave it alone, as under `noatime`. */
  readonly atimeMs: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
  readonly birthtimeMs: number;
}

/** `mode` holds permission bits, with the umask already applied. Defaults: 0o644 (0o755 for a directory), 0 and 0. */
export interface Ownership {
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
}

export interface AttributeChanges extends Ownership {
  readonly size?: number | undefined;
  readonly atimeMs?: number | undefined;
  readonly mtimeMs?: number | undefined;
}

export interface DirectoryEntry {
  readonly name: ByteString;
  readonly inode: number;
  /** `S_IFREG`, `S_IFDIR` or `S_IFLNK`. */
  readonly type: number;
}

export interface VolumeSpace {
  readonly blockSize: number;
  readonly totalBlocks: number;
  readonly freeBlocks: number;
  readonly usedInodes: number;
  /** An estimate: inodes and names share the metadata area. */
  readonly freeInodes: number;
}

/** Totals since the engine was opened. They cover file data; metadata has its own two. */
export interface Counters {
  /** Bytes that `read` and `write` returned as their count. */
  bytesRead: number;
  bytesWritten: number;
  /** Transfers between any two of the caller's memory, the page cache and the device. */
  copies: number;
  bytesCopied: number;
  /** Device calls: the byte interface, the block interface, flushes. */
  bdReads: number;
  bdWrites: number;
  blockReads: number;
  blockWrites: number;
  flushes: number;
  /** Pages that a call found in the cache, and pages that a buffered call had to add. */
  cacheHits: number;
  cacheMisses: number;
  pagesWrittenBack: number;
  pagesEvicted: number;
  commits: number;
  metadataBytesWritten: number;
}

/** Linux's descriptor calls. A `null` position uses and advances the descriptor's own. */
export interface DescriptorCalls {
  /**
   * True if no call returns a promise, since the device answered every kind of request at once when it was opened.
   * A front end checks this first, and refuses a synchronous call while it is false.
   */
  readonly synchronous: boolean;
  readonly mode: Mode;
  /** `bdio` on a device without `bdWrite` is refused with a `UsageError`. */
  setMode(mode: Mode): void;
  counters(): Counters;
  read(fd: number, iter: UserIter, position: number | null): MaybePromise<number>;
  write(fd: number, iter: UserIter, position: number | null): MaybePromise<number>;
  lseek(fd: number, offset: number, whence: Whence): MaybePromise<number>;
  /** `dataOnly` is fdatasync: a change of times alone is not committed. */
  fsync(fd: number, dataOnly?: boolean): MaybePromise<void>;
  close(fd: number): MaybePromise<void>;
  /** Makes everything durable. */
  sync(): MaybePromise<void>;
  /** Writes dirty pages back and empties the page cache. */
  dropCaches(): MaybePromise<void>;
  /** Syncs, then closes the device. Descriptors may still be open. */
  unmount(): MaybePromise<void>;
}

/** A mounted file system. An inode that is gone gives ENOENT. Nothing here follows a symbolic link. */
export interface Volume extends DescriptorCalls {
  /** The inode of a name, or `undefined`. Knows `.` and `..`. Throws ENOTDIR and ENAMETOOLONG. */
  lookup(parent: number, name: ByteString): number | undefined;
  /** `S_IFREG`, `S_IFDIR` or `S_IFLNK`: all that a path walk needs. */
  typeOf(inode: number): number;
  readlink(inode: number): ByteString;
  /** A snapshot, without `.` and `..`. */
  readdir(inode: number): DirectoryEntry[];
  statfs(): VolumeSpace;
  getattr(inode: number): MaybePromise<Attributes>;
  setattr(inode: number, changes: AttributeChanges): MaybePromise<Attributes>;

  /** Keeps an inode alive, as an open descriptor does, until it is let go as often. */
  retain(inode: number): void;
  letGo(inode: number): MaybePromise<void>;

  /** These three return the new inode, or fail with EEXIST. */
  create(parent: number, name: ByteString, ownership?: Ownership): MaybePromise<number>;
  mkdir(parent: number, name: ByteString, ownership?: Ownership): MaybePromise<number>;
  symlink(parent: number, name: ByteString, target: ByteString, ownership?: Ownership): MaybePromise<number>;
  link(inode: number, parent: number, name: ByteString): MaybePromise<void>;
  /** A file lives on while it is open. A directory gives EISDIR. */
  unlink(parent: number, name: ByteString): MaybePromise<void>;
  rmdir(parent: number, name: ByteString): MaybePromise<void>;
  rename(
    parent: number,
    name: ByteString,
    newParent: number,
    newName: ByteString,
    noReplace?: boolean,
  ): MaybePromise<void>;
  syncDirectory(inode: number): MaybePromise<void>;

  /** Returns a descriptor, 3 or more. `create` and `exclusive` are ignored. A directory opens for reading only. */
  open(inode: number, flags: OpenFlags): MaybePromise<number>;
  /** Opens a name, honouring `create` and `exclusive`, in one step. A symbolic link gives ELOOP. */
  openAt(parent: number, name: ByteString, flags: OpenFlags, ownership?: Ownership): MaybePromise<number>;
  inodeOf(fd: number): number;
  fstat(fd: number): MaybePromise<Attributes>;
  ftruncate(fd: number, size: number): MaybePromise<void>;
  fallocate(fd: number, position: number, length: number, keepSize: boolean): MaybePromise<void>;
  punchHole(fd: number, position: number, length: number): MaybePromise<void>;
  /** SEEK_DATA and SEEK_HOLE, by whole blocks, without moving the position. A hole may be called data. */
  seekData(fd: number, position: number): MaybePromise<number>;
  seekHole(fd: number, position: number): MaybePromise<number>;
}

export interface EngineOptions {
  readonly device: DevicePort;
  /** In bytes: a multiple of 512. */
  readonly capacity: number;
  /** Default: `bdio` if the device has `bdWrite`, else `bdr`. */
  readonly mode?: Mode | undefined;
  /** The page cache's bound. Default 64 MiB; at least two pages. */
  readonly cacheBytes?: number | undefined;
  /** 512 to 4096; default 4096. */
  readonly pageSize?: number | undefined;
  /** Becomes `env.ssd`. */
  readonly ssd?: Ssd | undefined;
}

export interface VolumeOptions extends EngineOptions {
  /**
   * - `if-blank` (default): mounts our format, formats a device that starts with zeros, and refuses any other.
   * - `always`: formats whatever is there. `never`: only mounts.
   */
  readonly format?: 'if-blank' | 'always' | 'never' | undefined;
  /** When formatting: 512 to `pageSize`; default `pageSize`. */
  readonly blockSize?: number | undefined;
  /** When formatting: the size of the metadata area. Default: see docs/internals/disk-format.md. */
  readonly metadataBytes?: number | undefined;
  /** Fragments on purpose: no extent is longer than this, and consecutive ones are not adjacent on the device. */
  readonly maxExtentBlocks?: number | undefined;
  /** A new snapshot replaces the metadata log once that has grown this much. Default: 1 MiB, or three snapshots. */
  readonly maxLogBytes?: number | undefined;
  /** When formatting: the root directory's. */
  readonly root?: Ownership | undefined;
}

export type FormatProblem = 'blank' | 'foreign' | 'newer' | 'damaged' | 'wrong-size';

/** A whole device as one file of fixed size: a write across its end is short, and one at its end gives ENOSPC. */
export interface DeviceFile extends DescriptorCalls {
  readonly size: number;
  open(flags: OpenFlags): number;
}

export interface MappedFileOptions {
  readonly device: Device;
  /** Only `lookup` is used to read. A write calls `allocate`, whose error reaches the caller, and then `convert`. */
  readonly mapping: Mapping;
  readonly blockSize: number;
  readonly inode: number;
  readonly size: number;
}

/** The BDIO layer alone, with no cache: one device request for each run that the mapping returns. */
export interface MappedFile {
  readonly size: number;
  read(iter: UserIter, position: number): MaybePromise<number>;
  write(iter: UserIter, position: number): MaybePromise<number>;
  counters(): Counters;
}
