import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { CONTROL_FOLDER } from '../../adapters/fuse/mapped-files.js';
import { requireFuse } from '../../adapters/fuse/mount-point.js';
import { isInstalled } from '../../adapters/system-tool.js';
import { refuseOnGuestTrouble } from '../../adapters/vm/guest.js';
import { findKernel } from '../../adapters/vm/kernels.js';
import { KVM_ARGS, prepareMachine } from '../../adapters/vm/machine.js';
import { BootedGuests, GUEST_APPS, makeImage } from '../../bench/apps/boot.js';
import { type AppResult, APPS, type AppsReport } from '../../bench/apps/results.js';
import { type AppsPlan, type Place, runApps, scriptOf, timeScript } from '../../bench/apps/run-apps.js';
import { writeSourceTree } from '../../bench/apps/source-tree.js';
import type { Counters } from '../../reference/volume-api.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { Mode } from '../../spec/ports/stack.js';
import { mount, type MountOptions } from './mount.js';

export { appsText } from '../../report/bench/apps.js';

export interface AppsOptions {
  readonly source?: string;
  readonly build?: string;
  /** The C files of the generated tree. */
  readonly files?: number;
  readonly rounds?: number;
  readonly size?: number;
  readonly cache?: number;
  /** For the boot. */
  readonly kernel?: string;
  readonly kvm?: boolean;
  readonly signal?: AbortSignal;
}

const TMPFS = '/dev/shm';
const TMPFS_MAGIC = 0x01021994;
const MAX_GENERATED_FILES = 100_000;

async function inTemporaryFolder<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(parent, 'bdio-apps-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Through `cat`, since a process must not wait for its own server. */
async function countersOf(folder: string): Promise<Counters> {
  const { stdout } = await promisify(execFile)('cat', [join(folder, CONTROL_FOLDER, 'counters')]);
  return JSON.parse(stdout) as Counters;
}

function mounted(device: 'ramdisk' | 'store', mode: Mode, options: MountOptions): Place {
  const use: Place['use'] = (work) =>
    inTemporaryFolder(tmpdir(), async (parent) => {
      const folder = join(parent, 'mount');
      mkdirSync(folder);
      const server = await mount(folder, {
        ...options,
        mode,
        device: device === 'store' ? `ssd:${parent}/store` : device,
      });
      await work(folder, () => countersOf(folder)).finally(() => server.stop());
    });
  return { device, mode, use };
}

type Measure = (places: Place[], rounds: number, folder: string) => Promise<AppResult[]>;

/** On the mount in each mode, and on tmpfs. */
async function onMounts(options: AppsOptions, usualRounds: number, measure: Measure) {
  const { rounds = usualRounds, size = 2 ** 31, cache = Math.round(size / 100) } = options;
  requireFuse();
  const hasTmpfs = existsSync(TMPFS) && statfsSync(TMPFS).type === TMPFS_MAGIC;
  const places: Place[] = [
    ...(['buffered', 'bdio'] as const).map((mode) => mounted('ramdisk', mode, { size, cache })),
    ...(['buffered', 'bdr'] as const).map((mode) => mounted('store', mode, { size, cache })),
  ];
  if (hasTmpfs) places.push({ device: 'tmpfs', use: (work) => inTemporaryFolder(TMPFS, work) });
  return {
    version: 1 as const,
    machine: { cpu: cpus()[0]?.model.trim() ?? 'unknown', cores: availableParallelism(), node: process.version },
    rounds,
    sizeBytes: size,
    cacheBytes: cache,
    results: await inTemporaryFolder(tmpdir(), (folder) => measure(places, rounds, folder)),
    skipped: hasTmpfs ? [] : [`tmpfs: ${TMPFS} is not one`],
  };
}

/** Times tar, cscope and a build. */
export async function benchApps(options: AppsOptions): Promise<AppsReport> {
  const { source, build = 'make -j2', files = 2000, signal } = options;
  if (source !== undefined && !existsSync(source)) throw new UsageError(`there is no archive ${source}`);
  if (files > MAX_GENERATED_FILES)
    throw new UsageError(`the generated tree has at most ${MAX_GENERATED_FILES} C files`);
  const needs = { untar: [], index: ['cscope'], compile: options.build ? [] : ['make', 'cc'] };
  const lackOf = (app: (typeof APPS)[number]) => needs[app].find((tool) => !isInstalled(tool));
  const report = await onMounts(options, 3, async (places, rounds, folder) => {
    const archive = resolve(source ?? join(folder, 'tree.tar'));
    if (source === undefined) {
      writeSourceTree(join(folder, 'tree'), files);
      await timeScript('packing the tree', 'tar -cf "$ARCHIVE" tree', folder, { archive, signal });
    }
    const time: AppsPlan['time'] = (app, place, name) =>
      timeScript(name, scriptOf(app, build), place, { archive, signal });
    return runApps({ apps: APPS.filter((app) => !lackOf(app)), places, rounds, time });
  });
  return {
    ...report,
    workload: 'apps',
    source: source ?? `a generated tree of ${files} C files`,
    build,
    skipped: [...APPS.filter(lackOf).map((app) => `${app}: ${lackOf(app)} is not installed`), ...report.skipped],
  };
}

/** Times a guest's boot, and then its sequential writes and reads. */
export async function benchBoot(options: AppsOptions): Promise<AppsReport> {
  const { kvm = false, signal } = options;
  const tuning = { commandLine: [], args: kvm ? KVM_ARGS : ['-accel', 'tcg'] };
  const machine = await prepareMachine(findKernel(options.kernel), { kvm, tuning });
  const report = await onMounts(options, 5, async (places, rounds, folder) => {
    const guests = new BootedGuests(machine, await makeImage(machine, folder), signal);
    return runApps({ apps: GUEST_APPS, places: places.map((place) => guests.in(place)), rounds, time: guests.time });
  }).catch(refuseOnGuestTrouble);
  const source = `Linux ${machine.kernel.release} under ${kvm ? 'KVM' : 'emulation'}`;
  return { ...report, workload: 'boot', source, build: '' };
}
