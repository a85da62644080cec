import { spawnSync } from 'node:child_process';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { DEFAULT_MAX_CAPACITY, type DevicePort } from '../../spec/ports/device.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import type { Queue } from './bio-shape.js';
import { hostEnvironment } from './host-process.js';

/** What `bdio_driver` declares, or what a module's first disk has. */
export interface Description {
  readonly methods: readonly string[];
  readonly limits: Omit<DevicePort, 'kind' | 'create'>;
  /** For a module, whose block calls are bios. */
  readonly queue?: Queue;
}

/** As host/describe.c prints it. A number that is not declared is 0. */
interface Printed {
  readonly problem?: string;
  readonly methods: string;
  readonly boundaries: readonly number[];
  readonly name: string;
  readonly durable: number;
  readonly minCapacity: number;
  readonly maxCapacity: number;
  readonly maxLength: number;
  readonly discardGranularity: number;
  readonly diskBytes?: number;
  readonly logicalBlockSize: number;
  readonly features: number;
}

const START_TIMEOUT_MS = 30_000;
/** The host's status once it has reported a fault. */
const EXIT_REPORTED = 86;
/** Offsets a little past it are still exact in JavaScript. */
const LARGEST_CAPACITY = 2 ** 52;
/** Enough to pass 2^32. A module may well spend time on each page of a discard. */
const LONGEST_MODULE_REQUEST = 2 ** 33;

type Refuse = (problem: string) => UsageError;

type Declared = Omit<Printed, 'methods' | 'logicalBlockSize' | 'features'>;

export function declaredLimits(printed: Declared, name: string, refuse: Refuse): Description['limits'] {
  const minCapacity = Math.ceil((printed.minCapacity || SECTOR_SIZE) / SECTOR_SIZE) * SECTOR_SIZE;
  const ceiling = Math.min(printed.maxCapacity || Math.max(minCapacity, DEFAULT_MAX_CAPACITY), LARGEST_CAPACITY);
  const maxCapacity = ceiling - (ceiling % SECTOR_SIZE);
  if (minCapacity > maxCapacity) throw refuse(`allows no multiple of 512 from ${minCapacity} to ${ceiling} bytes`);
  return {
    name: printed.name || name,
    durable: printed.durable === 1,
    minCapacity,
    maxCapacity,
    maxLength: printed.maxLength ? Math.min(printed.maxLength, LARGEST_CAPACITY) : undefined,
    discardGranularity: printed.discardGranularity || undefined,
    boundaries: printed.boundaries.filter((size) => size > 0 && size <= maxCapacity),
  };
}

function moduleDescription(
  name: string,
  methods: readonly string[],
  {
    diskBytes: capacity = 0,
    logicalBlockSize,
    features,
    boundaries,
  }: Pick<Printed, 'diskBytes' | 'logicalBlockSize' | 'features' | 'boundaries'>,
): Description {
  if (capacity < logicalBlockSize || capacity > LARGEST_CAPACITY) {
    throw new UsageError(`${name} adds a disk of ${capacity} bytes. Give it a size with --module-args.`);
  }
  const limits = { name, minCapacity: capacity, maxCapacity: capacity, maxLength: LONGEST_MODULE_REQUEST };
  return {
    methods,
    limits: { ...limits, logicalBlockSize, boundaries: boundaries.filter((size) => size > 0 && size <= capacity) },
    queue: { logicalBlockSize, features },
  };
}

export function describeDriver(executable: string, moduleArgs: readonly string[], name: string): Description {
  const { status, signal, error, output } = spawnSync(executable, ['describe', ...moduleArgs], {
    stdio: ['ignore', 'ignore', 'pipe', 'ignore', 'pipe'],
    env: hostEnvironment(),
    encoding: 'utf8',
    timeout: START_TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  // A fault in module_init is a finding. Every run will meet it, so any disk will do.
  if (status === EXIT_REPORTED) {
    const disk = { diskBytes: 2 ** 20, logicalBlockSize: SECTOR_SIZE, features: 0, boundaries: [] };
    return moduleDescription(name, ['readBlocks', 'writeBlocks'], disk);
  }
  if (status !== 0) {
    const cause = error ? `${messageOf(error)} (TMPDIR must allow programs to run)` : output[2] || (signal ?? status);
    throw new UsageError(`${name} was built, but does not start: ${cause}`);
  }
  const printed = JSON.parse(output[4]!) as Printed;
  if (printed.problem !== undefined) throw new UsageError(`${name} ${printed.problem}`);
  const methods = printed.methods.trim().split(' ');
  if (printed.diskBytes !== undefined) return moduleDescription(name, methods, printed);

  const refuse = (problem: string) => new UsageError(`${name}: bdio_driver ${problem}`);
  if (!methods.includes('bdRead')) throw refuse('has no .ops with a .bd_read');
  if (!methods.includes('bdWrite') && !methods.includes('writeBlocks')) {
    throw refuse('has neither .bd_write nor .write_blocks in its .ops');
  }
  return { methods, limits: declaredLimits(printed, name, refuse) };
}
