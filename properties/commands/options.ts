import * as t from 'io-ts';
import { type Level, LEVELS } from '../../spec/consistency/levels.js';
import { OP_NAMES, type OpName } from '../../spec/ops/table.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { PortKind } from '../../spec/ports/port.js';
import { type Mode, MODES } from '../../spec/ports/stack.js';
import { decode, oneOf, record, wholeNumber } from '../decode.js';
import { DEFAULT_BLOCK_SIZE, type Setup } from '../program.js';

/** One object can serve the commands and the set-up: each takes what concerns it. Sizes are bytes. */
export interface ModelOptions {
  /** Of the device. Default 256 KiB for a device or a mapping, 1 MiB for a stack, and 16 MiB for files. */
  readonly capacity?: number | undefined;
  /** Calls on files stay near or below this. Default 32 KiB. */
  readonly fileSize?: number | undefined;
  /** More offsets to aim at. */
  readonly boundaries?: readonly number[] | undefined;
  /** Draws these operations and no others. */
  readonly only?: readonly OpName[] | undefined;
  /** Draws only calls that may overlap with others. */
  readonly overlapping?: boolean | undefined;
  /** How many schedules `interleave` tries. Default 12. */
  readonly schedules?: number | undefined;
  /** Default true, but false for files. */
  readonly badAddresses?: boolean | undefined;
  /** Default true. */
  readonly vectors?: boolean | undefined;
  readonly blockSize?: number | undefined;
  /** For overlapping calls. Default: that of the kind of port. */
  readonly level?: Level | undefined;
  /** For one call, in milliseconds. Default 5000. */
  readonly timeout?: number | undefined;

  // The rest is for stacks.
  /** Default: the first of `bdio`, `bdr`, `buffered` and `direct` that the stack and its device have. */
  readonly mode?: Mode | undefined;
  readonly pageSize?: number | undefined;
  readonly cachePages?: number | undefined;
  /** No extent has more blocks, so that calls are split. */
  readonly maxRunBlocks?: number | undefined;
  /** Also judges how calls fall into device requests, and what they do to the cache. */
  readonly watchSplits?: boolean | undefined;
  /** The device under the stack. Default: one that the verifier simulates. */
  readonly device?: DevicePort | undefined;
}

const size = wholeNumber(1, 2 ** 52);
const Options = record(
  {},
  {
    capacity: size,
    fileSize: size,
    boundaries: t.readonlyArray(size),
    only: t.readonlyArray(oneOf(OP_NAMES)),
    overlapping: t.boolean,
    schedules: size,
    badAddresses: t.boolean,
    vectors: t.boolean,
    blockSize: size,
    level: oneOf(LEVELS),
    timeout: wholeNumber(1, 2 ** 30),
    mode: oneOf(MODES),
    pageSize: size,
    cachePages: size,
    maxRunBlocks: size,
    watchSplits: t.boolean,
    device: t.unknown,
  },
);

const DEFAULT_CAPACITY = { device: 2 ** 18, mapping: 2 ** 18, stack: 2 ** 20, files: 2 ** 24 };

export const capacityOf = (kind: PortKind, options: ModelOptions): number => options.capacity ?? DEFAULT_CAPACITY[kind];
export const fileSizeOf = (options: ModelOptions): number => options.fileSize ?? 2 ** 15;

export function checkOptions(options: ModelOptions): void {
  const { capacity = 0 } = decode(Options, options, 'wrong options');
  if (capacity % SECTOR_SIZE !== 0)
    throw new UsageError(`wrong options: capacity must be a multiple of ${SECTOR_SIZE}`);
}

/** What programs start from. File `a` has two descriptors and some data, and `b` has one and none. */
export function setupOf(kind: PortKind, options: ModelOptions): Setup {
  const capacity = capacityOf(kind, options);
  const { blockSize = DEFAULT_BLOCK_SIZE, pageSize, cachePages, maxRunBlocks, watchSplits, mode = 'bdio' } = options;
  if (kind === 'device') return { capacity };
  if (kind === 'mapping') return { capacity, blockSize };
  const files = [
    { name: 'a', length: Math.min(5000, fileSizeOf(options)) },
    { name: 'b', length: 0 },
  ];
  const descriptors = ['a', 'a', 'b'].map((file, fd) => ({ fd, file, access: 'read-write' }) as const);
  const geometry = kind === 'stack' ? { mode, blockSize, pageSize, cachePages, maxRunBlocks, watchSplits } : {};
  const given = Object.fromEntries(Object.entries(geometry).filter(([, value]) => value !== undefined));
  // A full device is judged one call at a time only.
  return { capacity, ...(!options.overlapping && { tight: true }), files, descriptors, ...given };
}
