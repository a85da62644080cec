import { existsSync, statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { UsageError } from '../../spec/ports/errors.js';
import { shellWords } from '../c/compiler.js';
import { buildDriver, buildFolder, buildLayer, type BuiltModule, type Protocol } from './build-modules.js';
import { FileSystem } from './file-system.js';
import { findKernel, type GuestKernel } from './kernels.js';
import { type Machine, type MachineOptions, prepareMachine, requireEmulator } from './machine.js';
import { moduleInfo, readModule, StockModules } from './stock-modules.js';

/** What to run in a guest. With neither `c` nor `module`, `mkfs` names a stock file system on the guest's own disk. */
export interface GuestTarget {
  /** The sources of a driver: one written to `<bdio/driver.h>`, or a whole module. */
  readonly c?: readonly string[] | undefined;
  /** A stock module, a `.ko` file or a folder of sources, and then its parameters. */
  readonly module?: string | undefined;
  /** The module's disk. Default: the first that it adds. */
  readonly guestDevice?: string | undefined;
  /** A shell command to run in the guest once the module is loaded. */
  readonly guestSetup?: string | undefined;
  /** A type of file system, or `none` for the device alone. Default: the device, and for `c` ext4 and XFS too. */
  readonly mkfs?: string | undefined;
  readonly mountOptions?: string | undefined;
  /** `paper` builds the BDIO layer without the repairs. Default `strict`. */
  readonly protocol?: Protocol | undefined;
  /** A version, or the folder of a built kernel. Default: the newest that was set up, or else installed. */
  readonly kernel?: string | undefined;
  readonly kvm?: boolean | undefined;
}

/** The block driver of a guest. */
export interface DriverPlan {
  readonly name: string;
  /** `header`: it is written to `<bdio/driver.h>`. `source`: a whole module, loaded anew for each run. */
  readonly form: 'header' | 'source' | 'module';
  readonly layer: BuiltModule | undefined;
  /** The modules that were built or given as files. */
  readonly files: readonly BuiltModule[];
  readonly stock: string | undefined;
  readonly args: readonly string[];
  readonly device: string | undefined;
  readonly setup: string | undefined;
}

/** All that is built and booted for a target, as plain data. */
export interface GuestPlan {
  readonly machine: Machine;
  readonly driver: DriverPlan | undefined;
  readonly checksDevice: boolean;
  readonly fileSystems: readonly string[];
  readonly mountOptions: string | undefined;
}

export interface PlanOptions extends Pick<MachineOptions, 'tuning'> {
  readonly cflags?: string | undefined;
  readonly moduleArgs?: string | undefined;
}

function objection({ c, module, guestDevice, guestSetup, mkfs, mountOptions, protocol }: GuestTarget): string | false {
  const hasDriver = c !== undefined || module !== undefined;
  const isMounted = mkfs !== undefined && mkfs !== 'none';
  return (
    (c !== undefined && module !== undefined && 'give the files of a driver or --module, not both') ||
    (!hasDriver &&
      !isMounted &&
      '--vm needs the .c files of a driver, --module, or --mkfs with a type of file system') ||
    (!hasDriver &&
      (guestDevice ?? guestSetup ?? protocol) !== undefined &&
      '--guest-device, --guest-setup and --protocol are for a driver or --module') ||
    (guestDevice?.startsWith('/dev/') === false && `--guest-device ${guestDevice}: expected a path in /dev`) ||
    (mountOptions !== undefined && !isMounted && '--mount-options needs --mkfs with a type of file system') ||
    (c !== undefined &&
      mountOptions?.split(',').includes('data=journal') === true &&
      'the BDIO layer refuses data=journal: after a crash the journal would put older bytes over a direct write')
  );
}

function givenFile(path: string, { release }: GuestKernel): BuiltModule {
  if (!existsSync(path)) throw new UsageError(`there is no file ${path}`);
  const { name, bytes } = readModule(path);
  const builtFor = moduleInfo(bytes, 'vermagic')?.split(' ')[0];
  if (builtFor === undefined) throw new UsageError(`${path} is no kernel module`);
  if (builtFor !== release)
    throw new UsageError(`${path} was built for the kernel ${builtFor}, and the guest's is ${release}: see --kernel`);
  return { name, path: resolve(path), foreign: [], warnings: [] };
}

async function planDriver(target: GuestTarget, kernel: GuestKernel, options: PlanOptions): Promise<DriverPlan> {
  const { c, module = '', protocol = 'strict', guestDevice: device, guestSetup: setup } = target;
  const [given = '', ...own] = existsSync(module) ? [module] : shellWords(module, '--module');
  const common = {
    args: [...own, ...shellWords(options.moduleArgs ?? '', '--module-args')],
    device,
    setup,
    stock: undefined,
  };
  if (c !== undefined) {
    const layer = await buildLayer(kernel, protocol);
    const built = await buildDriver(kernel, layer, c, options.cflags);
    return { ...common, name: basename(c[0]!), form: built.isWhole ? 'source' : 'header', layer, files: [built] };
  }
  const plan = { ...common, name: basename(resolve(given)), form: 'module' } as const;
  if (statSync(given, { throwIfNoEntry: false })?.isDirectory()) {
    const layer = await buildLayer(kernel, protocol);
    return { ...plan, layer, files: await buildFolder(kernel, layer, given) };
  }
  if (/\.ko(\.\w+)?$/.test(given)) {
    const file = givenFile(given, kernel);
    const usesLayer = readModule(file.path).bytes.includes('bdio_register');
    return { ...plan, layer: usesLayer ? await buildLayer(kernel, protocol) : undefined, files: [file] };
  }
  if (!new StockModules(kernel).has(given))
    throw new UsageError(`--module ${given} is no file, no folder, and no module of the kernel ${kernel.release}`);
  return { ...plan, layer: undefined, files: [], stock: given };
}

/** Checks what is asked, builds it, and boots the kernel if no snapshot of it is kept. */
export async function planGuest(target: GuestTarget, options: PlanOptions): Promise<GuestPlan> {
  const problem = objection(target);
  if (problem) throw new UsageError(problem);
  const { c, module, mkfs, mountOptions, kernel: wanted, kvm } = target;
  requireEmulator();
  const kernel = findKernel(wanted);
  const fileSystems = mkfs === undefined ? (c === undefined ? [] : ['ext4', 'xfs']) : mkfs === 'none' ? [] : [mkfs];
  for (const type of fileSystems) new FileSystem(kernel, type, mountOptions).requireParts();
  const driver = c === undefined && module === undefined ? undefined : await planDriver(target, kernel, options);
  const machine = await prepareMachine(kernel, { kvm, ...(options.tuning && { tuning: options.tuning }) });
  return { machine, driver, checksDevice: mkfs === undefined || mkfs === 'none', fileSystems, mountOptions };
}
