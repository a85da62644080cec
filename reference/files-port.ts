import { ErrnoError } from '../spec/ports/errors.js';
import type { Files, UserBuffers } from '../spec/ports/files.js';
import { ROOT_INODE, type Volume } from './volume-api.js';

const MAX_SEGMENTS = 1024;

/** A volume's root directory, as the instance of a files port. */
export function filesOn(volume: Volume): Files {
  const transfer = (call: 'read' | 'write') => (fd: number, iter: UserBuffers, position: number | null) => {
    if (iter.segments.length > MAX_SEGMENTS) throw new ErrnoError('EINVAL', 'too many segments');
    return volume[call](fd, iter, position);
  };
  return {
    open: (name, flags) => volume.openAt(ROOT_INODE, name, flags),
    close: (fd) => volume.close(fd),
    read: transfer('read'),
    write: transfer('write'),
    fstat: (fd) => volume.fstat(fd),
    lseek: (fd, offset, whence) => volume.lseek(fd, offset, whence),
    ftruncate: (fd, size) => volume.ftruncate(fd, size),
    fallocate: (fd, position, length, keepSize) => volume.fallocate(fd, position, length, keepSize),
    punchHole: (fd, position, length) => volume.punchHole(fd, position, length),
    fsync: (fd) => volume.fsync(fd),
    unlink: (name) => volume.unlink(ROOT_INODE, name),
    syncFolder: () => volume.syncDirectory(ROOT_INODE),
    unmount: () => volume.unmount(),
  };
}
