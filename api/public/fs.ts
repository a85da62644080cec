import { type BdioFs, nodeFsOn } from '../../adapters/node-fs/node-fs.js';
import { processOwner, type ProcessSettings } from '../../adapters/node-fs/context.js';
import { ramdisk } from '../../adapters/devices/ramdisk.js';
import { openVolume } from '../../reference/open-volume.js';
import type { VolumeOptions } from '../../reference/volume-api.js';
import { type DevicePort } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';

export type { BdioFs };

export interface CreateFsOptions extends Omit<VolumeOptions, 'device' | 'capacity'>, ProcessSettings {
  /** Any device port. Default: `ramdisk()`, which takes memory only as it is written. */
  readonly device?: DevicePort | undefined;
  /** In bytes: a multiple of 512. Default 1 GiB, or the device's `maxCapacity` if that is less. */
  readonly capacity?: number | undefined;
}

/**
 * Opens the engine on a device, and gives it the API of `node:fs`. A blank device is formatted.
 *
 * ```ts
 * const fs = await createFs({ device: ramdisk({ dense: true }), capacity: 2 ** 31, mode: 'bdio' });
 * fs.writeFileSync('/greeting', 'hello');
 * ```
 */
export async function createFs(options: CreateFsOptions = {}): Promise<BdioFs> {
  const { device = ramdisk(), cwd, umask, ...rest } = options;
  if (cwd !== undefined && !cwd.startsWith('/')) throw new UsageError(`cwd must be an absolute path, not ${cwd}`);
  const capacity = options.capacity ?? Math.min(2 ** 30, device.maxCapacity ?? Infinity);
  const volume = await openVolume({ ...rest, root: options.root ?? processOwner(), device, capacity });
  return nodeFsOn(volume, { cwd, umask });
}
