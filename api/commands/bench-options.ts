import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Level, LEVELS, type Plan } from '../../bench/catalogue.js';
import type { BenchComparison } from '../../bench/results.js';
import {
  type BenchDevice,
  fileSsdDevice,
  portDevice,
  ramdiskDevice,
  simulatedSsdDevice,
} from '../../bench/rigs/devices.js';
import type { CacheSize } from '../../bench/rigs/engine.js';
import { DEFAULT_SSD_MODEL, type SsdModel } from '../../bench/rigs/ssds.js';
import { runInEngine } from '../../bench/suite.js';
import { MAX_REQUEST_BYTES, TRACE_FORMATS, TRACE_UNITS, type TraceOptions } from '../../bench/traces/record.js';
import { MIN_FILES } from '../../bench/workloads/fileserver.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { type Mode, MODES } from '../../spec/ports/stack.js';
import { importModule } from '../targets/import-module.js';
import { inKernel, type KernelBenchOptions, refuseKernelOptions } from './bench-kernel.js';

/** The options of `bdio bench`, with sizes in bytes and times in milliseconds. */
export interface BenchOptions extends TraceOptions, KernelBenchOptions {
  /** `ramdisk`, `ssd` (simulated), `ssd:PATH`, a device port, or the path of a module that exports one. With `vm`: `ramdisk`, `ssd` or a C driver's file. */
  readonly device?: readonly (string | DevicePort)[] | undefined;
  readonly modes?: readonly Mode[] | undefined;
  /** Page caches: bytes, or a share of the data such as `1%` or `all`. Default: those two. */
  readonly cache?: readonly (number | string)[] | undefined;
  /** Also measure a bare copy, tmpfs and memfs. Default true. */
  readonly peers?: boolean | undefined;
  /** Calls in flight at a time on an asynchronous device. Default 1. */
  readonly clients?: number | undefined;
  /** For each contender on each case. */
  readonly time?: number | undefined;
  readonly rounds?: number | undefined;
  readonly seed?: number | undefined;
  /** Of the data. */
  readonly size?: number | undefined;
  readonly requestSize?: readonly number[] | undefined;
  readonly level?: Level | undefined;
  /** For the file server. */
  readonly files?: number | undefined;
  /** The simulated SSD: microseconds a request, requests at a time, and millions of bytes a second. */
  readonly ssdLatency?: number | undefined;
  readonly queueDepth?: number | undefined;
  readonly ssdBandwidth?: number | undefined;
  /** The trace, and how many of its requests to replay. */
  readonly file?: string | undefined;
  readonly limit?: number | undefined;
  /** Called as each comparison ends. */
  readonly onComparison?: ((comparison: BenchComparison) => void) | undefined;
}

function within<T extends number | undefined>(name: string, value: T, least: number, most: number): T {
  if (value === undefined || (Number.isInteger(value) && value >= least && value <= most)) return value;
  throw new UsageError(`${name} must be a whole number from ${least} to ${most}, not ${value}`);
}

function among<T extends string | undefined>(name: string, value: T, choices: readonly string[]): T {
  if (value === undefined || choices.includes(value)) return value;
  throw new UsageError(`${name} must be one of ${choices.join(', ')}, not "${value}"`);
}

function distinct<T>(name: string, values: readonly T[]): T[] {
  if (values.length === 0) throw new UsageError(`${name} is empty`);
  return [...new Set(values)];
}

function cacheSize(given: number | string): CacheSize {
  if (typeof given === 'number') return { label: sizeText(given), bytes: within('a cache', given, 0, 2 ** 40) };
  const percent = given === 'all' ? 100 : Number(/^(\d*\.?\d+)%$/.exec(given)?.[1]);
  if (!(percent > 0 && percent <= 100)) throw new UsageError(`a cache is a size, up to 100%, or "all", not "${given}"`);
  return { label: percent === 100 ? 'all' : `${percent}%`, fraction: percent / 100 };
}

function checkedPort(value: unknown, origin: string): DevicePort {
  const port = value as Partial<DevicePort> | undefined;
  if (port?.kind === 'device' && typeof port.create === 'function') return port as DevicePort;
  throw new UsageError(`${origin} is not a device port: it needs kind: 'device' and create()`);
}

async function deviceOf(given: string | DevicePort, model: SsdModel): Promise<BenchDevice> {
  if (typeof given !== 'string') return portDevice(checkedPort(given, 'the device'), model);
  if (given === 'ramdisk') return ramdiskDevice();
  if (given === 'ssd') return simulatedSsdDevice(model);
  if (given.startsWith('ssd:')) return fileSsdDevice(given.slice('ssd:'.length));
  if (given.endsWith('.c')) throw new UsageError(`a C driver is measured in a kernel: add --vm`);
  if (!existsSync(given))
    throw new UsageError(`a device is ramdisk, ssd, ssd:PATH or a port's file, and ${given} is none`);
  const module = await importModule(resolve(given)).catch((error) => {
    throw new UsageError(`cannot load ${given}: ${messageOf(error)}`);
  });
  return portDevice(checkedPort(module.default, `the default export of ${given}`), model);
}

async function inEngine(options: BenchOptions): Promise<Pick<Plan, 'runSuite' | 'room'>> {
  refuseKernelOptions(options);
  const model = {
    latencyMicroseconds: within('the SSD latency', options.ssdLatency, 0, 1e6) ?? DEFAULT_SSD_MODEL.latencyMicroseconds,
    queueDepth: within('the queue depth', options.queueDepth, 1, 65_536) ?? DEFAULT_SSD_MODEL.queueDepth,
    bytesPerSecond:
      (within('the SSD bandwidth', options.ssdBandwidth, 1, 1e6) ?? DEFAULT_SSD_MODEL.bytesPerSecond / 1e6) * 1e6,
  };
  const given = distinct('the list of devices', options.device ?? ['ramdisk', 'ssd']);
  const devices = await Promise.all(given.map((device) => deviceOf(device, model)));
  return {
    runSuite: (workloads, field) => runInEngine(workloads, field, devices),
    // What the smallest device can hold with a file system on it.
    room: Math.min(...devices.map(({ maxCapacity }) => maxCapacity)) / 2,
  };
}

export async function planOf(options: BenchOptions): Promise<Plan> {
  const caches = distinct('the list of caches', options.cache ?? ['1%', 'all']).map(cacheSize);
  const { modes, requestSize } = options;
  return {
    modes: modes && distinct('the list of modes', modes).map((mode) => among('a mode', mode, MODES)),
    caches: [...new Map(caches.map((cache) => [cache.label, cache])).values()],
    peers: options.peers ?? true,
    clients: within('clients', options.clients, 1, 4096) ?? 1,
    milliseconds: within('the time in milliseconds', options.time && Math.ceil(options.time), 1, 86_400_000),
    rounds: within('rounds', options.rounds, 1, 10_000),
    seed: options.seed ?? 1,
    dataBytes: within('the size in bytes', options.size, 2 ** 16, 2 ** 40),
    requestSizes:
      requestSize &&
      distinct('the list of request sizes', requestSize).map((size) =>
        within('a request size', size, 1, MAX_REQUEST_BYTES),
      ),
    level: among('the level', options.level, LEVELS),
    files: within('files', options.files, MIN_FILES, 1_000_000),
    file: options.file,
    format: among('the format', options.format, TRACE_FORMATS),
    unit: among('the unit', options.unit, TRACE_UNITS),
    columns: options.columns,
    limit: within('the limit', options.limit, 1, Number.MAX_SAFE_INTEGER),
    onComparison: options.onComparison,
    ...(options.vm ? inKernel(options) : await inEngine(options)),
  };
}
