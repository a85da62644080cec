import { SECTOR_SIZE } from '../spec/ports/common.js';
import type { DeviceEnv } from '../spec/ports/device.js';
import { UsageError } from '../spec/ports/errors.js';
import { checkMode, type EngineParts } from './engine.js';
import type { Locks } from './io/data-file.js';
import { Disk, MAX_BLOCK_SIZE } from './io/disk.js';
import { FairLock } from './production-env.js';
import type { EngineOptions } from './volume-api.js';

const DEFAULT_CACHE_BYTES = 64 * 2 ** 20;
const MAX_CAPACITY = 2 ** 48;
/** A `Map` holds 2^24 entries, and all pages may be one file's. */
const MAX_CACHE_PAGES = 2 ** 23;

/** Locks that no table holds on to, so that they go with their files. */
export const UNNAMED_LOCKS: Locks = { lock: () => new FairLock() };

export function checkBlockSize(name: string, size: number, most: number): number {
  if (size >= SECTOR_SIZE && size <= most && Number.isInteger(Math.log2(size))) return size;
  throw new UsageError(`${name} must be a power of two from ${SECTOR_SIZE} to ${most}, not ${size}`);
}

export type DeviceParts = Pick<EngineParts, 'disk' | 'mode' | 'pageSize' | 'cachePages'>;

/** Checks the options, makes the device and builds on it. If that fails, the device is closed again. */
export async function onDevice<T>(
  options: EngineOptions,
  env: DeviceEnv,
  build: (parts: DeviceParts) => Promise<T>,
): Promise<T> {
  const { capacity, cacheBytes = DEFAULT_CACHE_BYTES } = options;
  if (!(capacity > 0 && capacity <= MAX_CAPACITY && capacity % SECTOR_SIZE === 0)) {
    throw new UsageError(`capacity must be a multiple of ${SECTOR_SIZE} from ${SECTOR_SIZE} to 2^48, not ${capacity}`);
  }
  if (!(cacheBytes >= 0)) throw new UsageError(`cacheBytes must be a number of bytes, not ${cacheBytes}`);
  if (typeof options.device?.create !== 'function') {
    throw new UsageError('device must be a device port, such as ramdisk()');
  }
  const pageSize = checkBlockSize('pageSize', options.pageSize ?? MAX_BLOCK_SIZE, MAX_BLOCK_SIZE);
  const cachePages = Math.max(2, Math.min(MAX_CACHE_PAGES, Math.floor(cacheBytes / pageSize)));
  const device = await options.device.create(env);
  try {
    const disk = new Disk(device);
    const mode = options.mode ?? (disk.hasByteWrites ? 'bdio' : 'bdr');
    checkMode(mode, disk);
    return await build({ disk, mode, pageSize, cachePages });
  } catch (error) {
    await device.close?.();
    throw error;
  }
}
