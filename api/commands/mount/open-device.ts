import { totalmem } from 'node:os';
import { ramdisk } from '../../../adapters/devices/ramdisk.js';
import { nbdCapacity, nbdDevice } from '../../../adapters/nbd/nbd-device.js';
import { openStore, type StoreOptions } from '../../../adapters/store/store.js';
import type { DevicePort } from '../../../spec/ports/device.js';
import { UsageError } from '../../../spec/ports/errors.js';
import type { VolumeChoice } from './messages.js';

const DEFAULT_RAMDISK_BYTES = 2 ** 30;

/** The device that `--device` names. */
export async function openDevice(
  { device = 'ramdisk', size, mode }: VolumeChoice,
  onProgress: StoreOptions['onProgress'],
): Promise<{ device: DevicePort; capacity: number }> {
  if (device === 'ramdisk') {
    const capacity = size ?? DEFAULT_RAMDISK_BYTES;
    // The system gives dense memory only as it is touched, but may refuse to promise more than it has.
    return { device: ramdisk({ dense: capacity <= totalmem() / 2 }), capacity };
  }
  if (/^nbds?(\+\w+)?:/.test(device))
    return { device: nbdDevice(device), capacity: size ?? (await nbdCapacity(device)) };
  if (!/^ssd:./.test(device)) throw new UsageError(`the device is ramdisk, ssd:FILE or nbd://HOST, not "${device}"`);
  if (mode === 'bdio') throw new UsageError('mode bdio needs bdWrite, which an SSD-backed ramdisk lacks: use bdr');
  return openStore(device.slice('ssd:'.length), { size, onProgress });
}
