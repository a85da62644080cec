import { posix } from 'node:path';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';
import { declaredLimits } from '../c/describe.js';
import { errnoName } from '../syscalls/wire.js';
import { eraseRequest, openDisk } from './disk-run.js';
import { DISK_BYTES } from './disk.js';
import { CommandFailed, type Guest } from './guest.js';
import type { GuestKernel } from './kernels.js';
import { describeDriver, DRIVER_DEVICE, registeredDisks, setCapacity } from './layer.js';
import { MEMORY_MIB } from './machine.js';
import type { DriverPlan } from './plan.js';
import { needsOf, readModule, StockModules } from './stock-modules.js';
import { quoted } from './tools.js';

/** The disk that the host serves. */
export const SERVED_DEVICE = '/dev/vda';
/** The most of the guest's memory that a driver which takes it all at once is given. */
const DENSE_BYTES = (MEMORY_MIB / 4) * 2 ** 20;
const LONGEST_REQUEST = 2 * 2 ** 20;
const DEVICE_WAIT_TENTHS = 30;

/** A driver as the guest finds it, once it is loaded. */
export interface LoadedDriver {
  readonly device: string;
  readonly limits: Omit<DevicePort, 'kind' | 'create'>;
  /** The largest that it may be made, when a user asks for more than the verifier would try. */
  readonly mostBytes: number;
  readonly methods: readonly string[];
}

const camelCase = (name: string): string => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
const disksOf = async (guest: Guest): Promise<string[]> => (await guest.shell('ls /sys/block')).split(/\s+/);

async function freeBytes(guest: Guest): Promise<number> {
  return 1024 * Number(/MemAvailable:\s*(\d+)/.exec(await guest.text('/proc/meminfo'))![1]);
}

/** Whether an instance takes memory for its whole capacity when it is created. */
async function isDense(guest: Guest, capacity: number): Promise<boolean> {
  const before = await freeBytes(guest);
  await guest.ask(setCapacity(capacity));
  const taken = before - (await freeBytes(guest));
  await guest.ask(setCapacity(0));
  return taken > capacity / 4;
}

async function describeHeaderDriver(guest: Guest, file: string): Promise<LoadedDriver> {
  const table = await describeDriver(guest);
  const numbers = (name: string) => (table.get(name) ?? []).map(Number);
  const [number, refuse] = [
    (name: string) => numbers(name)[0] ?? 0,
    (problem: string) => new UsageError(`${file}: bdio_driver ${problem}`),
  ];
  const declared = {
    name: table.get('name')?.join(' ') ?? '',
    durable: number('durable'),
    minCapacity: number('min_capacity'),
    maxCapacity: number('max_capacity'),
    maxLength: number('max_length'),
    discardGranularity: number('discard_granularity'),
    boundaries: numbers('boundaries'),
  };
  const limits = declaredLimits(declared, file, refuse);
  const [least, most] = [limits.minCapacity!, Math.min(limits.maxCapacity!, limits.durable ? DISK_BYTES : Infinity)];
  const isBounded = most > DENSE_BYTES && (await isDense(guest, Math.max(least, DENSE_BYTES / 8)));
  if (least > (isBounded ? DENSE_BYTES : most))
    throw refuse(`needs ${least} bytes, which is more than a guest has for it`);
  const methods = [...new Set([...table.get('methods')!.map(camelCase), 'readBlocks', 'writeBlocks'])];
  const mostBytes = declared.maxCapacity > 0 ? most : limits.durable ? DISK_BYTES : Infinity;
  return {
    device: DRIVER_DEVICE,
    limits: { ...limits, maxCapacity: isBounded ? DENSE_BYTES : most },
    mostBytes,
    methods,
  };
}

async function findDevice(guest: Guest, { name, device }: DriverPlan, earlier: readonly string[]): Promise<string> {
  const wait = `for _ in $(seq ${DEVICE_WAIT_TENTHS}); do [ -b ${quoted(device ?? '')} ] && exit; sleep 0.1; done; false`;
  if (device !== undefined && (await guest.statusOf(wait)) === 0) return device;
  const added = (await disksOf(guest))
    .filter((disk) => !earlier.includes(disk))
    .map((disk) => `/dev/${disk.replaceAll('!', '/')}`);
  if (device === undefined && added.length > 0) return added[0]!;
  const problem = device === undefined ? 'adds no disk' : `adds no block device ${device}`;
  const others =
    added.length === 0 ? 'Does it need parameters, or --guest-setup?' : `It adds ${added.slice(0, 4).join(', ')}.`;
  throw new UsageError(`${name} ${problem}. ${others}`);
}

async function describeDisk(
  guest: Guest,
  { name, form }: DriverPlan,
  device: string,
  hasLayer: boolean,
): Promise<LoadedDriver> {
  const shown = await guest.shell(`for what in size64 ss ro; do blockdev --get$what ${quoted(device)}; done`);
  const [bytes = 0, logicalBlockSize = SECTOR_SIZE, isReadOnly] = shown.split(/\s+/).map(Number);
  if (isReadOnly) throw new UsageError(`${device} of ${name} is read-only`);
  if (bytes < logicalBlockSize)
    throw new UsageError(
      `${device} of ${name} has ${bytes} bytes. Give it a size with its parameters, or with --guest-setup.`,
    );
  await guest.ask(...openDisk(device));
  const erasures: string[] = [];
  for (const op of ['discard', 'trim'] as const)
    if (errnoName(await guest.agent.ask(eraseRequest(op, 0, logicalBlockSize))) !== 'EOPNOTSUPP') erasures.push(op);
  await guest.ask({ op: 'closeAll' });
  const byteMethods = hasLayer ? ((await registeredDisks(guest)).get(posix.basename(device)) ?? []).map(camelCase) : [];
  const maxLength = form === 'source' ? 2 ** 33 : LONGEST_REQUEST;
  return {
    device,
    limits: { name, minCapacity: bytes, maxCapacity: bytes, maxLength, logicalBlockSize },
    mostBytes: bytes,
    methods: [...byteMethods, 'readBlocks', 'writeBlocks', 'flush', ...erasures],
  };
}

async function loadModules(guest: Guest, kernel: GuestKernel, plan: DriverPlan): Promise<void> {
  const stock = new StockModules(kernel);
  const { layer, form, args, setup } = plan;
  const files = plan.files.map(({ path }) => readModule(path));
  const own = files.map(({ name }) => name);
  const asked = [...(setup?.matchAll(/\bmodprobe\s+(?:-\S+\s+)*([\w-]+)/g) ?? [])].map(([, name]) => name!);
  const needs = files.flatMap(needsOf).filter((name) => name !== layer?.name && !own.includes(name));
  const first = stock.withNeeds([...needs, ...(plan.stock === undefined ? [] : [plan.stock])]);
  const main = plan.stock === undefined || stock.isBuiltIn(plan.stock) ? undefined : first.pop();
  if (plan.stock !== undefined && main === undefined && args.length > 0)
    throw new UsageError(`${plan.stock} is built into the kernel, so it takes no parameters`);
  guest.lines.watch([...plan.files, ...(layer ? [layer] : [])], main?.name);
  for (const module of [...first, ...(layer ? [readModule(layer.path)] : [])]) await guest.load(module);
  // Of a folder's modules, one that another needs goes first.
  const ordered = main
    ? [main]
    : files.toSorted((a, b) => Number(needsOf(a).includes(b.name)) - Number(needsOf(b).includes(a.name)));
  for (const module of ordered)
    await guest.load(
      module,
      module !== ordered.at(-1) ? [] : form === 'header' ? [`ssd=${SERVED_DEVICE}`, ...args] : args,
    );
  await guest.offerToModprobe(stock.withNeeds(asked), kernel.release);
  if (setup !== undefined) await guest.shell(setup, '--guest-setup');
}

/** A driver of `<bdio/driver.h>` is left with no instance. */
export async function loadDriver(guest: Guest, kernel: GuestKernel, plan: DriverPlan): Promise<LoadedDriver> {
  const earlier = plan.form === 'header' ? [] : await disksOf(guest);
  try {
    await loadModules(guest, kernel, plan);
  } catch (error) {
    throw error instanceof CommandFailed ? new UsageError(error.message) : error;
  }
  if (plan.form === 'header') return describeHeaderDriver(guest, plan.name);
  return describeDisk(guest, plan, await findDevice(guest, plan, earlier), plan.layer !== undefined);
}
