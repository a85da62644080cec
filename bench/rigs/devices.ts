import { ramdisk } from '../../adapters/devices/ramdisk.js';
import { ssdRamdisk } from '../../adapters/devices/ssd-ramdisk.js';
import { type DevicePort } from '../../spec/ports/device.js';
import type { Teardown } from './rig.js';
import { type BenchSsd, scratchFileSsd, SimulatedSsd, type SsdModel } from './ssds.js';

/** A kind of device, of which a run makes as many as it needs. */
export interface BenchDevice {
  readonly label: string;
  readonly port: DevicePort;
  readonly simulated: boolean;
  /** The peers keep nothing either, so they are measured beside it. */
  readonly volatile: boolean;
  readonly maxCapacity: number;
  readonly notes: readonly string[];
  ssd?(capacity: number, teardown: Teardown): Promise<BenchSsd>;
}

function describeModel({ latencyMicroseconds, queueDepth, bytesPerSecond }: SsdModel): string {
  const timing = `${latencyMicroseconds} µs a request, ${queueDepth} requests at a time, ${bytesPerSecond / 1e6} MB/s in all`;
  return `The simulated SSD is a model, not a measurement: ${timing}.`;
}

export function ramdiskDevice(): BenchDevice {
  const port = ramdisk({ dense: true });
  return { label: 'ramdisk', port, simulated: false, volatile: true, maxCapacity: Infinity, notes: [] };
}

const mirror = () => ({ port: ssdRamdisk({ dense: true }), volatile: false, maxCapacity: Infinity });

export function simulatedSsdDevice(model: SsdModel): BenchDevice {
  return {
    ...mirror(),
    label: 'SSD-backed ramdisk (simulated SSD)',
    simulated: true,
    notes: [describeModel(model)],
    ssd: async () => new SimulatedSsd(model),
  };
}

export function fileSsdDevice(path: string): BenchDevice {
  return {
    ...mirror(),
    label: `SSD-backed ramdisk (file at ${path})`,
    simulated: false,
    notes: ["The backing file is written with O_DSYNC, on Node's thread pool (UV_THREADPOOL_SIZE; 4 by default)."],
    ssd: (capacity, teardown) => scratchFileSsd(path, capacity, teardown),
  };
}

/** A user's own port. If it is durable, its `env.ssd` is the simulated one. */
export function portDevice(port: DevicePort, model: SsdModel): BenchDevice {
  const durable = port.durable === true;
  return {
    label: durable ? `${port.name} (simulated SSD)` : port.name,
    port,
    simulated: durable,
    volatile: !durable,
    maxCapacity: Math.min(port.maxCapacity ?? Infinity, durable ? 2 ** 32 : Infinity),
    notes: durable ? [describeModel(model)] : [],
    ...(durable && { ssd: async (capacity: number) => new SimulatedSsd(model, new Uint8Array(capacity)) }),
  };
}
