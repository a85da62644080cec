import { SECTOR_SIZE } from '../spec/ports/common.js';
import { MAX_TRANSFER } from './bytes.js';
import {
  DEFAULT_BLOCK_SIZE,
  DEFAULT_PAGE_SIZE,
  fillingSteps,
  needsHistory,
  type Program,
  type Step,
} from './program.js';
import { MAX_SEGMENTS } from './run/caller-memory.js';
import { MAX_FILE_SIZE, type Traits } from './subject.js';

// A port owes nothing to a call outside its contract. Edited and shrunk programs are held to it here.

const OPS: Record<Program['kind'], RegExp> = {
  device: /^(bdRead|bdWrite|readBlocks|writeBlocks|discard|trim|flush|powerLoss)$/,
  mapping: /^(lookup|allocate|convert|release)$/,
  stack:
    /^(open|close|read|write|fstat|lseek|ftruncate|fallocate|punchHole|fsync|unlink|writeback|evict|prefetch|setMode)$/,
  files: /^(open|close|read|write|fstat|lseek|ftruncate|fallocate|punchHole|fsync|unlink|powerLoss)$/,
};

const isPowerOfTwo = (value: number): boolean => Number.isInteger(Math.log2(value));

function objectToSetup({ kind, setup }: Program, traits: Traits): string | false {
  const {
    capacity,
    blockSize = DEFAULT_BLOCK_SIZE,
    pageSize = DEFAULT_PAGE_SIZE,
    cachePages = 2,
    files = [],
    descriptors = [],
  } = setup;
  const [least, most] =
    kind === 'mapping' ? [blockSize, traits.maxDeviceBlocks * blockSize] : [traits.minCapacity, traits.maxCapacity];
  const unit = kind === 'mapping' ? blockSize : SECTOR_SIZE;
  const largest = Math.min(traits.maxFileSize, setup.maxFileSize ?? Infinity);
  return (
    ((capacity < least || capacity > most || capacity % unit !== 0) &&
      `the capacity must be a multiple of ${unit} from ${least} to ${most}`) ||
    ((!isPowerOfTwo(blockSize) ||
      !isPowerOfTwo(pageSize) ||
      blockSize < SECTOR_SIZE ||
      blockSize > pageSize ||
      pageSize > 4096) &&
      'block and page sizes are powers of two, with 512 <= block <= page <= 4096') ||
    (cachePages < 2 && 'the cache holds at least 2 pages') ||
    (kind === 'stack' &&
      !traits.modes.includes(setup.mode ?? 'buffered') &&
      `the port has no ${setup.mode ?? 'buffered'} mode`) ||
    (kind !== 'stack' && setup.mode !== undefined && 'only a stack has a mode') ||
    ((kind === 'device' || kind === 'mapping') && files.length + descriptors.length > 0 && `a ${kind} has no files`) ||
    (files.some(
      ({ length, size = length }) => length > MAX_TRANSFER - SECTOR_SIZE || size < length || size > largest,
    ) &&
      'a starting file is too large, or smaller than its data') ||
    (new Set(files.map(({ name }) => name)).size < files.length && 'two starting files share a name') ||
    (new Set(descriptors.map(({ fd }) => fd)).size < descriptors.length && 'two starting descriptors share a number') ||
    (descriptors.some(({ file }) => !files.some(({ name }) => name === file)) &&
      'a starting descriptor names no starting file') ||
    (descriptors.some(({ truncate, exclusive }) => truncate || exclusive) &&
      'a starting descriptor may not truncate, or be exclusive') ||
    (descriptors.some(({ direct }) => direct) && traits.directAlignment === 0 && 'the port has no O_DIRECT')
  );
}

function objectToMemory(step: Step, traits: Traits): string | false {
  if (!('length' in step) || !/read|write(?!back)/i.test(step.op)) return false;
  const { length, spare = 0, segments } = step as { length: number; spare?: number; segments?: readonly number[] };
  return (
    (length + spare > MAX_TRANSFER && `one step moves at most ${MAX_TRANSFER} bytes`) ||
    (segments !== undefined && !traits.vectors && 'the port has no vector calls') ||
    (segments !== undefined &&
      (segments.length > MAX_SEGMENTS || segments.reduce((sum, part) => sum + part, 0) > length) &&
      `its segments add up to more than its length, or number more than ${MAX_SEGMENTS}`) ||
    ('badAddressAt' in step && !traits.badAddresses && 'a bad address cannot be passed to this port')
  );
}

function objectToDeviceStep(step: Step, capacity: number, traits: Traits): string | false {
  if (!('length' in step)) return false;
  const { op, length, position = 0 } = step;
  const blocks = op === 'readBlocks' || op === 'writeBlocks';
  return (
    (position < 0 && 'a device takes no negative position') ||
    (length > traits.maxLength && `the port takes at most ${traits.maxLength} bytes at once`) ||
    (op !== 'bdRead' && op !== 'bdWrite' && position + length > capacity && 'it leaves the capacity') ||
    (blocks &&
      (length === 0 || position % SECTOR_SIZE !== 0 || length % SECTOR_SIZE !== 0) &&
      'it is not whole sectors')
  );
}

function objectToFileStep(step: Step, traits: Traits): string | false {
  const start = 'size' in step ? step.size : 'position' in step ? step.position! : 0;
  const grows = step.op === 'write' || step.op === 'ftruncate' || step.op === 'fallocate';
  const largest = traits.kind === 'files' ? traits.maxFileSize : 2 * MAX_FILE_SIZE;
  return (
    (start < 0 &&
      (traits.dialect === 'node' || /writeback|evict|prefetch/.test(step.op)) &&
      'a negative offset has no meaning here') ||
    (grows &&
      start + ('length' in step ? step.length : 0) > largest &&
      `it makes a file larger than ${largest} bytes: see --max-file-size`) ||
    (step.op === 'fallocate' && step.length > MAX_TRANSFER && `one step allocates at most ${MAX_TRANSFER} bytes`) ||
    (step.op === 'write' && step.form === 'bigint' && 'Node ignores a bigint position in a write') ||
    ('form' in step &&
      (step.form === 'omitted' || step.form === 'minus-one') &&
      'position' in step &&
      `the form ${step.form} takes no position`) ||
    (step.op === 'open' && step.direct === true && traits.directAlignment === 0 && 'the port has no O_DIRECT') ||
    (step.op === 'setMode' && !traits.modes.includes(step.mode) && `the port has no ${step.mode} mode`)
  );
}

function objectInHistory(step: Step, { setup, steps }: Program, traits: Traits): string | false {
  const descriptor = 'fd' in step ? setup.descriptors?.find(({ fd }) => fd === step.fd) : undefined;
  const floats = (step.op === 'read' || step.op === 'write') && step.position === undefined;
  const start = 'size' in step ? step.size : 'position' in step ? step.position! : 0;
  const unusual =
    /^(open|close|unlink|lseek|trim)$/.test(step.op) ||
    'badAddressAt' in step ||
    ('fd' in step && descriptor?.access !== 'read-write') ||
    (floats && step.op === 'read' && descriptor?.append === true) ||
    start < 0 ||
    (/^(fallocate|punchHole)$/.test(step.op) && 'length' in step && step.length === 0) ||
    (floats && steps.some(({ op }) => op === 'powerLoss'));
  return (
    (unusual &&
      'beside clients, faults or a power loss, only valid calls on read-write starting descriptors are judged') ||
    ((setup.tight === true || setup.maxFileSize !== undefined) &&
      'a full device or file is not judged beside clients or faults') ||
    (step.client !== undefined && traits.concurrency === 'none' && "the port's calls never overlap") ||
    (step.op === 'powerLoss' && !traits.durable && 'the port is not durable')
  );
}

/** Why this program cannot run on this port, if it cannot. */
export function objection(program: Program, traits: Traits): string | undefined {
  const { kind, setup, steps } = program;
  if (kind !== traits.kind) return `it is for a ${kind} port, and ${traits.name} is a ${traits.kind} port`;
  const inSetup = objectToSetup(program, traits);
  if (inSetup) return `set-up: ${inSetup}`;
  const lacking = fillingSteps(program).find(({ op }) => !traits.methods.includes(op));
  if (lacking) return `set-up: the starting files need ${lacking.op}, which ${traits.name} does not have`;
  const asHistory = needsHistory(program);
  for (const [index, step] of steps.entries()) {
    const problem =
      (!OPS[kind].test(step.op) && `a ${kind} port has no ${step.op}`) ||
      (step.op !== 'powerLoss' && !traits.methods.includes(step.op) && `${traits.name} has no ${step.op}`) ||
      ('count' in step && (step.count < 1 || step.inode < 1) && 'counts and inodes start at 1') ||
      ('count' in step &&
        /lookup|convert/.test(step.op) &&
        step.block + step.count > traits.maxFileBlocks &&
        'it passes the last file block') ||
      objectToMemory(step, traits) ||
      (kind === 'device' ? objectToDeviceStep(step, setup.capacity, traits) : objectToFileStep(step, traits)) ||
      (asHistory && objectInHistory(step, program, traits));
    if (problem) return `step ${index + 1}: ${problem}`;
  }
  return undefined;
}
