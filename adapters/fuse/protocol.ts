// The numbers of the FUSE wire protocol, as `linux/fuse.h` defines them.

export const MAJOR_VERSION = 7;
export const MINOR_VERSION = 39;
/** Linux 3.15. The layouts used here have not changed since. */
export const OLDEST_MINOR_VERSION = 23;

export const REQUEST_HEADER_BYTES = 40;
export const REPLY_HEADER_BYTES = 16;
/** The kernel splits a longer read or write. */
export const MAX_TRANSFER_BYTES = 2 ** 20;

export const OP = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  readlink: 5,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  create: 35,
  interrupt: 36,
  ioctl: 39,
  batchForget: 42,
  fallocate: 43,
  rename2: 45,
  lseek: 46,
  syncfs: 50,
} as const;

export const INIT = { asyncRead: 1, bigWrites: 1 << 5, parallelDirops: 1 << 18, maxPages: 1 << 22, extended: 1 << 30 };
/** In the second word of flags, since Linux 6.6. SQLite's WAL needs it. */
export const INIT_DIRECT_IO_ALLOW_MMAP = 1 << 4;

/** Bypasses the kernel's page cache, so that the caller's exact byte range arrives. */
export const FOPEN_DIRECT_IO = 1;
/** Without it, each open writes back and drops the file's cached pages. */
export const FOPEN_KEEP_CACHE = 2;
/** Without it, some kernels take the inode's lock to close the file. */
export const FOPEN_NOFLUSH = 32;

/** Set on a program's own read, and not on one that fills the kernel's cache. */
export const READ_LOCK_OWNER = 2;
export const WRITE = { fromCache: 1, dropPrivileges: 4 };
export const SEEK_DATA = 3;
export const SET_USER_ID = 0o4000;
export const SET_GROUP_ID = 0o2000;

export const SETATTR = { mode: 1, uid: 2, gid: 4, size: 8, atime: 16, mtime: 32, atimeNow: 128, mtimeNow: 256 };
export const FALLOCATE = { keepSize: 1, punchHole: 2 };
export const RENAME_NO_REPLACE = 1;
export const FSYNC_DATA_ONLY = 1;
export const NOTIFY_RETRIEVE = 5;
