// How block devices and image files are built on one another, as /sys shows it.
import { type BigIntStats, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';

/** Much of /proc and /sys is not ours to read, or goes away while we look. */
export function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export const list = (folder: string): string[] => ifReadable(() => readdirSync(folder)) ?? [];
export const text = (path: string): string | undefined =>
  ifReadable(() => readFileSync(path, 'utf8').replace(/\n$/, ''));

/** A block device or a file. */
export interface Storage {
  /** The same by whatever name it is reached: `MAJOR:MINOR` for a device. */
  readonly id: string;
  readonly name: string;
  /** Of the file, or of the device's node if we came by one. */
  readonly inode: bigint | undefined;
  /** A device's folder in /sys. */
  readonly folder: string | undefined;
}

function deviceNumber({ rdev }: BigIntStats): string {
  return `${((rdev >> 8n) & 0xfffn) | ((rdev >> 32n) & 0xfffff000n)}:${(rdev & 0xffn) | ((rdev >> 12n) & 0xffffff00n)}`;
}

export function storageAt(name: string): Storage | undefined {
  const stats = ifReadable(() => statSync(name, { bigint: true }));
  if (stats === undefined) return undefined;
  const inode = stats.ino;
  if (!stats.isBlockDevice()) return { id: `file ${stats.dev} ${inode}`, name, inode, folder: undefined };
  const id = deviceNumber(stats);
  return { id, name, inode, folder: ifReadable(() => realpathSync(`/sys/dev/block/${id}`)) };
}

function devicesAt(links: readonly string[]): Storage[] {
  return links.flatMap((link) => {
    const [id, folder] = [text(`${link}/dev`), ifReadable(() => realpathSync(link))];
    return id === undefined || folder === undefined
      ? []
      : [{ id, name: `/dev/${basename(folder)}`, inode: undefined, folder }];
  });
}

const entries = (folder: string): string[] => list(folder).map((name) => `${folder}/${name}`);
const isPartition = (folder: string): boolean => text(`${folder}/partition`) !== undefined;

export const partitionsOf = ({ folder }: Storage): Storage[] =>
  folder === undefined ? [] : devicesAt(entries(folder).filter(isPartition));

export const diskOf = ({ folder }: Storage): Storage | undefined =>
  folder !== undefined && isPartition(folder) ? devicesAt([dirname(folder)])[0] : undefined;

/** The RAID, LVM and other mapped devices that are built on it. */
export const holdersOf = ({ folder }: Storage): Storage[] =>
  folder === undefined ? [] : devicesAt(entries(`${folder}/holders`));

/** What a mapped device is built on. */
export const membersOf = ({ folder }: Storage): Storage[] =>
  folder === undefined ? [] : devicesAt(entries(`${folder}/slaves`));

export function backingOf({ folder }: Storage): Storage | undefined {
  const name = folder === undefined ? undefined : text(`${folder}/loop/backing_file`);
  return name === undefined ? undefined : storageAt(name);
}

export const loopsOn = ({ id }: Storage): Storage[] =>
  devicesAt(entries('/sys/block')).filter((device) => backingOf(device)?.id === id);

export const isReadOnly = ({ folder }: Storage): boolean => folder !== undefined && text(`${folder}/ro`) === '1';
