import type { FileHandle } from 'node:fs/promises';
import { UsageError } from '../../spec/ports/errors.js';
import { lengthOf } from '../devices/file-ssd.js';
import { ext4Layout, isExt4 } from './ext4.js';
import { type FileLayout, Refusal } from './file-layout.js';
import { isXfs, xfsLayout } from './xfs.js';

const HEAD_BYTES = 2048;

function checkBounds({ extents, blockSize, size }: FileLayout, imageBytes: number): void {
  if (!Number.isSafeInteger(size)) throw new Refusal('its size is 2^53 bytes or more');
  let end = 0;
  for (const { block, deviceBlock, count } of extents) {
    if (block < end || count < 1) throw new Refusal(`its extents overlap at block ${block}: check the file system`);
    if ((deviceBlock + count) * blockSize > imageBytes) {
      throw new Refusal(`its block ${deviceBlock + count - 1} lies past the end of the image, which may be cut short`);
    }
    end = block + count;
  }
}

/** Asks the file system's own tools where the file at `path` lies in an open image. */
export async function readLayout(image: FileHandle, imageName: string, path: string): Promise<FileLayout> {
  try {
    if (/[\0\n]/.test(path)) throw new Refusal('a name with a line break cannot be looked up');
    const head = Buffer.alloc(HEAD_BYTES);
    await image.read(head, 0, HEAD_BYTES, 0);
    if (!isXfs(head) && !isExt4(head)) {
      throw new Refusal('the image does not start with an ext4 or XFS file system (of a whole disk, give a partition)');
    }
    const request = { fd: image.fd, head, names: path.split('/').filter((name) => name !== '') };
    const layout = await (isXfs(head) ? xfsLayout(request) : ext4Layout(request));
    checkBounds(layout, await lengthOf(image));
    return layout;
  } catch (error) {
    throw error instanceof Refusal ? new UsageError(`cannot map ${path} in ${imageName}: ${error.message}`) : error;
  }
}
