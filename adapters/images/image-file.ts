import type { FileHandle } from 'node:fs/promises';
import { BufferIter } from '../../reference/buffer-iter.js';
import { mappedFile } from '../../reference/mapped-file.js';
import type { Counters } from '../../reference/volume-api.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import { openUnused } from '../devices/in-use.js';
import { deviceOn, type Medium } from '../devices/medium.js';
import type { FileLayout } from './file-layout.js';
import { LayoutMapping, needsAllocation } from './layout-mapping.js';
import { readLayout } from './read-layout.js';

/** A file inside an unmounted image, read and overwritten by the BDIO layer. */
export interface ImageFile {
  readonly layout: FileLayout;
  /** Returns the bytes read: fewer than `target` holds at the end of the file. */
  read(target: Uint8Array, position: number): Promise<number>;
  /**
   * Overwrites bytes of written extents, and changes no metadata. If any byte would land in a hole, in an unwritten
   * extent or past the end of the file, it fails with EOPNOTSUPP and writes none.
   */
  write(source: Uint8Array, position: number): Promise<number>;
  /** `bdReads` and `bdWrites` count the requests that the ranges were split into. */
  counters(): Counters;
  /** Makes the writes durable, and closes the image. */
  close(): Promise<void>;
}

function mediumOn(image: FileHandle): Medium {
  const whole = async (length: number, move: (done: number) => Promise<number>) => {
    for (let done = 0; done < length;) {
      const moved = await move(done);
      if (moved === 0) throw new ErrnoError('EIO', 'the image has been cut short');
      done += moved;
    }
  };
  return {
    read: (bytes, at) =>
      whole(bytes.length, async (done) => (await image.read(bytes, done, bytes.length - done, at + done)).bytesRead),
    write: (bytes, at) =>
      whole(
        bytes.length,
        async (done) => (await image.write(bytes, done, bytes.length - done, at + done)).bytesWritten,
      ),
  };
}

function checkPosition(position: number): void {
  if (!Number.isSafeInteger(position) || position < 0) throw new ErrnoError('EINVAL', `${position} is no position`);
}

/**
 * Opens a file in an unmounted ext4 or XFS image or block device, with the file system's own extents as `get_block`.
 * It needs `debugfs`, or `xfs_db` and `xfs_logprint`, and no root. An image in use, an unclean log, inline data and
 * shared extents are refused with a `UsageError`.
 *
 * @param path From the root of the file system in the image.
 */
export async function openImageFile(
  imagePath: string,
  path: string,
  { writable = false }: { readonly writable?: boolean } = {},
): Promise<ImageFile> {
  const image = await openUnused(imagePath, writable ? 'read-write' : 'read');
  const layout = await readLayout(image, imagePath, path).catch(async (error: unknown) => {
    await image.close();
    throw error;
  });
  const { blockSize, inode, size, protection } = layout;
  const mapping = new LayoutMapping(layout.extents);
  const file = mappedFile({ device: deviceOn(mediumOn(image), Infinity), mapping, blockSize, inode, size });
  return {
    layout,
    async read(target, position) {
      checkPosition(position);
      return file.read(new BufferIter().over(target), position);
    },
    async write(source, position) {
      checkPosition(position);
      if (!writable) throw new ErrnoError('EBADF', `${path} was not opened with writable: true`);
      if (protection !== undefined) throw new ErrnoError('EPERM', `${path} cannot be written: ${protection}`);
      if (source.length === 0) return 0;
      if (position + source.length > size) throw needsAllocation(`past the end of the file (${size} bytes)`);
      const first = Math.floor(position / blockSize);
      mapping.convert(inode, first, Math.ceil((position + source.length) / blockSize) - first);
      return file.write(new BufferIter().over(source), position);
    },
    counters: () => file.counters(),
    async close() {
      try {
        if (writable && image.fd >= 0) await image.datasync();
      } finally {
        await image.close();
      }
    },
  };
}
