import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { findProgram, isProgram } from '../../adapters/system-tool.js';
import { FileSystem, UNMOUNTING } from '../../adapters/vm/file-system.js';
import { loadDriver } from '../../adapters/vm/guest-driver.js';
import { CommandFailed, Guest } from '../../adapters/vm/guest.js';
import { findKernel } from '../../adapters/vm/kernels.js';
import { readCounters, resetCounters, setCapacity, setMode } from '../../adapters/vm/layer.js';
import { prepareMachine, requireEmulator } from '../../adapters/vm/machine.js';
import { type GuestPlan, type GuestTarget, planGuest, type PlanOptions } from '../../adapters/vm/plan.js';
import { type HostProgram, runInGuest } from '../../adapters/vm/run-program.js';
import { setUpKernel } from '../../adapters/vm/setup.js';
import { SYSTEM_FOLDERS } from '../../adapters/vm/tools.js';
import { capacityFor, makeVolume, RUN_FOLDER } from '../../adapters/vm/volume.js';
import { counterItems } from '../../report/scope.js';
import { PortViolation, TargetUnavailable, UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { packagePath } from '../io/package-root.js';

/** Gets a kernel with its headers, and boots it once, so that later guests start at once. */
export async function setUpGuests(version: string | undefined, say: (line: string) => void): Promise<void> {
  requireEmulator();
  const { release, folder } = await setUpKernel(version, say);
  say(`Starting the kernel ${release}, which is in ${folder}`);
  await prepareMachine(findKernel(release), {});
  say('It works. Next: bdio init c && bdio verify --vm ramdisk.c');
}

export interface RunOptions extends PlanOptions, Pick<HostProgram, 'input' | 'output' | 'errors'> {
  readonly mode?: 'buffered' | 'bdio' | 'bdr' | undefined;
  readonly capacity?: number | undefined;
  readonly copy?: readonly string[] | undefined;
}

export interface RunOutcome {
  /** Absent if the guest went down first. */
  readonly status: number | undefined;
  readonly notes: readonly string[];
  /** What the kernel, or the check of the file system, has found. */
  readonly fault: string | undefined;
}

const RUN_BYTES = 2 ** 29;
const MAX_COPY_BYTES = 2 ** 28;

function findHostProgram(name: string): string {
  const path = name.includes('/') ? [resolve(name)].find(isProgram) : findProgram(name, SYSTEM_FOLDERS);
  if (path === undefined) throw new UsageError(`there is no program ${name}`);
  return path;
}

function checkCopy(file: string): void {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new UsageError(`--copy ${file} is no file`);
  if (stats.size > MAX_COPY_BYTES) throw new UsageError(`--copy ${file} is larger than ${sizeText(MAX_COPY_BYTES)}`);
}

/** Returns the program's folder, and how to check what it leaves there. */
async function makePlace(guest: Guest, plan: GuestPlan, wanted: number) {
  const {
    machine,
    driver,
    fileSystems: [type],
    mountOptions,
  } = plan;
  if (type === undefined) {
    const loaded = await loadDriver(guest, machine.kernel, driver!);
    if (driver!.form === 'header') await guest.ask(setCapacity(capacityFor(loaded, wanted)));
    return { folder: '/tmp', isUnderLayer: loaded.methods.includes('bdRead'), check: () => Promise.resolve([]) };
  }
  const fileSystem = new FileSystem(machine.kernel, type, mountOptions);
  const { device, bytes, isUnderLayer } = await makeVolume(guest, plan, fileSystem, wanted);
  const check = async () => {
    // What the program has left running would keep the mount busy.
    await guest.statusOf(`fuser -km ${RUN_FOLDER} >/dev/null && sleep 1`);
    await guest.ask(...UNMOUNTING);
    await fileSystem.check(guest, device);
    return [`The ${fileSystem.type} of ${sizeText(bytes)} is clean.`];
  };
  return { folder: RUN_FOLDER, isUnderLayer, check };
}

/** Runs a program of the host in a guest, on a driver's disk: by default on ext4, on the example of a sparse ramdisk. */
export async function runOnGuest(
  target: GuestTarget,
  [name, ...args]: readonly string[],
  options: RunOptions,
): Promise<RunOutcome> {
  const { input, output, errors, copy: copies = [], mode = 'bdio', capacity = RUN_BYTES } = options;
  const program = { path: findHostProgram(name!), args, copies, input, output, errors };
  copies.forEach(checkCopy);
  const example = target.module === undefined && { c: [packagePath('examples/c/paged-ramdisk.c')] };
  const plan = await planGuest({ ...example, mkfs: 'ext4', ...target }, options);
  const guest = new Guest(plan.machine.hardware);
  const notes: string[] = [];
  let status: number | undefined;
  try {
    await guest.start(plan.machine.snapshot);
    const { folder, isUnderLayer, check } = await makePlace(guest, plan, capacity);
    if (!isUnderLayer && options.mode !== undefined && mode !== 'buffered')
      throw new UsageError(`--mode ${mode} needs a driver with bd_read, under ext4 or XFS or by itself`);
    if (isUnderLayer) await guest.ask(setMode(mode), resetCounters());
    status = await runInGuest(guest, folder, program);
    if (isUnderLayer) notes.push(`The layer, in mode ${mode}: ${counterItems(await readCounters(guest)).join(', ')}.`);
    notes.push(...(await guest.within(Infinity, check)));
    return { status, notes, fault: undefined };
  } catch (error) {
    if (error instanceof PortViolation || error instanceof CommandFailed)
      return { status, notes, fault: error.message };
    throw error instanceof TargetUnavailable ? new UsageError(error.message) : error;
  } finally {
    await guest.stop();
  }
}
