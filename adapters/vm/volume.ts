import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { DISK_BYTES, type DiskContents } from './disk.js';
import { type FileSystem, LAYERED_TYPES, MOUNT_POINT, UNMOUNTING } from './file-system.js';
import { type LoadedDriver, loadDriver, SERVED_DEVICE } from './guest-driver.js';
import { CommandFailed, type Guest } from './guest.js';
import { setCapacity } from './layer.js';
import type { GuestPlan } from './plan.js';

export const RUN_FOLDER = `${MOUNT_POINT}/work`;
const USUAL_BYTES = 2 ** 28;
/** A mirror reads all of its SSD each time that it starts. */
const MIRROR_BYTES = 2 ** 24;

/** A file system that is mounted in a guest, with an empty `RUN_FOLDER`. */
export interface Volume {
  readonly fileSystem: FileSystem;
  readonly driver: LoadedDriver | undefined;
  readonly device: string;
  readonly bytes: number;
  readonly isUnderLayer: boolean;
  /** What the served disk holds while it is empty and unmounted, if it lives there. */
  readonly blank: DiskContents | undefined;
}

/** The device is too small for this type. */
export class NoRoom extends UsageError {}

/** `wanted` bytes, as far as the driver allows. */
export function capacityFor({ limits }: LoadedDriver, wanted: number): number {
  return Math.max(limits.minCapacity!, Math.min(limits.maxCapacity!, wanted - (wanted % SECTOR_SIZE)));
}

async function mount(guest: Guest, { fileSystem, device }: Pick<Volume, 'fileSystem' | 'device'>): Promise<void> {
  const refusal = await fileSystem.mount(guest, device);
  if (refusal === undefined) return;
  const isMisused = /unknown parameter|unrecognized mount option|bad value|invalid option|can't mount with/i.test(
    refusal,
  );
  throw new (isMisused ? UsageError : CommandFailed)(
    `${fileSystem.name} cannot be mounted. The kernel says:\n${refusal}`,
  );
}

/** Loads the plan's driver, if it has one, and makes and mounts a file system. */
export async function makeVolume(
  guest: Guest,
  plan: GuestPlan,
  fileSystem: FileSystem,
  wantedBytes?: number,
): Promise<Volume> {
  await fileSystem.loadModules(guest);
  const driver = plan.driver && (await loadDriver(guest, plan.machine.kernel, plan.driver));
  const isDurable = driver === undefined || driver.limits.durable === true;
  const wanted = wantedBytes ?? (isDurable ? Math.max(MIRROR_BYTES, fileSystem.leastBytes) : USUAL_BYTES);
  const [device, bytes] =
    driver === undefined ? [SERVED_DEVICE, DISK_BYTES] : [driver.device, capacityFor(driver, wanted)];
  if (bytes < fileSystem.leastBytes)
    throw new NoRoom(
      `${fileSystem.type} needs ${sizeText(fileSystem.leastBytes)}, and the device has ${sizeText(bytes)}`,
    );
  if (plan.driver?.form === 'header') await guest.ask(setCapacity(bytes));
  await fileSystem.make(guest, device, bytes);
  await mount(guest, { fileSystem, device });
  await guest.ask({ op: 'mkdir', texts: [RUN_FOLDER] });
  if (isDurable) await guest.ask(...UNMOUNTING);
  const blank = isDurable ? guest.disk.keep() : undefined;
  if (isDurable) await mount(guest, { fileSystem, device });
  const isUnderLayer = driver?.methods.includes('bdRead') === true && LAYERED_TYPES.includes(fileSystem.type);
  return { fileSystem, driver, device, bytes, isUnderLayer, blank };
}
