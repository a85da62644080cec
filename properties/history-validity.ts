import type { NameCall, OpenCall } from '../spec/ops/file-names.js';
import { NO_EFFECT } from '../spec/ops/operation.js';
import { OPERATIONS, type PortCall } from '../spec/ops/table.js';
import type { OpenFlags } from '../spec/ports/files.js';
import {
  descriptorsOf,
  hasFault,
  losesPower,
  newFilesOf,
  offsetsOf,
  operationOf,
  type Program,
  type Step,
  truncates,
} from './program.js';
import type { Traits } from './subject.js';

// Beside clients, faults or a power loss, fewer programs can be judged than one call at a time.

type Opened = OpenFlags & { readonly client?: number | undefined };

const changesName = ({ op }: Step): boolean => op === 'rename' || op === 'link' || op === 'unlink';

/** The steps that may overlap with this one. */
function phaseOf({ steps }: Program, index: number): readonly Step[] {
  const first = steps.findLastIndex((step, other) => other <= index && step.client === undefined) + 1;
  const end = steps.findIndex((step, other) => other > index && step.client === undefined);
  return first > index ? [] : steps.slice(first, end < 0 ? undefined : end);
}

function objectToOpen({ file, create, exclusive, truncate, direct }: OpenCall, program: Program): string | false {
  const isNew = newFilesOf(program).includes(file);
  return (
    (direct === true && 'an open must be buffered') ||
    ((create === true || truncate === true) &&
      program.steps.some(changesName) &&
      'an open may make or empty a file only while no name changes') ||
    (create === true && exclusive === true && !isNew && 'an exclusive open must be of a new file') ||
    (isNew &&
      (program.kind !== 'files' || losesPower(program)) &&
      'the making of a file is judged on a file system whose power stays on') ||
    (truncate === true &&
      (program.kind !== 'files' || !(isNew || program.setup.files?.some(({ name }) => name === file))) &&
      'O_TRUNC is judged on a file that a file system has or makes')
  );
}

function objectToNameCall(step: NameCall & Step, index: number, program: Program): string | false {
  const { setup, steps } = program;
  const earlier = steps.slice(0, index);
  const isStarting = (fd: number) => setup.descriptors?.some((descriptor) => descriptor.fd === fd) === true;
  const isTaken = (fd: number) => isStarting(fd) || earlier.some((other) => other.op === 'open' && other.fd === fd);
  const opensOrChanges = step.op !== 'close' && step.op !== 'syncFolder';
  return (
    (opensOrChanges && steps.some(hasFault) && 'names are not judged beside faults') ||
    (step.op === 'open' && (isTaken(step.fd) ? 'an open must give a new descriptor' : objectToOpen(step, program))) ||
    (step.op === 'close' && (isStarting(step.fd) || hasFault(step)) && 'starting descriptors stay open') ||
    (changesName(step) && earlier.some(({ op }) => op === 'powerLoss') && 'no name may change after a power loss') ||
    (changesName(step) &&
      phaseOf(program, index).some((other) => changesName(other) && other.client !== step.client) &&
      'only one client at a time may change names')
  );
}

/** A load or store past the size faults, and Linux keeps no mapping coherent with an O_DIRECT write in flight. */
function objectToMapped(call: PortCall & { readonly length: number }, program: Program): string | false {
  const { setup, steps } = program;
  const smallest =
    newFilesOf(program).length > 0 ? 0 : Math.min(...(setup.files ?? []).map(({ length, size = length }) => size));
  return (
    (offsetsOf(call)[0]! + call.length > smallest && 'a mapped range must lie inside every starting file') ||
    (steps.some(truncates) && 'mappings are not judged beside truncation') ||
    (setup.descriptors?.some(({ direct }) => direct) === true && 'mappings are not judged beside O_DIRECT')
  );
}

function isPlain(call: PortCall, flags: OpenFlags | undefined, { kind, steps }: Program): boolean {
  const { history, transfers } = OPERATIONS[call.op];
  const floats = transfers !== undefined && offsetsOf(call).length === 0;
  const isRefusedIfEmpty = kind !== 'device' && transfers === undefined && history !== NO_EFFECT;
  return !(
    history === 'alone' ||
    'badAddressAt' in call ||
    offsetsOf(call).some((offset) => offset < 0) ||
    (isRefusedIfEmpty && 'length' in call && call.length === 0) ||
    (floats && transfers === 'read' && flags?.append === true) ||
    (floats && steps.some((step) => operationOf(step)?.history === 'holes'))
  );
}

/** Gives a function to ask of each step, in order, why a history cannot hold it. */
export function historyObjections(program: Program, traits: Traits): (step: Step, index: number) => string | false {
  const { setup } = program;
  const open = new Map<number, Opened>(setup.descriptors?.map((descriptor) => [descriptor.fd, descriptor]));
  const objectToCall = (call: PortCall & Step, index: number): string | false => {
    const { history, isMapped } = OPERATIONS[call.op];
    if (call.op === 'open') open.set(call.fd, call);
    const used = descriptorsOf(call).map((fd) => open.get(fd));
    if (call.op === 'close') open.delete(call.fd);
    // A descriptor that a step opened belongs to that step's client.
    const isUsable = (one: Opened | undefined) =>
      one?.access === 'read-write' && (!('op' in one) || one.client === call.client);
    if (!used.every(isUsable) || !isPlain(call, used[0], program))
      return 'only valid calls on read-write descriptors are judged';
    if (history === 'names') return objectToNameCall(call as NameCall, index, program);
    return isMapped === true && 'length' in call && objectToMapped(call, program);
  };
  return (step, index) => {
    if (setup.tight === true || setup.maxFileSize !== undefined)
      return 'a full device or file is not judged beside clients or faults';
    if (step.client !== undefined && traits.concurrency === 'none') return "the port's calls never overlap";
    const problem = step.op !== 'powerLoss' && objectToCall(step, index);
    return problem && `beside clients, faults or a power loss, ${problem}`;
  };
}
