import { constants } from 'node:buffer';
import { randomInt } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { SECTOR_SIZE } from '../spec/ports/common.js';
import type { DeviceEnv } from '../spec/ports/device.js';
import { UsageError } from '../spec/ports/errors.js';
import { extend } from '../spec/ports/extend.js';
import { checkBlockSize, type DeviceParts, onDevice, UNNAMED_LOCKS } from './engine-options.js';
import {
  damaged,
  decodeAnchor,
  decodeSuperblock,
  encodeSuperblock,
  type Superblock,
  VolumeFormatError,
} from './fs/headers.js';
import { MAX_FILE_SIZE } from './fs/inode.js';
import { Journal, MAX_REQUEST_BYTES } from './fs/journal.js';
import { ANCHOR_OFFSET, halfOffset, type Layout, planStoredLayout, storedLayout, volatileLayout } from './fs/layout.js';
import { Metadata } from './fs/metadata.js';
import { Namespace } from './fs/namespace.js';
import type { ThinDevice } from './fs/provisioning.js';
import { replay, tidy } from './fs/replay.js';
import { ExtentVolume } from './fs/volume.js';
import type { Locks } from './io/data-file.js';
import { Disk } from './io/disk.js';
import { productionEnv } from './production-env.js';
import { run } from './task.js';
import { S_IFDIR, type Volume, type VolumeOptions } from './volume-api.js';

export { MAX_FILE_SIZE, VolumeFormatError };

/** Other formats leave their first sectors empty: btrfs starts at 64 KiB. */
const BLANK_BYTES = 128 * 1024;

interface Mounted {
  readonly layout: Layout;
  readonly metadata: Metadata;
  readonly journal: Journal | undefined;
}

class Mounter {
  /** The same device, with its requests kept out of the volume's counters. */
  private readonly area: Disk;

  constructor(
    private readonly options: VolumeOptions,
    private readonly parts: DeviceParts,
    private readonly locks: Locks,
  ) {
    this.area = new Disk(parts.disk.device);
  }

  async open(): Promise<Volume> {
    const { parts, locks } = this;
    const superblock = await this.findVolume();
    const { layout, metadata, journal } = await (superblock ? this.load(superblock) : this.format());
    const synchronous = await run(this.area.answersAtOnce());
    Object.assign(parts.disk.counters, { flushes: 0, commits: 0, metadataBytesWritten: 0 });
    const { blockSize } = layout;
    return new ExtentVolume(
      extend(parts, { locks, blockSize, maxFileSize: MAX_FILE_SIZE, synchronous }),
      metadata,
      journal,
    );
  }

  private async read(deviceOffset: number, byteCount: number): Promise<Buffer> {
    const bytes = Buffer.alloc(byteCount);
    for (let done = 0; done < byteCount; done += MAX_REQUEST_BYTES) {
      await this.area.readBlocks(bytes.subarray(done, done + MAX_REQUEST_BYTES), deviceOffset + done);
    }
    return bytes;
  }

  /** `undefined` if the device is to be formatted. */
  private async findVolume(): Promise<Superblock | undefined> {
    const { format, capacity } = this.options;
    if (format === 'always') return undefined;
    const superblock = decodeSuperblock(await this.read(0, SECTOR_SIZE));
    if (superblock?.ready) return superblock;
    const head = superblock ? undefined : await this.read(0, Math.min(capacity, BLANK_BYTES));
    if (head?.equals(Buffer.alloc(head.length)) === false) {
      throw new VolumeFormatError('foreign', 'the device is not blank, and what it holds is not a bdio volume');
    }
    if (format === 'never') throw new VolumeFormatError('blank', 'the device holds no volume');
    return undefined;
  }

  private async format(): Promise<Mounted> {
    const { options, area } = this;
    const { capacity, metadataBytes } = options;
    const { pageSize, disk } = this.parts;
    const blockSize = checkBlockSize('blockSize', options.blockSize ?? pageSize, pageSize);
    const stored = options.device.durable === true || disk.device.flush !== undefined;
    const layout = (stored ? planStoredLayout : volatileLayout)(capacity, blockSize, metadataBytes);
    const metadata = new Metadata(layout, this.locks, options.maxExtentBlocks);
    new Namespace(metadata).newInode(S_IFDIR, options.root ?? {}, '');
    this.provision(metadata, false);
    if (!stored) return { layout, metadata, journal: undefined };

    const volumeId = randomInt(2 ** 32);
    const journal = new Journal(disk, layout, volumeId, metadata, undefined, options.maxLogBytes);
    const writeSuperblock = async (ready: boolean) => {
      await area.writeBlocks(encodeSuperblock({ ...layout, volumeId, ready }), 0);
      await area.flush();
    };
    // A crash between these leaves a device that is known to be ours, and to hold nothing.
    await writeSuperblock(false);
    await journal.commit(false);
    await writeSuperblock(true);
    return { layout, metadata, journal };
  }

  private provision(metadata: Metadata, used: boolean): void {
    const { provisioning } = this.area.device as ThinDevice;
    if (provisioning !== undefined) metadata.provision(provisioning, used);
  }

  private layoutOf({ capacity, blockSize, halfBytes }: Superblock): Layout {
    const layout = storedLayout(capacity, blockSize, halfBytes);
    const sound = [512, 1024, 2048, 4096].includes(blockSize) && halfBytes % SECTOR_SIZE === 0;
    if (!sound || layout.dataBlocks < 1 || layout.nameBytes <= 0)
      throw damaged('its superblock gives impossible sizes');
    if (capacity !== this.options.capacity) {
      const message = `the volume was made for ${capacity} bytes, and the device has ${this.options.capacity}`;
      throw new VolumeFormatError('wrong-size', message);
    }
    checkBlockSize("the volume's block size", blockSize, this.parts.pageSize);
    return layout;
  }

  private async load(superblock: Superblock): Promise<Mounted> {
    const { volumeId } = superblock;
    const layout = this.layoutOf(superblock);
    const anchor = decodeAnchor(await this.read(ANCHOR_OFFSET, SECTOR_SIZE), superblock);
    const deviceOffset = halfOffset(layout, anchor.half);
    if (anchor.usedBytes > constants.MAX_LENGTH) throw damaged('its anchor claims more metadata than can be loaded');
    const records = await this.read(deviceOffset, anchor.usedBytes);
    if (crc32(records, volumeId) !== anchor.checksum) {
      const place = `bytes ${deviceOffset} to ${deviceOffset + records.length - 1}`;
      throw damaged(`the checksum of its metadata records, ${place}, is wrong`);
    }
    const metadata = new Metadata(layout, this.locks, this.options.maxExtentBlocks);
    metadata.nextInode = anchor.nextInode;
    replay(metadata, records, deviceOffset);
    // A killed process may have left this anchor in a volatile cache, and we are about to reuse the blocks it frees.
    await this.area.flush();
    this.provision(metadata, true);
    const journal = new Journal(this.parts.disk, layout, volumeId, metadata, anchor, this.options.maxLogBytes);
    tidy(metadata, layout.blockSize);
    return { layout, metadata, journal };
  }
}

/** Mounts or formats a volume. With `env`, its SSD and its locks are those of whoever runs it, such as the verifier. */
export async function openVolume(options: VolumeOptions, env?: DeviceEnv): Promise<Volume> {
  const { maxExtentBlocks = 1, maxLogBytes = 0, format = 'if-blank' } = options;
  if (!(maxExtentBlocks >= 1 && Math.floor(maxExtentBlocks) === maxExtentBlocks)) {
    throw new UsageError(`maxExtentBlocks must be a whole number, 1 or more, not ${maxExtentBlocks}`);
  }
  if (!(maxLogBytes >= 0)) throw new UsageError(`maxLogBytes must be 0 or more, not ${maxLogBytes}`);
  if (!['if-blank', 'always', 'never'].includes(format)) {
    throw new UsageError(`format must be if-blank, always or never, not ${format}`);
  }
  return onDevice(options, env ?? productionEnv(options.capacity, options.ssd), (parts) =>
    new Mounter(options, parts, env ?? UNNAMED_LOCKS).open(),
  );
}
