import { constants } from 'node:fs';
import { type AttributeChanges, MAX_NAME_BYTES, type Ownership } from '../../reference/volume-api.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import type { Exchange } from './exchange.js';
import { after, done, type Handlers, type Served } from './handlers.js';
import {
  FALLOCATE,
  FOPEN_DIRECT_IO,
  FOPEN_KEEP_CACHE,
  FOPEN_NOFLUSH,
  FSYNC_DATA_ONLY,
  MAX_TRANSFER_BYTES,
  READ_LOCK_OWNER,
  SEEK_DATA,
  SET_GROUP_ID,
  SET_USER_ID,
  SETATTR,
  WRITE,
} from './protocol.js';

const { O_WRONLY, O_RDWR, O_EXCL, O_TRUNC, O_DSYNC, O_SYNC, S_IXGRP } = constants;
const WRITE_DATA_OFFSET = 40;
const OPEN_FLAGS_FOR = { fetch: FOPEN_KEEP_CACHE, drop: FOPEN_NOFLUSH };

/**
 * The kernel works out an append's offset itself, and `fcntl` can change O_APPEND and O_DIRECT later without telling
 * us. So only the access mode is passed on, and the mount's mode decides the path.
 */
function accessOf(flags: number): OpenFlags {
  return { access: flags & O_RDWR ? 'read-write' : flags & O_WRONLY ? 'write' : 'read' };
}

export function ownershipOf(exchange: Exchange, mode: number): Ownership {
  return { ...exchange.caller, mode: mode & 0o7777 };
}

/** The kernel allows offsets up to 2^63. */
function reachable(position: number, length = 0): number {
  if (position + length > Number.MAX_SAFE_INTEGER) throw new ErrnoError('EFBIG');
  return position;
}

function changesOf(exchange: Exchange): AttributeChanges {
  const valid = exchange.u32(0);
  const now = Date.now();
  return {
    mode: valid & SETATTR.mode ? exchange.u32(68) & 0o7777 : undefined,
    uid: valid & SETATTR.uid ? exchange.u32(76) : undefined,
    gid: valid & SETATTR.gid ? exchange.u32(80) : undefined,
    size: valid & SETATTR.size ? reachable(exchange.u64(16)) : undefined,
    // The kernel's own "now" is coarse, and may lie before the last write.
    atimeMs: valid & SETATTR.atimeNow ? now : valid & SETATTR.atime ? exchange.timeMs(32, 56) : undefined,
    mtimeMs: valid & SETATTR.mtimeNow ? now : valid & SETATTR.mtime ? exchange.timeMs(40, 60) : undefined,
  };
}

/** The requests on files' data and attributes. A FUSE file handle is the engine's descriptor. */
export function fileHandlers({ volume, nodes, mapped, beforeOpen }: Served): Handlers {
  function opened(exchange: Exchange, inode: number, fd: number, entryBytes = 0): number {
    const errand = mapped.opened(inode, fd, (exchange.u32(0) & O_RDWR) !== 0, exchange.pid);
    return exchange.opened(fd, FOPEN_DIRECT_IO | (errand ? OPEN_FLAGS_FOR[errand] : 0), entryBytes);
  }

  /** With its cache bypassed, the kernel leaves this to us. Without the group's right to run, the bit grants nothing. */
  function dropPrivileges(inode: number): MaybePromise<unknown> {
    return after(volume.getattr(inode), ({ mode }) => {
      const bits = mode & (SET_USER_ID | (mode & S_IXGRP ? SET_GROUP_ID : 0));
      return bits === 0 ? undefined : volume.setattr(inode, { mode: mode & ~bits });
    });
  }

  const read = (exchange: Exchange, position: number, length: number) =>
    volume.read(exchange.u64(0), exchange.replyBytes(length), position);

  function write(exchange: Exchange, skipped = 0): MaybePromise<number> {
    const length = exchange.u32(16);
    const position = reachable(exchange.u64(8), length) + skipped;
    const bytes = () => exchange.requestBytes(WRITE_DATA_OFFSET + skipped, length - skipped);
    return nodes.needingSpace(() => volume.write(exchange.u64(0), bytes(), position));
  }

  /** The kernel takes a short count for success here, and does not send the pages again after an error. */
  async function writePages(exchange: Exchange): Promise<number> {
    const length = exchange.u32(16);
    try {
      const sent = exchange.requestView(WRITE_DATA_OFFSET, length);
      await mapped.pagesOf(exchange.inode).keepChanges(exchange.u64(0), sent, exchange.u64(8));
      for (let count = 0; count < length;) count += await write(exchange, count);
    } catch (error) {
      mapped.pageLost(exchange.inode, error);
      throw error;
    }
    return exchange.number(length);
  }

  return {
    getattr: (exchange) => after(volume.getattr(exchange.inode), (found) => exchange.attributes(found)),
    setattr: (exchange) =>
      after(volume.setattr(exchange.inode, changesOf(exchange)), (now) => exchange.attributes(now)),
    fsync: (exchange) => done(volume.fsync(exchange.u64(0), (exchange.u32(8) & FSYNC_DATA_ONLY) !== 0)),

    open(exchange) {
      const { inode } = exchange;
      const opening = after(beforeOpen(exchange), () => volume.open(inode, accessOf(exchange.u32(0))));
      return after(opening, (fd) => opened(exchange, inode, fd));
    },

    release(exchange) {
      const [inode, fd] = [exchange.inode, exchange.u64(0)];
      return mapped.pagesOf(inode).inTurn(() => {
        mapped.released(inode, fd);
        return done(volume.close(fd));
      });
    },

    create(exchange) {
      const bits = exchange.u32(0);
      const flags = { ...accessOf(bits), create: true, exclusive: !!(bits & O_EXCL), truncate: !!(bits & O_TRUNC) };
      const ownership = ownershipOf(exchange, exchange.u32(4));
      const opening = nodes.needingSpace(() => volume.openAt(exchange.inode, exchange.name(16), flags, ownership));
      return after(opening, (fd) =>
        after(nodes.remember(volume.inodeOf(fd)), (found) => opened(exchange, found.inode, fd, exchange.entry(found))),
      );
    },

    read(exchange) {
      const position = exchange.u64(8);
      const length = Math.min(exchange.u32(16), Number.MAX_SAFE_INTEGER - position);
      if (length > MAX_TRANSFER_BYTES) throw new ErrnoError('EIO', `the kernel asked for ${length} bytes at once`);
      if (length <= 0) return 0;
      if (exchange.u32(20) & READ_LOCK_OWNER) return read(exchange, position, length);
      return mapped.pagesOf(exchange.inode).inTurn(() => {
        mapped.pageRead(exchange.inode, position, length);
        return read(exchange, position, length);
      });
    },

    write(exchange) {
      const [fd, kind, flags] = [exchange.u64(0), exchange.u32(20), exchange.u32(32)];
      const { inode } = exchange;
      if (kind & WRITE.fromCache) return mapped.pagesOf(inode).inTurn(() => writePages(exchange));
      const writing = mapped.change(inode, exchange.u64(8), exchange.u32(16), () =>
        kind & WRITE.dropPrivileges ? after(dropPrivileges(inode), () => write(exchange)) : write(exchange),
      );
      return after(writing, (count) => {
        // With its cache bypassed, the kernel sends no fsync after an O_SYNC write.
        if ((flags & O_DSYNC) === 0) return exchange.number(count);
        return after(volume.fsync(fd, (flags & O_SYNC) !== O_SYNC), () => exchange.number(count));
      });
    },

    lseek(exchange) {
      const [fd, position, wantsData] = [exchange.u64(0), exchange.u64(8), exchange.u32(16) === SEEK_DATA];
      const reply = (found: number) => exchange.number(found);
      if (!mapped.mayHaveStores(exchange.inode)) {
        return after(wantsData ? volume.seekData(fd, position) : volume.seekHole(fd, position), reply);
      }
      // Any hole may have stores in the kernel's cache.
      return after(volume.fstat(fd), ({ size }) => {
        if (position >= size) throw new ErrnoError('ENXIO');
        return reply(wantsData ? position : size);
      });
    },

    fallocate(exchange) {
      const [fd, length, mode] = [exchange.u64(0), exchange.u64(16), exchange.u32(24)];
      const position = reachable(exchange.u64(8), length);
      if (mode === (FALLOCATE.punchHole | FALLOCATE.keepSize)) {
        return done(mapped.punch(exchange.inode, position, length, () => volume.punchHole(fd, position, length)));
      }
      if (mode > FALLOCATE.keepSize) throw new ErrnoError('EOPNOTSUPP');
      return done(nodes.needingSpace(() => volume.fallocate(fd, position, length, mode === FALLOCATE.keepSize)));
    },

    statfs: (exchange) =>
      after(nodes.catchUp(), () => {
        const { blockSize, totalBlocks, freeBlocks, usedInodes, freeInodes } = volume.statfs();
        const length = exchange.blank(80);
        const counts = [totalBlocks, freeBlocks, freeBlocks, usedInodes + freeInodes, freeInodes];
        counts.forEach((count, index) => exchange.put64(8 * index, count));
        [blockSize, MAX_NAME_BYTES, blockSize].forEach((bytes, index) => exchange.put32(40 + 4 * index, bytes));
        return length;
      }),
  };
}
