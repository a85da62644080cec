import { TOP_FOLDER } from '../spec/ops/file-names.js';
import { OPERATIONS, type PortCall } from '../spec/ops/table.js';
import { SECTOR_SIZE } from '../spec/ports/common.js';
import { MAX_TRANSFER } from './bytes.js';
import { historyObjections } from './history-validity.js';
import {
  DEFAULT_BLOCK_SIZE,
  DEFAULT_PAGE_SIZE,
  fillingSteps,
  hasFault,
  namesOf,
  needsHistory,
  offsetsOf,
  type Program,
  roomFor,
  type Step,
} from './program.js';
import { MAX_SEGMENTS } from './run/caller-memory.js';
import { keepSteps, withSetup } from './shrink/edit.js';
import { MAX_FILE_SIZE, NO_FAULTS_IN_GUEST, type Traits } from './subject.js';

// A port owes nothing to a call outside its contract. Edited and shrunk programs are held to it here.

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
    (files.some(({ name }) => name.includes('/')) && 'a starting file lies in the top folder') ||
    (new Set(files.map(({ name }) => name)).size < files.length && 'two starting files share a name') ||
    (new Set(descriptors.map(({ fd }) => fd)).size < descriptors.length && 'two starting descriptors share a number') ||
    (descriptors.some(({ file }) => !files.some(({ name }) => name === file)) &&
      'a starting descriptor names no starting file') ||
    (descriptors.some(({ truncate, exclusive }) => truncate || exclusive) &&
      'a starting descriptor may not truncate, or be exclusive') ||
    (descriptors.some(({ direct }) => direct) && traits.directAlignment === 0 && 'the port has no O_DIRECT')
  );
}

function objectToMemory(step: PortCall, traits: Traits): string | false {
  if (OPERATIONS[step.op].transfers === undefined) return false;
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

function objectToSizes(call: PortCall, traits: Traits): string | false {
  const operation = OPERATIONS[call.op];
  const largest = traits.kind === 'files' ? traits.maxFileSize : 2 * MAX_FILE_SIZE;
  return (
    (offsetsOf(call).some((offset) => offset < 0) &&
      (traits.kind === 'device' || traits.dialect === 'node') &&
      'a negative offset has no meaning here') ||
    ((operation.growsTo?.(call) ?? 0) > largest &&
      `it makes a file larger than ${largest} bytes: see --max-file-size`) ||
    ((operation.stores?.(call) ?? 0) > MAX_TRANSFER && `one step allocates at most ${MAX_TRANSFER} bytes`)
  );
}

function objectToPaths(call: PortCall, program: Program, traits: Traits): string | false {
  const paths = namesOf(call);
  if (paths.includes(TOP_FOLDER)) return call.op !== 'readdir' && 'only readdir takes the top folder';
  return (
    paths.some((path) => path.includes('/')) &&
    ((!traits.methods.includes('mkdir') && `${traits.name} has no mkdir, so it takes no path`) ||
      (needsHistory(program) && 'paths are not judged beside other calls, faults or a power loss'))
  );
}

function objectToCall(call: PortCall, program: Program, traits: Traits): string | false {
  const { kind, setup, steps } = program;
  const operation = OPERATIONS[call.op];
  return (
    (operation.ports[kind] === undefined && `a ${kind} port has no ${call.op}`) ||
    (!traits.methods.includes(call.op) && `${traits.name} has no ${call.op}`) ||
    objectToMemory(call, traits) ||
    objectToSizes(call, traits) ||
    objectToPaths(call, program, traits) ||
    (operation.history === 'holes' &&
      steps.some((step) => 'fill' in step) &&
      'seeks for holes are not judged beside a fill, since written zeros may be called a hole') ||
    (operation.objection?.(call, { ...traits, capacity: setup.capacity }) ?? false)
  );
}

function objectToPowerLoss({ kind }: Program, traits: Traits): string | false {
  return (
    (kind !== 'device' && kind !== 'files' && `a ${kind} port has no powerLoss`) ||
    (!traits.durable && 'the port is not durable')
  );
}

/** Why this program cannot run on this port, if it cannot. */
export function objection(program: Program, traits: Traits): string | undefined {
  const { kind, steps } = program;
  if (kind !== traits.kind) return `it is for a ${kind} port, and ${traits.name} is a ${traits.kind} port`;
  const inSetup = objectToSetup(program, traits);
  if (inSetup) return `set-up: ${inSetup}`;
  const lacking = fillingSteps(program).find(({ op }) => !traits.methods.includes(op));
  if (lacking) return `set-up: the starting files need ${lacking.op}, which ${traits.name} does not have`;
  const inHistory = needsHistory(program) ? historyObjections(program, traits) : undefined;
  for (const [index, step] of steps.entries()) {
    const problem =
      (step.op === 'powerLoss' ? objectToPowerLoss(program, traits) : objectToCall(step, program, traits)) ||
      (traits.inGuest && hasFault(step) && NO_FAULTS_IN_GUEST) ||
      inHistory?.(step, index);
    if (problem) return `step ${index + 1}: ${problem}`;
  }
  return undefined;
}

/** A program that was drawn without knowing the port: less the calls that it lacks, and with the room that it needs. */
export function fittedTo(program: Program, traits: Traits): Program {
  const { methods, modes, minCapacity } = traits;
  const isOffered = (step: Step) =>
    step.op === 'powerLoss' || (methods.includes(step.op) && (step.op !== 'setMode' || modes.includes(step.mode)));
  const { kind, setup, steps } = program;
  const least = kind === 'files' && !setup.tight ? roomFor(setup, steps, minCapacity) : minCapacity;
  return withSetup(keepSteps(program, isOffered), { capacity: Math.max(setup.capacity, least) });
}
