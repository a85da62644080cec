import { Buffer } from 'node:buffer';
import { type FileHandle, open, realpath } from 'node:fs/promises';
import { dirname } from 'node:path';
import { damaged, decodeSuperblock, VolumeFormatError } from '../../reference/fs/headers.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { FileSsd, lengthOf } from '../devices/file-ssd.js';
import { sparseFile } from '../devices/sparse-file.js';
import { ssdRamdisk } from '../devices/ssd-ramdisk.js';
import { openLocked } from './locked-file.js';

const DEFAULT_BYTES = 2 ** 30;
const MIN_BYTES = 64 * 2 ** 10;
/** All of a store is read at every start. */
const MAX_BYTES = 2 ** 40;
const SCAN_BYTES = 2 ** 20;

export interface StoreOptions {
  /** The size of a new store, in bytes. Default: that of a blank file or device, else 1 GiB. A store keeps its size. */
  readonly size?: number | undefined;
  /** Called while the RAM is reloaded from the store. */
  readonly onProgress?: ((doneBytes: number, totalBytes: number) => void) | undefined;
}

/** Pass `device` and `capacity` to the engine, once. Unmounting the engine closes the store. */
export interface Store {
  readonly device: DevicePort;
  readonly capacity: number;
  /** Gives up the lock without flushing. Only needed if the engine never got the device. */
  readonly close: () => Promise<void>;
}

/** The mirror reads its SSD only to reload, and a new store need not be read for that. */
class BlankSsd extends FileSsd {
  override readBlocks(target: Uint8Array): Promise<void> {
    target.fill(0);
    return Promise.resolve();
  }
}

function checkSize(size: number): number {
  if (size >= MIN_BYTES && size <= MAX_BYTES && size % SECTOR_SIZE === 0) return size;
  throw new UsageError(`a store's size is a multiple of ${SECTOR_SIZE} from 64 KiB to 1 TiB, not ${size}`);
}

/** All of it is read: other formats may start with any number of zeros. */
async function isBlank(file: FileHandle, length: number): Promise<boolean> {
  const [bytes, zeros] = [Buffer.alloc(SCAN_BYTES), Buffer.alloc(SCAN_BYTES)];
  for (let position = 0; position < length;) {
    const { bytesRead } = await file.read(bytes, 0, Math.min(SCAN_BYTES, length - position), position);
    if (bytesRead === 0 || !bytes.equals(zeros)) return false;
    position += bytesRead;
  }
  return true;
}

async function extend(file: FileHandle, path: string, capacity: number): Promise<void> {
  if ((await file.stat()).isBlockDevice()) throw new Error(`the device is smaller than ${capacity} bytes`);
  await file.truncate(capacity);
  await file.sync();
  // A synced file is no use if its name is lost.
  const folder = await open(dirname(await realpath(path)));
  await folder.sync().finally(() => folder.close());
}

/** The capacity of the store in this file. Nothing is changed unless the file is blank. */
async function prepare(file: FileHandle, path: string, size: number | undefined) {
  const length = await lengthOf(file);
  const sector = Buffer.alloc(SECTOR_SIZE);
  await file.read(sector, 0, SECTOR_SIZE, 0);
  const capacity = decodeSuperblock(sector)?.capacity;
  if (capacity !== undefined) {
    if (length < capacity) throw damaged(`it was made with ${capacity} bytes, and has been cut to ${length}`);
    if ((size ?? capacity) === capacity) return { capacity, blank: false };
    throw new VolumeFormatError('wrong-size', `it has ${capacity} bytes, and cannot be resized to ${size}`);
  }
  if (!(await isBlank(file, Math.min(length, MAX_BYTES)))) {
    throw new VolumeFormatError('foreign', 'it is not a bdio store, and it is not blank');
  }
  const wanted = size ?? checkSize(length === 0 ? DEFAULT_BYTES : length - (length % SECTOR_SIZE));
  if (length < wanted) await extend(file, path, wanted);
  return { capacity: wanted, blank: true };
}

/**
 * The SSD-backed ramdisk on a real file or block device, locked for this process. A missing, empty or all-zero file
 * becomes a new store. Anything else that is not a store of a version we know is refused, and left as it was.
 *
 * @example
 * const fs = await createFs(await openStore('data.img'));
 */
export async function openStore(path: string, { size, onProgress }: StoreOptions = {}): Promise<Store> {
  if (size !== undefined) checkSize(size);
  let file: FileHandle | undefined;
  try {
    file = await openLocked(path);
    const { capacity, blank } = await prepare(file, path, size);
    const provisioning = (await file.stat()).isFile() ? sparseFile(file) : undefined;
    const ssd = new (blank ? BlankSsd : FileSsd)(file, capacity, path, provisioning);
    const mirror = ssdRamdisk({ ssd, onProgress });
    const close = () => ssd.close();
    const create: DevicePort['create'] = async (env) => {
      try {
        return Object.assign(await mirror.create(env), { close });
      } catch (error) {
        await close();
        throw error;
      }
    };
    return { device: { ...mirror, name: `ssd:${path}`, create }, capacity, close };
  } catch (error) {
    await file?.close();
    const message = `cannot use the store ${path}: ${messageOf(error)}`;
    throw error instanceof VolumeFormatError ? new VolumeFormatError(error.reason, message) : new UsageError(message);
  }
}
