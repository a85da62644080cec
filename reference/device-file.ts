import { SECTOR_SIZE } from '../spec/ports/common.js';
import { ErrnoError } from '../spec/ports/errors.js';
import type { OpenFlags } from '../spec/ports/files.js';
import type { BlockRun } from '../spec/ports/mapping.js';
import { onDevice, UNNAMED_LOCKS } from './engine-options.js';
import { Engine } from './engine.js';
import { DataFile, type FileBlocks } from './io/data-file.js';
import { Disk } from './io/disk.js';
import { productionEnv } from './production-env.js';
import { run } from './task.js';
import type { DeviceFile, EngineOptions } from './volume-api.js';

const inPlace = (deviceBlock: number, blockCount: number): BlockRun => ({ state: 'written', deviceBlock, blockCount });
const IDENTITY: FileBlocks = { lookup: inPlace, allocate: inPlace, convert() {}, release() {} };

class WholeDevice extends Engine implements DeviceFile {
  readonly size = this.maxFileSize;
  protected override readonly limitError = 'ENOSPC';
  private readonly file = new DataFile(1, IDENTITY, UNNAMED_LOCKS);

  open(flags: OpenFlags): number {
    if (this.unmounted) throw new ErrnoError('ENODEV', 'the device is closed');
    this.file.resize(this.size);
    return this.descriptors.add(this.file, flags);
  }
}

/** Opens a whole device as one file, through an identity mapping. */
export function openDeviceFile(options: EngineOptions): Promise<DeviceFile> {
  return onDevice(options, productionEnv(options.capacity, options.ssd), async (parts) => {
    const synchronous = await run(new Disk(parts.disk.device).answersAtOnce());
    const maxFileSize = options.capacity;
    return new WholeDevice({ ...parts, locks: UNNAMED_LOCKS, blockSize: SECTOR_SIZE, maxFileSize, synchronous });
  });
}
