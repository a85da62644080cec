import { FsContext } from '../../adapters/node-fs/context.js';
import { stat } from '../../adapters/node-fs/attributes.js';
import { close, open } from '../../adapters/node-fs/descriptors.js';
import { unlink } from '../../adapters/node-fs/names.js';
import { nodeFsOn } from '../../adapters/node-fs/node-fs.js';
import { run } from '../../adapters/node-fs/steps.js';
import { mkdir } from '../../adapters/node-fs/trees.js';
import { BufferIter } from '../../reference/buffer-iter.js';
import { openDeviceFile } from '../../reference/device-file.js';
import { openVolume } from '../../reference/open-volume.js';
import { productionEnv } from '../../reference/production-env.js';
import type { DescriptorCalls, DeviceFile, Volume, VolumeOptions, VolumeSpace } from '../../reference/volume-api.js';
import type { Device } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import type { Mode } from '../../spec/ports/stack.js';
import type { DataSet } from '../workload.js';
import type { BenchDevice } from './devices.js';
import {
  type Calls,
  descriptorCalls,
  makeFolders,
  readData,
  type Rig,
  synchronousCalls,
  Teardown,
  writeData,
} from './rig.js';
import type { BenchSsd } from './ssds.js';

const PAGE_BYTES = 4096;
const SMALLEST_CACHE_BYTES = 16 * PAGE_BYTES;

/** A page cache's size: a share of the data, or bytes. */
export type CacheSize = { readonly label: string } & ({ readonly fraction: number } | { readonly bytes: number });

export interface EngineChoice {
  readonly mode: Mode;
  readonly cache?: CacheSize | undefined;
}

export function cacheBytesOf(cache: CacheSize | undefined, data: DataSet): number {
  // A cache that holds it all must also hold what the workload adds.
  const wanted =
    cache === undefined
      ? 0
      : 'bytes' in cache
        ? cache.bytes
        : cache.fraction * (cache.fraction < 1 ? data.bytes : data.peakBytes);
  return Math.max(SMALLEST_CACHE_BYTES, Math.ceil(wanted / PAGE_BYTES) * PAGE_BYTES);
}

/** A file system needs room for its metadata: an eighth of the device. */
export function capacityFor(data: DataSet): number {
  const bytes = data.level === 'block' ? data.bytes : data.peakBytes * 1.25 + 2 ** 22;
  return Math.ceil(bytes / PAGE_BYTES) * PAGE_BYTES;
}

const usedBytes = ({ totalBlocks, freeBlocks, blockSize }: VolumeSpace) => (totalBlocks - freeBlocks) * blockSize;

function transfers(engine: DescriptorCalls): Pick<Calls, 'read' | 'write' | 'fsync'> {
  const shared = new BufferIter();
  const iter = engine.synchronous ? () => shared : () => new BufferIter();
  return {
    read: (fd, buffer, offset, length, position) => engine.read(fd, iter().over(buffer, offset, length), position),
    write: (fd, buffer, offset, length, position) => engine.write(fd, iter().over(buffer, offset, length), position),
    fsync: (fd) => engine.fsync(fd),
  };
}

/** On an asynchronous device, Node's API would add a turn of the event loop to every call, and hide the rest. */
function volumeCalls(volume: Volume): Calls {
  if (volume.synchronous) return synchronousCalls(nodeFsOn(volume));
  const fs = new FsContext(volume, {});
  return {
    ...transfers(volume),
    open: (path, flags) => run(open(fs, path, flags)),
    close: (fd) => run(close(fs, fd)),
    unlink: (path) => run(unlink(fs, path)),
    stat: (path) => run(stat(fs, path)),
    mkdir: (path) => run(mkdir(fs, path)),
  };
}

/** Makes the engines that hold one data set on one kind of device. */
export class EngineRigs {
  private readonly ssds: BenchSsd[] = [];
  private readonly capacity: number;
  private shared: Device | undefined;
  private sharedIsFilled = false;

  constructor(
    private readonly device: BenchDevice,
    private readonly data: DataSet,
    private readonly teardown: Teardown,
  ) {
    this.capacity = Math.max(capacityFor(data), device.port.minCapacity ?? 0);
    if (this.capacity > device.maxCapacity) {
      const room = `${sizeText(this.capacity)}, and ${device.label} has a maxCapacity of ${sizeText(device.maxCapacity)}`;
      throw new UsageError(`this workload needs a device of ${room}`);
    }
  }

  /** `bdio` if the device has a byte write, else `bdr`. */
  async byteMode(): Promise<Mode> {
    return Teardown.around(async (teardown) => ((await this.createDevice(teardown)).bdWrite ? 'bdio' : 'bdr'));
  }

  async make({ mode, cache }: EngineChoice, layout: Partial<VolumeOptions> = {}): Promise<Rig> {
    const { data } = this;
    const options = { capacity: this.capacity, cacheBytes: cacheBytesOf(cache, data) };
    const [engine, calls] = await (data.level === 'block'
      ? this.onDevice(options)
      : this.onVolume({ ...options, ...layout }));
    let cacheIsFull = cache === undefined;
    const rig: Rig = {
      contender: mode,
      peer: false,
      cache: cache?.label,
      cacheBytes: cache && options.cacheBytes,
      calls,
      synchronous: engine.synchronous,
      root: '',
      bytesCopied: () => engine.counters().bytesCopied,
      bytesStored: () => ('statfs' in engine ? usedBytes(engine.statfs()) : data.bytes),
      async fillCache() {
        if (cacheIsFull) return;
        cacheIsFull = true;
        engine.setMode('buffered');
        await readData(rig, data);
        engine.setMode(mode);
      },
    };
    if (data.level !== 'block') await makeFolders(rig, data);
    if (!this.sharedIsFilled) await writeData(rig, data);
    this.sharedIsFilled = data.level === 'block';
    await engine.sync();
    await engine.dropCaches();
    engine.setMode(mode);
    return rig;
  }

  /** Ends the set-up: from here until the teardown, the SSDs take their time. */
  startClocks(): void {
    const setTimed = (timed: boolean) => this.ssds.forEach((ssd) => (ssd.timed = timed));
    setTimed(true);
    this.teardown.add(() => setTimed(false));
  }

  private async createSsd(teardown: Teardown): Promise<BenchSsd | undefined> {
    const ssd = await this.device.ssd?.(this.capacity, teardown);
    if (ssd !== undefined) this.ssds.push(ssd);
    return ssd;
  }

  private async createDevice(teardown: Teardown): Promise<Device> {
    const device = await this.device.port.create(productionEnv(this.capacity, await this.createSsd(teardown)));
    teardown.add(() => device.close?.());
    return device;
  }

  /** At block level all the modes share one device, so a trace's data is held once. None of them closes it. */
  private async onDevice(options: { capacity: number; cacheBytes: number }): Promise<[DeviceFile | Volume, Calls]> {
    const shared = (this.shared ??= await this.createDevice(this.teardown));
    const file = await openDeviceFile({ ...options, device: { ...this.device.port, create: () => shared } });
    return [file, descriptorCalls(transfers(file), file.open({ access: 'read-write' }))];
  }

  private async onVolume(options: Omit<VolumeOptions, 'device'>): Promise<[DeviceFile | Volume, Calls]> {
    const ssd = await this.createSsd(this.teardown);
    const volume = await openVolume({ ...options, device: this.device.port, ssd, format: 'always' });
    this.teardown.add(() => volume.unmount());
    return [volume, volumeCalls(volume)];
  }
}
