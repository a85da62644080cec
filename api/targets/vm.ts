import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { makeScratch, removeScratch } from '../../adapters/scratch-folder.js';
import { FileSystem } from '../../adapters/vm/file-system.js';
import { type LoadedDriver, loadDriver } from '../../adapters/vm/guest-driver.js';
import { diskPort, volumePort } from '../../adapters/vm/guest-ports.js';
import { CommandFailed, type Guest } from '../../adapters/vm/guest.js';
import { readCounters, resetCounters } from '../../adapters/vm/layer.js';
import { type GuestPlan, type GuestTarget, planGuest } from '../../adapters/vm/plan.js';
import { Stage } from '../../adapters/vm/stage.js';
import { makeVolume, NoRoom, type Volume } from '../../adapters/vm/volume.js';
import type { Report } from '../../properties/results.js';
import type { Subject } from '../../properties/subject.js';
import { ErrnoError, PortViolation, TargetUnavailable, UsageError } from '../../spec/ports/errors.js';
import type { LayerMode } from '../../spec/ports/hosted.js';
import type { LoadedTarget, TargetKind } from './target.js';

interface Handle {
  readonly plan: GuestPlan;
  readonly scratch: string;
  readonly maxFileSize: number | undefined;
}

/** The share of each property's usual work: a guest's calls take a hundred times as long. */
const WORK = { driver: 0.1, reloaded: 0.025, rawDevice: 0.03, volume: 0.03, durableVolume: 0.02 };
const UNSEEN_RACES = ['races that need a rare schedule: real threads are not steered'];
const IN_GUEST = { inGuest: true, realConcurrency: true, unseenRaces: UNSEEN_RACES } as const;
const COUNTERS_FILE = 'counters-';

const layerModesOf = ({ methods }: LoadedDriver): LayerMode[] =>
  methods.includes('bdWrite') ? ['bdio', 'bdio', 'bdr', 'switching'] : ['bdr', 'bdr', 'switching'];

/** A port for what broke before any run: each run says so, and it becomes a finding like any other. */
function brokenSubject(name: string, error: Error, restsOn?: string): Subject {
  const create = () =>
    Promise.reject(error instanceof PortViolation ? error : new PortViolation('PORT-NO-CRASH', error.message));
  const methods = ['readBlocks', 'writeBlocks'];
  return {
    port: { kind: 'device', name, create },
    methods,
    properties: ['device/block-interface'],
    ...IN_GUEST,
    restsOn,
  };
}

/** The guests of one worker, one for the device and one for each file system, and the ports on them. */
class Guests {
  readonly ports: Subject[] = [];
  readonly untested: string[] = [];
  private readonly stages: Stage[] = [];
  private broken: string | undefined;
  /** By the name of the port above each. */
  private readonly layers = new Map<string, Stage>();

  constructor(
    private readonly handle: Handle,
    private readonly progressed: () => void,
  ) {}

  async load(): Promise<void> {
    const { checksDevice, fileSystems, driver, machine, mountOptions } = this.handle.plan;
    if (checksDevice && !(await this.adding(driver!.name, () => this.addDevice()))) return;
    for (const type of fileSystems) {
      const fileSystem = new FileSystem(machine.kernel, type, mountOptions);
      const name = driver === undefined ? fileSystem.name : `${fileSystem.name} on ${driver.name}`;
      // A hang in mkfs takes long to tell, and the next file system would only show it again.
      if (this.broken !== undefined) this.untested.push(`${name}: ${this.broken} broke before any run`);
      else await this.adding(name, () => this.addVolume(fileSystem, name));
    }
  }

  async close(): Promise<void> {
    const counters: Record<string, Record<string, number>> = {};
    for (const [name, { guest, wentDown }] of this.layers)
      if (!wentDown()) counters[name] = await readCounters(guest).catch(() => ({}));
    writeFileSync(join(this.handle.scratch, COUNTERS_FILE + process.pid), JSON.stringify(counters));
    await Promise.all(this.stages.map(({ guest }) => guest.stop()));
  }

  /** Returns whether it works. */
  private async adding(name: string, add: () => Promise<void>): Promise<boolean> {
    try {
      await add();
      return true;
    } catch (error) {
      const isFault = error instanceof PortViolation || error instanceof CommandFailed || error instanceof ErrnoError;
      if (isFault) this.ports.push(brokenSubject((this.broken = name), error, this.ports[0]?.port.name));
      else if (error instanceof NoRoom && this.ports.length > 0) this.untested.push(`${name}: ${error.message}`);
      else throw error instanceof TargetUnavailable ? new UsageError(error.message) : error;
      return false;
    }
  }

  private async started(setUp: (guest: Guest) => Promise<void>): Promise<Stage> {
    const stage = new Stage(this.handle.plan.machine, this.handle.scratch, setUp);
    this.stages.push(stage);
    await stage.makeReady({ progressed: this.progressed });
    return stage;
  }

  private async addDevice(): Promise<void> {
    const { machine, driver: plan } = this.handle.plan;
    let driver!: LoadedDriver;
    const stage = await this.started(async (guest) => void (driver = await loadDriver(guest, machine.kernel, plan!)));
    const { name, form } = plan!;
    const { methods } = driver;
    const common = { ...IN_GUEST, wentDown: stage.wentDown };
    const workScale = form === 'source' ? WORK.reloaded : WORK.driver;
    this.ports.push({ ...common, port: diskPort(stage, plan!, driver, name, 'driver'), methods, workScale });
    if (!methods.includes('bdRead')) return void this.untested.push(`${name}: bdRead, and so the BDIO layer`);
    const rawName = `the raw device of ${name}`;
    this.layers.set(rawName, stage);
    this.ports.push({
      ...common,
      port: diskPort(stage, plan!, driver, rawName, 'file'),
      methods: ['bdRead', 'bdWrite', 'readBlocks', 'writeBlocks', 'flush'],
      workScale: Math.min(workScale / 2, WORK.rawDevice),
      noBadAddresses: true,
      layerModes: layerModesOf(driver),
      restsOn: name,
    });
  }

  private async addVolume(fileSystem: FileSystem, name: string): Promise<void> {
    const { plan, maxFileSize } = this.handle;
    let volume!: Volume;
    const stage = await this.started(async (guest) => void (volume = await makeVolume(guest, plan, fileSystem)));
    const subject = await volumePort(stage, () => volume, name, maxFileSize);
    if (volume.isUnderLayer) await stage.guest.ask(resetCounters());
    if (volume.isUnderLayer) this.layers.set(name, stage);
    this.ports.push({
      ...IN_GUEST,
      ...subject,
      wentDown: stage.wentDown,
      trustedMemory: true,
      workScale: volume.blank === undefined ? WORK.volume : WORK.durableVolume,
      layerModes: volume.isUnderLayer ? layerModesOf(volume.driver!) : [],
      restsOn: plan.checksDevice ? plan.driver!.name : undefined,
    });
  }
}

function countersIn(scratch: string): NonNullable<Report['counters']> {
  const sums: Record<string, Record<string, number>> = {};
  for (const file of readdirSync(scratch).filter((name) => name.startsWith(COUNTERS_FILE))) {
    const ofWorker = JSON.parse(readFileSync(join(scratch, file), 'utf8')) as typeof sums;
    for (const [port, counts] of Object.entries(ofWorker))
      for (const [name, count] of Object.entries(counts)) (sums[port] ??= {})[name] = (sums[port][name] ?? 0) + count;
  }
  return sums;
}

export const vmTarget: TargetKind<{ readonly vm: GuestTarget }, Handle> = {
  async prepare({ vm }, { cflags, moduleArgs, maxFileSize }) {
    const plan = await planGuest(vm, { cflags, moduleArgs });
    const scratch = makeScratch('bdio-vm-');
    return {
      handle: { plan, scratch, maxFileSize },
      // A guest has two processors, and a worker may have three guests.
      maxJobs: Math.max(1, Math.min(4, Math.floor(availableParallelism() / 2))),
      guest: () => ({ kernel: plan.machine.kernel.release, counters: countersIn(scratch) }),
      cleanUp: async () => removeScratch(scratch),
    };
  },

  async load(handle, announce): Promise<LoadedTarget> {
    const guests = new Guests(handle, () => announce?.('the start of a guest'));
    await guests.load().catch(async (error: unknown) => {
      await guests.close();
      throw error;
    });
    const warnings = handle.plan.driver?.files.flatMap((file) => file.warnings) ?? [];
    return {
      ports: guests.ports,
      untested: guests.untested,
      warnings: [...new Set(warnings)],
      close: () => guests.close(),
    };
  },
};
