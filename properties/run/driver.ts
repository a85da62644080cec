import type { MaybePromise } from '../../spec/ports/common.js';
import type { HostedEnv } from '../../spec/ports/hosted.js';
import { hasFault, losesPower, type Program } from '../program.js';
import type { Call } from './call.js';
import type { LoggedDisk } from './logged-disk.js';
import type { Observation } from './observation.js';
import type { SimulatedSsd } from './simulated-ssd.js';
import type { World } from './world.js';

/** Turns steps into calls on one instance of a port. */
export interface Driver {
  /** What the port's `create` returned. */
  readonly instance: object;
  /** False if the step has nothing to act on, such as a descriptor that was never opened. */
  canPerform(call: Call): boolean;
  perform(call: Call): MaybePromise<Observation>;
  /** The port's number for one of the program's descriptors. */
  readonly numberOf?: (descriptor: number) => number;
  /** Called once the starting files are made. */
  endSetup?(): MaybePromise<void>;
  /** For a report: the file offsets in this range at which an extent begins or ends. */
  extentEdges?(from: number, to: number): number[];
  /** For a report: sentences that help to understand a failure. */
  explain?(): string[];
  close(): MaybePromise<void>;
}

export interface DriverContext {
  readonly program: Program;
  readonly world: World;
  readonly ssd: SimulatedSsd;
  /** In place of `ssd`, for a host with a disk of its own. */
  readonly loggedDisk?: LoggedDisk;
  readonly isDetailed?: boolean;
  /** The file offset at which a read or write that is about to run will start. */
  startOf(call: Call): number;
}

export function deviceEnv({ program, world, ssd, loggedDisk, isDetailed = false }: DriverContext): HostedEnv {
  return {
    capacity: program.setup.capacity,
    isDetailed,
    layerMode: program.setup.layerMode,
    logDisk: loggedDisk && losesPower(program) ? (atomicBytes) => loggedDisk.attach(world, atomicBytes) : undefined,
    callTimeout: world.scheduler.options.timeout,
    progressed: () => world.scheduler.progressed(),
    isUndisturbed() {
      const { overlapping, current } = world.scheduler;
      return !overlapping && !world.hasBadSectors && (current === undefined || !hasFault(current.step));
    },
    isSsdBlank: () => ssd.blank,
    turn: (point) => (world.alive ? world.scheduler.waitAt(point) : new Promise(() => {})),
    note: (label, inBackground) => world.scheduler.noteHosted(label, inBackground),
    ssd: ssd.attach(world),
    mayAllocate: () => world.mayAllocate(),
    ...world.scheduling(),
  };
}
