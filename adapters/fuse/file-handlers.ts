import { constants } from 'node:fs';
import { type AttributeChanges, MAX_NAME_BYTES, type Ownership, type Volume } from '../../reference/volume-api.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import type { Exchange } from './exchange.js';
import { after, done, type Handlers } from './handlers.js';
import { FALLOCATE, FOPEN_DIRECT_IO, FSYNC_DATA_ONLY, SETATTR } from './protocol.js';

const { O_WRONLY, O_RDWR, O_EXCL, O_TRUNC, O_DSYNC, O_SYNC } = constants;
const WRITE_DATA_OFFSET = 40;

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
export function fileHandlers(volume: Volume): Handlers {
  return {
    getattr: (exchange) => after(volume.getattr(exchange.inode), (found) => exchange.attributes(found)),
    setattr: (exchange) =>
      after(volume.setattr(exchange.inode, changesOf(exchange)), (now) => exchange.attributes(now)),
    open: (exchange) => after(volume.open(exchange.inode, accessOf(exchange.u32(0))), (fd) => exchange.opened(fd)),
    release: (exchange) => done(volume.close(exchange.u64(0))),
    fsync: (exchange) => done(volume.fsync(exchange.u64(0), (exchange.u32(8) & FSYNC_DATA_ONLY) !== 0)),

    create(exchange) {
      const bits = exchange.u32(0);
      const flags = { ...accessOf(bits), create: true, exclusive: !!(bits & O_EXCL), truncate: !!(bits & O_TRUNC) };
      const opening = volume.openAt(exchange.inode, exchange.name(16), flags, ownershipOf(exchange, exchange.u32(4)));
      return after(opening, (fd) =>
        after(volume.fstat(fd), (found) => exchange.opened(fd, FOPEN_DIRECT_IO, exchange.entry(found))),
      );
    },

    read(exchange) {
      const position = exchange.u64(8);
      const length = Math.min(exchange.u32(16), Number.MAX_SAFE_INTEGER - position);
      return length > 0 ? volume.read(exchange.u64(0), exchange.replyBytes(length), position) : 0;
    },

    write(exchange) {
      const [fd, length, flags] = [exchange.u64(0), exchange.u32(16), exchange.u32(32)];
      const position = reachable(exchange.u64(8), length);
      return after(volume.write(fd, exchange.requestBytes(WRITE_DATA_OFFSET, length), position), (count) => {
        // With its cache bypassed, the kernel sends no fsync after an O_SYNC write.
        if ((flags & O_DSYNC) === 0) return exchange.written(count);
        return after(volume.fsync(fd, (flags & O_SYNC) !== O_SYNC), () => exchange.written(count));
      });
    },

    fallocate(exchange) {
      const [fd, length, mode] = [exchange.u64(0), exchange.u64(16), exchange.u32(24)];
      const position = reachable(exchange.u64(8), length);
      if (mode === (FALLOCATE.punchHole | FALLOCATE.keepSize)) return done(volume.punchHole(fd, position, length));
      if (mode > FALLOCATE.keepSize) throw new ErrnoError('EOPNOTSUPP');
      return done(volume.fallocate(fd, position, length, mode === FALLOCATE.keepSize));
    },

    statfs(exchange) {
      const { blockSize, totalBlocks, freeBlocks, usedInodes, freeInodes } = volume.statfs();
      const length = exchange.blank(80);
      const counts = [totalBlocks, freeBlocks, freeBlocks, usedInodes + freeInodes, freeInodes];
      counts.forEach((count, index) => exchange.put64(8 * index, count));
      [blockSize, MAX_NAME_BYTES, blockSize].forEach((bytes, index) => exchange.put32(40 + 4 * index, bytes));
      return length;
    },
  };
}
