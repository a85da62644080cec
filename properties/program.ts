import { spaceFor } from '../spec/consistency/full-device.js';
import type { Range } from '../spec/ops/calls.js';
import { choice, type Field, type Fields, integer, optional } from '../spec/ops/fields.js';
import { argumentsOf, OPERATIONS, type PortCall, type Row } from '../spec/ops/table.js';
import { SECTOR_SIZE } from '../spec/ports/common.js';
import type { OpenFlags } from '../spec/ports/files.js';
import type { LayerMode } from '../spec/ports/hosted.js';
import type { PortKind } from '../spec/ports/port.js';
import type { Mode } from '../spec/ports/stack.js';

// A test is plain data, so that it can be shrunk, saved, edited and run again without its generator.

/** What the world does around a call. */
export interface Circumstances {
  /** Neighbouring steps with a client overlap, each client keeping its own order. A step with none runs alone. */
  readonly client?: number;
  /** The call's nth request to the layer below goes wrong, counting from 1. */
  readonly failIo?: number;
  /**
   * `once` (default): that request fails. `lasting`: so do its later ones. `short`: it moves half of its bytes.
   * `bad-sector`: so does every request of any call that touches its last sector, until the device starts again.
   */
  readonly failure?: 'once' | 'lasting' | 'short' | 'bad-sector';
  /** The call's nth allocation is refused. */
  readonly failAllocation?: number;
}

/** `survivors` seeds the choice of unflushed sectors that stay: 0 is none, 1 is all. */
export interface PowerLoss {
  readonly op: 'powerLoss';
  readonly survivors: number;
}

export type Step = (PortCall | PowerLoss) & Circumstances;

export const CIRCUMSTANCES: Fields<Circumstances> = {
  client: optional(integer(0, { most: 64 })),
  failIo: optional(integer(1, { simplest: 1 })),
  failure: optional(choice(['once', 'lasting', 'short', 'bad-sector'])),
  failAllocation: optional(integer(1, { simplest: 1 })),
};
const POWER_LOSS: Fields<PowerLoss> = { survivors: integer(0, { simplest: 0 }) };

/** All that a step of this kind may hold, beside its `op`. */
export function fieldsOf(op: Step['op']): Readonly<Record<string, Field>> {
  return { ...(op === 'powerLoss' ? POWER_LOSS : OPERATIONS[op].fields), ...CIRCUMSTANCES };
}

export interface StartingFile {
  readonly name: string;
  /** Bytes of data, from offset 0. */
  readonly length: number;
  /** Larger than `length` if a hole follows the data. */
  readonly size?: number;
  /** For a stack: its pages are left as writing them left them, instead of written back and dropped. */
  readonly cached?: boolean;
}

export type StartingDescriptor = { readonly fd: number; readonly file: string } & OpenFlags;

/** Where a real file system put the blocks of a file. */
export interface Extent {
  readonly block: number;
  readonly deviceBlock: number;
  readonly count: number;
}

export interface Setup {
  /** In bytes. */
  readonly capacity: number;
  /** The program may fill the device. */
  readonly tight?: boolean;
  readonly files?: readonly StartingFile[];
  readonly descriptors?: readonly StartingDescriptor[];
  /** For mappings and stacks. */
  readonly blockSize?: number;
  /** The rest is for stacks. */
  readonly pageSize?: number;
  readonly cachePages?: number;
  readonly maxFileSize?: number;
  readonly mode?: Mode;
  /** The mapping hands out no more blocks in one piece, and leaves a gap after each piece. */
  readonly maxRunBlocks?: number;
  /** Where the mapping puts the blocks of the first file. */
  readonly placement?: readonly Extent[];
  /** The device and the mapping answer with promises even when no calls overlap. */
  readonly asynchronous?: boolean;
  readonly watchSplits?: boolean;
  /** For a C driver: each access to memory that the calls share is a point of the schedule too. */
  readonly traceAccesses?: boolean;
  /** For real storage, one call at a time: it is not zeroed first, and must keep what the steps leave alone. */
  readonly keepContents?: boolean;
  /** For a target under a kernel's BDIO layer, where it is `bdio` by default. No result depends on it. */
  readonly layerMode?: LayerMode;
}

/** The step whose turn it is: `[step, n]` if it waits at several points and takes the nth, counting from 0. */
export type Turn = number | readonly [number, number];

export interface Program {
  readonly kind: PortKind;
  readonly setup: Setup;
  readonly steps: readonly Step[];
  /** Turns are drawn from this seed, or else follow `schedule`, and then go to the earliest step. */
  readonly scheduleSeed?: number;
  readonly schedule?: readonly Turn[];
}

export const DEFAULT_BLOCK_SIZE = 4096;
export const DEFAULT_PAGE_SIZE = 4096;

export const hasFault = (step: Step): boolean => step.failIo !== undefined || step.failAllocation !== undefined;

export const overlaps = ({ steps }: Program): boolean => steps.some((step) => step.client !== undefined);
export const losesPower = ({ steps }: Program): boolean => steps.some((step) => step.op === 'powerLoss');

/** Its results depend on more than the order of its steps, so it is judged as a history. */
export function needsHistory(program: Program): boolean {
  return overlaps(program) || losesPower(program) || program.steps.some(hasFault);
}

/** A power loss is no operation of a port. */
export const operationOf = (step: Step): Row | undefined => (step.op === 'powerLoss' ? undefined : OPERATIONS[step.op]);

/** The step's offsets in its file or device; for a block map, in blocks. */
export const offsetsOf = (step: Step): number[] => (step.op === 'powerLoss' ? [] : argumentsOf(step, 'offset'));

/** The bytes that a step names, if it names one range of them. */
export const rangeOf = (step: Step): Range | undefined =>
  'position' in step && 'length' in step && step.position !== undefined
    ? { position: step.position, length: step.length }
    : undefined;

export const descriptorsOf = (step: Step): number[] => (step.op === 'powerLoss' ? [] : argumentsOf(step, 'descriptor'));

export const namesOf = (step: Step): string[] => (step.op === 'powerLoss' ? [] : argumentsOf(step, 'name'));

/** The names that its opens may make. */
export function newFilesOf({ setup, steps }: Program): string[] {
  const made = steps.flatMap((step) => (step.op === 'open' && step.create ? [step.file] : []));
  return [...new Set(made)].filter((name) => !setup.files?.some((file) => file.name === name));
}

/** It cuts its file short, or may. */
export const truncates = (step: Step): boolean =>
  step.op === 'ftruncate' || (step.op === 'open' && step.truncate === true);

/** The bytes for which a step may need new space. */
export const storedBy = (step: Step): number =>
  step.op === 'powerLoss' ? 0 : (OPERATIONS[step.op].stores?.(step) ?? 0);

/** A capacity that no run of these steps can fill. */
export function roomFor(setup: Pick<Setup, 'files'>, steps: readonly Step[], minCapacity: number): number {
  const stored = [...steps.map(storedBy), ...(setup.files ?? []).map(({ length }) => length)];
  return stored.reduce((sum, bytes) => sum + spaceFor(bytes), minCapacity);
}

/** A step's name in reports: the system call that it stands for. */
export function opName(step: Step): string {
  return step.op === 'powerLoss' ? step.op : (OPERATIONS[step.op].spelling?.(step) ?? step.op);
}

/** The payload id of the nth starting file. Those of steps stay below these. */
export const startingData = (index: number): number => 1_000_000 + index;

export function openingSteps(setup: Setup): Step[] {
  return (setup.descriptors ?? []).map((descriptor) => ({ op: 'open', ...descriptor }));
}

/** The calls that make the starting files. */
export function fillingSteps(program: Program): Step[] {
  const { kind, setup } = program;
  const mustLast = losesPower(program);
  const fd = 0;
  return (setup.files ?? []).flatMap(({ name, length, size = length, cached }, index) => {
    const made: Step[] = [{ op: 'open', fd, file: name, access: 'read-write', create: true, truncate: true }];
    const written = setup.mode === 'direct' ? Math.ceil(length / SECTOR_SIZE) * SECTOR_SIZE : length;
    if (length > 0) made.push({ op: 'write', fd, position: 0, length: written, data: startingData(index) });
    if (written > length) made.push({ op: 'ftruncate', fd, size: length });
    if (size > length) made.push({ op: 'ftruncate', fd, size });
    if (kind === 'stack' && !cached && length > 0) {
      made.push({ op: 'writeback', fd, position: 0, length }, { op: 'evict', fd, position: 0, length });
    }
    if (mustLast) made.push({ op: 'fsync', fd });
    return [...made, { op: 'close', fd }];
  });
}

/** All that comes before the first step. */
export const startingSteps = (program: Program): Step[] => [...fillingSteps(program), ...openingSteps(program.setup)];
