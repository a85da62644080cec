import type { MaybePromise, UserIter } from './common.js';
import type { DeviceEnv } from './device.js';

export type Access = 'read' | 'write' | 'read-write';

export interface OpenFlags {
  readonly access: Access;
  readonly create?: boolean;
  /** With `create`: EEXIST if the name is taken. */
  readonly exclusive?: boolean;
  readonly truncate?: boolean;
  readonly append?: boolean;
  /** O_SYNC. */
  readonly sync?: boolean;
  /** O_DIRECT. */
  readonly direct?: boolean;
}

export type Whence = 'set' | 'current' | 'end';

/** The system calls on the files of one folder, with Linux's results and errors. */
export interface FileCalls<Memory extends UserIter = UserIter> {
  open(name: string, flags: OpenFlags): MaybePromise<number>;
  close(fd: number): MaybePromise<void>;
  /** Reads up to `iter.count` bytes. A `null` position uses and advances the descriptor's own. */
  read(fd: number, iter: Memory, position: number | null): MaybePromise<number>;
  write(fd: number, iter: Memory, position: number | null): MaybePromise<number>;
  fstat(fd: number): MaybePromise<{ readonly size: number }>;
  lseek?(fd: number, offset: number, whence: Whence): MaybePromise<number>;
  ftruncate?(fd: number, size: number): MaybePromise<void>;
  fallocate?(fd: number, position: number, length: number, keepSize: boolean): MaybePromise<void>;
  punchHole?(fd: number, position: number, length: number): MaybePromise<void>;
  fsync?(fd: number): MaybePromise<void>;
  /** As `fsync`, which for contents and size is no weaker. */
  fdatasync?(fd: number): MaybePromise<void>;
  unlink?(name: string): MaybePromise<void>;
  /** Called once at the end of a run, but not at a power loss. Descriptors may still be open. */
  unmount?(): MaybePromise<void>;
}

/** Ways to spell the same call in Node's `fs`. Other ports ignore them. */
export const CALL_FORMS = ['offset', 'options', 'omitted', 'minus-one', 'bigint'] as const;
export type CallForm = (typeof CALL_FORMS)[number];

/** The caller's memory. A port may copy through the iterator, or use the segments directly. */
export interface UserBuffers extends UserIter {
  readonly segments: readonly Uint8Array[];
  /** The call is `readv` or `writev`. Otherwise there is exactly one segment. */
  readonly vector: boolean;
  readonly form: CallForm | undefined;
}

export interface Files extends FileCalls<UserBuffers> {
  rename?(from: string, to: string): MaybePromise<void>;
  link?(from: string, to: string): MaybePromise<void>;
  truncate?(name: string, size: number): MaybePromise<void>;
  /** A port that has it gets paths such as `d/e/a` wherever a method takes a name, and its `rename` moves folders too. */
  mkdir?(path: string): MaybePromise<void>;
  rmdir?(path: string): MaybePromise<void>;
  /** The names in a folder, in any order, without `.` and `..`. The top folder's path is `.`. */
  readdir?(path: string): MaybePromise<readonly string[]>;
  /** Returns the count, which may be short. */
  copyFileRange?(
    fromFd: number,
    fromPosition: number,
    toFd: number,
    toPosition: number,
    length: number,
  ): MaybePromise<number>;
  /** FICLONERANGE. The length is never 0. */
  cloneRange?(
    fromFd: number,
    fromPosition: number,
    toFd: number,
    toPosition: number,
    length: number,
  ): MaybePromise<void>;
  zeroRange?(fd: number, position: number, length: number, keepSize: boolean): MaybePromise<void>;
  collapseRange?(fd: number, position: number, length: number): MaybePromise<void>;
  insertRange?(fd: number, position: number, length: number): MaybePromise<void>;
  /** `lseek` with SEEK_DATA. A hole may be called data, never the reverse. */
  seekData?(fd: number, position: number): MaybePromise<number>;
  seekHole?(fd: number, position: number): MaybePromise<number>;
  /** Loads through a shared mapping, up to the size or to the end of its 4096-byte page. Returns the count. */
  mapRead?(fd: number, iter: UserBuffers, position: number): MaybePromise<number>;
  /** Stores through a shared mapping, up to the size. Returns the count. */
  mapWrite?(fd: number, iter: UserBuffers, position: number): MaybePromise<number>;
  /** POSIX_FADV_DONTNEED on the whole file. */
  dropCache?(fd: number): MaybePromise<void>;
  /** A clean unmount and mount. Every descriptor has been closed. */
  remount?(): MaybePromise<void>;
  /** Makes the folder's names durable. Without it, `fsync` of a file must cover its name. */
  syncFolder?(): MaybePromise<void>;
}

export interface FilesEnv extends DeviceEnv {
  /** Calls will overlap in this run. */
  readonly overlapping: boolean;
}

export interface FilesPort {
  readonly kind: 'files';
  readonly name: string;
  /** The largest file to make. Default 16 MiB. Reads are tried far beyond it. */
  readonly maxFileSize?: number;
  /** `node`: where Node's `fs` and Linux differ, both results are accepted. Default `linux`. */
  readonly dialect?: 'linux' | 'node';
  /** O_DIRECT is supported, and needs offsets and lengths that are multiples of this. */
  readonly directAlignment?: number;
  /** Clones, collapses and insertions must work on multiples of this, and may refuse others. Default 4096. */
  readonly rangeAlignment?: number;
  /** O_SYNC is supported. Default true. */
  readonly syncFlag?: boolean;
  /** Vector calls are supported. Default true. */
  readonly vectors?: boolean;
  /** All copies go through the iterator, so bad addresses can be tried. */
  readonly badAddresses?: boolean;
  /** `scheduled` (default): calls yield at `env` only. `real`: they run in parallel. `none`: they never overlap. */
  readonly concurrency?: 'scheduled' | 'real' | 'none';
  /** Stores at most `env.capacity` bytes, which is never less than this; ENOSPC is then tried. */
  readonly minCapacity?: number;
  /** Keeps synced files on `env.ssd`. After a power loss `create` runs again on what survived. */
  readonly durable?: boolean;
  /** A file that is removed while open lives on under a name that starts with a dot, as on NFS and with libfuse. */
  readonly hidesOpenFiles?: boolean;
  /** Gives an empty folder, or what a durable port finds on its SSD. */
  create(env: FilesEnv): MaybePromise<Files>;
}

/** What `hidesOpenFiles` allows in a listing. No program makes such a name. */
export const isHidden = (name: string): boolean => name.startsWith('.') && name !== '.' && name !== '..';
