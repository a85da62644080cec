import { spawnSync } from 'node:child_process';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { DEFAULT_MAX_CAPACITY, type DevicePort } from '../../spec/ports/device.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { hostEnvironment } from './host-process.js';

/** What `bdio_driver` declares. */
export interface Description {
  readonly methods: readonly string[];
  readonly limits: Omit<DevicePort, 'kind' | 'create'>;
}

const START_TIMEOUT_MS = 30_000;
/** Offsets a little past it are still exact in JavaScript. */
const LARGEST_CAPACITY = 2 ** 52;

export function describeDriver(executable: string, defaultName: string): Description {
  const { status, signal, error, output } = spawnSync(executable, ['describe'], {
    stdio: ['ignore', 'ignore', 'pipe', 'ignore', 'pipe'],
    env: hostEnvironment(),
    encoding: 'utf8',
    timeout: START_TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  if (status !== 0) {
    const cause = error ? `${messageOf(error)} (TMPDIR must allow programs to run)` : output[2] || (signal ?? status);
    throw new UsageError(`${defaultName} was built, but does not start: ${cause}`);
  }
  const [methodLine = '', numberLine = '', ...nameLines] = output[4]!.split('\n');
  const methods = methodLine.trim().split(' ');
  const [durable, min = 0, max = 0, maxLength, ...boundaries] = numberLine.split(' ').map(Number);
  const minCapacity = Math.ceil((min || SECTOR_SIZE) / SECTOR_SIZE) * SECTOR_SIZE;
  const ceiling = Math.min(max || Math.max(minCapacity, DEFAULT_MAX_CAPACITY), LARGEST_CAPACITY);
  const maxCapacity = ceiling - (ceiling % SECTOR_SIZE);

  const refuse = (problem: string) => new UsageError(`${defaultName}: bdio_driver ${problem}`);
  if (!methods.includes('create')) throw refuse('has no .create');
  if (!methods.includes('bdRead')) throw refuse('has no .ops with a .bd_read');
  if (!methods.includes('bdWrite') && !methods.includes('writeBlocks')) {
    throw refuse('has neither .bd_write nor .write_blocks in its .ops');
  }
  if (minCapacity > maxCapacity) throw refuse(`allows no multiple of 512 from ${minCapacity} to ${ceiling} bytes`);
  return {
    methods: methods.filter((method) => method !== 'create'),
    limits: {
      name: nameLines.join(' ') || defaultName,
      durable: durable === 1,
      minCapacity,
      maxCapacity,
      maxLength: maxLength ? Math.min(maxLength, LARGEST_CAPACITY) : undefined,
      boundaries: boundaries.filter((size) => size > 0 && size <= maxCapacity),
    },
  };
}
