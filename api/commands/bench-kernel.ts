import { LAYERED_TYPES } from '../../adapters/vm/file-system.js';
import type { Plan } from '../../bench/catalogue.js';
import { runInKernel } from '../../bench/kernel/suite.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';
import { packagePath } from '../io/package-root.js';

export interface KernelBenchOptions {
  /** Measure a real kernel, in a QEMU guest. The options after this one need it. */
  readonly vm?: boolean | undefined;
  /** `ext4` or `xfs`, for the workloads on files. Default: both. */
  readonly mkfs?: string | undefined;
  readonly mountOptions?: string | undefined;
  readonly kernel?: string | undefined;
  readonly kvm?: boolean | undefined;
  readonly cflags?: string | undefined;
  readonly moduleArgs?: string | undefined;
}

const KERNEL_ONLY = ['mkfs', 'mountOptions', 'kernel', 'kvm', 'cflags', 'moduleArgs'] as const;
const ENGINE_ONLY = ['clients', 'time', 'ssdLatency', 'queueDepth', 'ssdBandwidth'] as const;
const EXAMPLES = new Map([
  ['ramdisk', 'examples/c/ramdisk.c'],
  ['ssd', 'examples/c/ssd-ramdisk.c'],
]);
/** An emulated call takes a hundred times as long as the engine's. */
const USUAL_DATA_BYTES = 2 ** 26;
const REPLAYED = { usual: 10_000, most: 1_000_000 };

type Options = KernelBenchOptions & { readonly [Name in (typeof ENGINE_ONLY)[number] | 'limit']?: number | undefined };

function refuse(options: Options, names: readonly (keyof Options)[], reason: string): void {
  const stray = names.find((name) => options[name] !== undefined);
  if (stray !== undefined) throw new UsageError(`--${stray.replace(/[A-Z]/, '-$&').toLowerCase()} ${reason}`);
}

export const refuseKernelOptions = (options: Options): void => refuse(options, KERNEL_ONLY, 'is for --vm');

function sourceOf(device: string | DevicePort): string {
  const name = typeof device === 'string' ? device : device.name;
  if (EXAMPLES.has(name) && name === device) return packagePath(EXAMPLES.get(name)!);
  if (name.endsWith('.c')) return name;
  throw new UsageError(`with --vm a device is ramdisk, ssd or a C driver's file, and ${name} is none`);
}

export function inKernel(
  options: Options & { readonly device?: readonly (string | DevicePort)[] | undefined },
): Pick<Plan, 'runSuite' | 'room' | 'limit'> {
  const { device = ['ramdisk'], mkfs, mountOptions, kernel, kvm, cflags, moduleArgs, limit = REPLAYED.usual } = options;
  refuse(options, ENGINE_ONLY, 'is for the engine, and not for --vm');
  if (device.length === 0) throw new UsageError('the list of devices is empty');
  if (mkfs !== undefined && !LAYERED_TYPES.includes(mkfs))
    throw new UsageError(
      `--mkfs ${mkfs}: expected ${LAYERED_TYPES.join(' or ')}. For the raw device, give --level block`,
    );
  if (limit > REPLAYED.most) throw new UsageError(`a guest replays at most ${REPLAYED.most} requests: lower --limit`);
  const own = {
    drivers: [...new Set(device)].map((each) => [sourceOf(each)]),
    guest: { mountOptions, kernel, kvm },
    fileSystems: mkfs === undefined ? LAYERED_TYPES : [mkfs],
    cflags,
    moduleArgs,
  };
  return { runSuite: (workloads, field) => runInKernel(workloads, field, own), room: USUAL_DATA_BYTES, limit };
}
