import type { Range } from './calls.js';
import { DESCRIPTOR, FLAG, integer, OFFSET } from './fields.js';
import { endOf, FILE_RANGE, type FileMethods, FILES_ONLY, type OnDescriptor, OPTIONAL } from './file-parts.js';
import type { Lent, Table } from './operation.js';

export interface Copy {
  readonly fromFd: number;
  readonly fromPosition: number;
  readonly toFd: number;
  readonly toPosition: number;
  readonly length: number;
}

/** The calls that change a file's bytes, or ask about them, without moving any through the caller. */
export type RangeCall =
  | ({ readonly op: 'fallocate' | 'zeroRange'; readonly keepSize?: boolean } & OnDescriptor & Range)
  | ({ readonly op: 'punchHole' | 'collapseRange' | 'insertRange' } & OnDescriptor & Range)
  | ({ readonly op: 'copyFileRange' | 'cloneRange' } & Copy)
  | ({ readonly op: 'seekData' | 'seekHole'; readonly position: number } & OnDescriptor);

const growth = (call: Range & { readonly keepSize?: boolean }) =>
  call.keepSize ? [] : [{ op: 'grow', size: endOf(call) } as const];

const shift = (op: 'collapseRange' | 'insertRange') =>
  ({
    ports: FILES_ONLY,
    fields: FILE_RANGE,
    invoke: (files: FileMethods, call: OnDescriptor & Range, { fd }: Lent) =>
      files[op](fd(call.fd), call.position, call.length),
    history: 'alone',
  }) as const;

const copy = (op: 'copyFileRange' | 'cloneRange') =>
  ({
    ports: FILES_ONLY,
    // To a clone, a length of 0 would mean the rest of the file.
    fields: {
      fromFd: DESCRIPTOR,
      fromPosition: OFFSET,
      toFd: DESCRIPTOR,
      toPosition: OFFSET,
      length: integer(1, { simplest: 1 }),
    },
    invoke: (files: FileMethods, call: Copy, { fd }: Lent) =>
      files[op](fd(call.fromFd), call.fromPosition, fd(call.toFd), call.toPosition, call.length),
    growsTo: ({ toPosition, length }: Copy) => toPosition + length,
    stores: ({ length }: Copy) => length,
    history: 'alone',
  }) as const;

const seek = (op: 'seekData' | 'seekHole') =>
  ({
    ports: FILES_ONLY,
    fields: { fd: DESCRIPTOR, position: OFFSET },
    returns: 'position',
    invoke: (files: FileMethods, call: OnDescriptor & { readonly position: number }, { fd }: Lent) =>
      files[op](fd(call.fd), call.position),
    history: 'holes',
  }) as const;

export const RANGE_OPERATIONS = {
  fallocate: {
    ports: OPTIONAL,
    fields: { ...FILE_RANGE, keepSize: FLAG },
    invoke: (files, call, { fd }) => files.fallocate(fd(call.fd), call.position, call.length, call.keepSize === true),
    growsTo: endOf,
    stores: ({ length }) => length,
    history: { effect: growth },
  },
  punchHole: {
    ports: OPTIONAL,
    fields: FILE_RANGE,
    invoke: (files, call, { fd }) => files.punchHole(fd(call.fd), call.position, call.length),
    history: { effect: ({ position, length }) => [{ op: 'punch', position, length }] },
  },
  zeroRange: {
    ports: FILES_ONLY,
    fields: { ...FILE_RANGE, keepSize: FLAG },
    invoke: (files, call, { fd }) => files.zeroRange(fd(call.fd), call.position, call.length, call.keepSize === true),
    growsTo: endOf,
    stores: ({ length }) => length,
    history: { effect: (call) => [{ op: 'punch', position: call.position, length: call.length }, ...growth(call)] },
  },
  collapseRange: shift('collapseRange'),
  insertRange: { ...shift('insertRange'), growsTo: endOf },
  copyFileRange: { ...copy('copyFileRange'), returns: 'count' },
  cloneRange: copy('cloneRange'),
  seekData: seek('seekData'),
  seekHole: seek('seekHole'),
} satisfies Table<RangeCall, FileMethods>;
