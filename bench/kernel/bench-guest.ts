// A guest that measures: one processor, no debugging options, and a region of memory for DAX.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { outputOf, runCompiler } from '../../adapters/c/compiler.js';
import { cached, digestOf } from '../../adapters/vm/cache.js';
import { FileSystem, MOUNT_POINT } from '../../adapters/vm/file-system.js';
import { loadDriver } from '../../adapters/vm/guest-driver.js';
import { Guest } from '../../adapters/vm/guest.js';
import { setCapacity } from '../../adapters/vm/layer.js';
import { KVM_ARGS, type Tuning } from '../../adapters/vm/machine.js';
import type { GuestPlan } from '../../adapters/vm/plan.js';
import { StockModules } from '../../adapters/vm/stock-modules.js';
import { quoted } from '../../adapters/vm/tools.js';
import { UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { WrongData } from '../content.js';
import type { DataSet } from '../workload.js';
import { CGROUPS, type Lane, type Script } from './script.js';

const PLAYER_SOURCE = fileURLToPath(new URL('../../../bench/kernel/player.c', import.meta.url));
const [MIB, GIB] = [2 ** 20, 2 ** 30];
/** QEMU puts this much of a large guest's memory below 4 GiB, and the rest above, where the region for DAX starts. */
const LOW_GIB = 3;
const DAX_DEVICE = '/dev/pmem0';
export const [DAX_FOLDER, TMPFS_FOLDER] = ['/dax', '/tmpfs'];
const LRU_SWITCH = '/sys/kernel/mm/lru_gen/enabled';
const PLAYER_STATUS = { wrongData: 3, killed: 137 };
const PLAY_MS = 30 * 60_000;

/** With `instructions` the guest's clock advances a nanosecond for each one. */
export type Clock = 'instructions' | 'emulated' | 'kvm';

const ACCELERATORS: Readonly<Record<Clock, readonly string[]>> = {
  instructions: ['-accel', 'tcg', '-cpu', 'qemu64', '-icount', 'shift=0'],
  emulated: ['-accel', 'tcg', '-cpu', 'qemu64'],
  kvm: KVM_ARGS,
};

/** For copies of the data in a file system, or for the one on a whole device. */
export const capacityFor = ({ level, peakBytes }: DataSet, copies: number): number =>
  Math.ceil((level === 'block' ? peakBytes : copies * peakBytes * 1.2 + 32 * MIB) / MIB) * MIB;

/** Each size has a snapshot of its own, so there are few. */
const wholeGib = (bytes: number) => 2 ** Math.max(0, Math.ceil(Math.log2(bytes / GIB)));

export function tuningFor(clock: Clock, memoryBytes: number, daxBytes: number): Tuning {
  const dax = wholeGib(daxBytes);
  const memory = memoryBytes <= LOW_GIB * GIB ? LOW_GIB : wholeGib(memoryBytes);
  return {
    commandLine: [
      `nokaslr memmap=${dax}G!4G cgroup.memory=nokmem nowatchdog`,
      // Writeback by the clock would fall into another contender's turn.
      'sysctl.vm.dirty_writeback_centisecs=0 sysctl.vm.dirty_background_ratio=60 sysctl.vm.dirty_ratio=80',
    ],
    args: [...ACCELERATORS[clock], '-smp', '1'],
    memoryMib: ((memory + dax) * GIB) / MIB,
  };
}

async function playerProgram(): Promise<string> {
  const folder = await cached('builds', `player-${digestOf(readFileSync(PLAYER_SOURCE))}`, async (into) =>
    outputOf(await runCompiler(['-O2', '-o', join(into, 'player'), PLAYER_SOURCE]), 'the player does not compile'),
  );
  return join(folder, 'player');
}

/** Linux killed the player rather than keep within its cgroup's limit. */
export class CacheTooSmall extends UsageError {}

export class BenchGuest {
  private readonly guest: Guest;
  private player = '';

  constructor(private readonly plan: GuestPlan) {
    this.guest = new Guest(plan.machine.hardware);
  }

  /** Starts the guest, and loads the driver. */
  async start() {
    const { guest, plan } = this;
    await guest.start(plan.machine.snapshot);
    guest.patienceMs = PLAY_MS;
    this.player = await guest.install(await playerProgram());
    const driver = await loadDriver(guest, plan.machine.kernel, plan.driver!);
    if (!driver.methods.includes('bdRead'))
      throw new UsageError(`${plan.driver!.name} has no bd_read, so there is no BDIO to measure on it`);
    return driver;
  }

  stop(): Promise<void> {
    return this.guest.stop();
  }

  /** With no `type` the device stays raw. */
  async makeDevice(device: string, bytes: number, type: string | undefined): Promise<void> {
    if (this.plan.driver!.form === 'header') await this.guest.ask(setCapacity(bytes));
    if (type !== undefined) await this.mount(type, device, bytes, MOUNT_POINT, 'rw');
  }

  /** Returns why there can be no DAX, if there cannot. */
  async makePeers(type: string | undefined, daxBytes: number): Promise<string | undefined> {
    const { guest } = this;
    await guest.shell(`mkdir ${TMPFS_FOLDER} && mount -t tmpfs -o size=100% tmpfs ${TMPFS_FOLDER}`);
    if (type === undefined) return 'it needs a file system';
    const [stock, modules] = [new StockModules(this.plan.machine.kernel), ['nd_e820', 'nd_pmem']];
    if (!modules.every((name) => stock.has(name))) return 'the kernel has no pmem driver';
    for (const module of stock.withNeeds(modules)) await guest.load(module);
    await guest.shell(`for _ in $(seq 100); do [ -b ${DAX_DEVICE} ] && exit; sleep 0.1; done; false`, 'finding pmem0');
    await this.mount(type, DAX_DEVICE, daxBytes, DAX_FOLDER, 'dax');
    return undefined;
  }

  async limitCaches(lanes: readonly Lane[], data: DataSet): Promise<void> {
    const groups = lanes.map(({ cgroup, cacheBytes = Infinity }) => {
      const limit = cacheBytes >= data.peakBytes ? 'max' : cacheBytes;
      return `mkdir ${cgroup} && echo ${limit} >${cgroup}/memory.max`;
    });
    const controller = `mount -t cgroup2 none ${CGROUPS} && echo +memory >${CGROUPS}/cgroup.subtree_control`;
    // The multi-generation LRU kills a small cgroup whose pages are all dirty, where the classic one writes them back.
    const classicLru = `{ [ ! -e ${LRU_SWITCH} ] || echo n >${LRU_SWITCH}; }`;
    await this.guest.shell([classicLru, controller, ...groups].join(' && '), 'limiting the page cache');
  }

  /** Returns what the player printed. */
  async play({ tape, lines }: Script, data: DataSet): Promise<string> {
    const { guest } = this;
    await guest.put('/tmp/tape', tape.encode());
    await guest.put('/tmp/script', `${lines.join('\n')}\n`);
    const command = `${this.player} /tmp/tape ${tape.longestRequest} ${data.fileSizes.length}`;
    const status = await guest.statusOf(`${command} </tmp/script >/tmp/output 2>/tmp/errors`);
    if (status === 0) return guest.text('/tmp/output');
    const complaint = (await guest.text('/tmp/errors')).replace(/^player: /, '');
    if (status === PLAYER_STATUS.wrongData) throw new WrongData(`${this.plan.driver!.name}: ${complaint}`);
    const starved = `Linux could not keep within a cache, with requests of up to ${sizeText(tape.longestRequest)}: raise --cache`;
    throw status === PLAYER_STATUS.killed ? new CacheTooSmall(starved) : new UsageError(`in the guest: ${complaint}`);
  }

  private async mount(type: string, device: string, bytes: number, folder: string, option: string): Promise<void> {
    const { guest, plan } = this;
    const fileSystem = new FileSystem(plan.machine.kernel, type);
    await fileSystem.loadModules(guest);
    await fileSystem.make(guest, device, bytes);
    const options = quoted([option, plan.mountOptions ?? []].flat().join(','));
    const mount = `mkdir -p ${folder} && mount -t ${type} -o ${options} ${quoted(device)} ${folder}`;
    await guest.shell(`dmesg -c >/dev/null; ${mount} || { dmesg; false; }`, `mounting ${type}`);
  }
}
