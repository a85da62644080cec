import { CALL_FORMS, type CallForm, type Whence } from '../ports/files.js';
import { type Mode, MODES } from '../ports/stack.js';
import type { Buffers, Range } from './calls.js';
import type { Payload } from '../ports/payload.js';
import { BUFFERS, choice, DESCRIPTOR, integer, OFFSET, optional, PAYLOAD, SIGNED_OFFSET } from './fields.js';
import { NAME_OPERATIONS, type NameCall } from './file-names.js';
import {
  endOf,
  FILE_RANGE,
  type FileMethods,
  FILES_ONLY,
  type OnDescriptor,
  OPTIONAL,
  REQUIRED,
} from './file-parts.js';
import { RANGE_OPERATIONS, type RangeCall } from './file-ranges.js';
import { type Lent, NO_EFFECT, SYNCS, type Table } from './operation.js';
import { READS, WRITES, writeShapes } from './transfers.js';

/** Without `position`, the call uses the descriptor's own. */
type FileRequest = OnDescriptor & Buffers & { readonly position?: number; readonly form?: CallForm };
export type ReadCall = { readonly op: 'read' } & FileRequest;
export type WriteCall = { readonly op: 'write' } & FileRequest & Payload;
export type MappedCall = (({ readonly op: 'mapWrite' } & Payload) | { readonly op: 'mapRead' }) & OnDescriptor & Range;

export type FileCall =
  | ReadCall
  | WriteCall
  | MappedCall
  | NameCall
  | RangeCall
  | ({ readonly op: 'fstat' } & OnDescriptor)
  | ({ readonly op: 'fsync' | 'fdatasync' | 'dropCache' } & OnDescriptor)
  | ({ readonly op: 'lseek'; readonly offset: number; readonly whence: Whence } & OnDescriptor)
  | ({ readonly op: 'ftruncate'; readonly size: number } & OnDescriptor)
  | ({ readonly op: 'writeback' | 'evict' | 'prefetch' } & OnDescriptor & Range)
  | { readonly op: 'setMode'; readonly mode: Mode };

const usesPosition = ({ position }: FileRequest) => (position === undefined ? ['file-position'] : []);

const misspelt = ({ form, position }: FileRequest) =>
  (form === 'omitted' || form === 'minus-one') && position !== undefined && `the form ${form} takes no position`;

const transfer = (op: 'read' | 'write') =>
  ({
    ports: REQUIRED,
    fields: { ...FILE_RANGE, position: optional(SIGNED_OFFSET), form: optional(choice(CALL_FORMS)), ...BUFFERS },
    transfers: op,
    returns: 'count',
    spellings: [op, `p${op}`, `${op}v`, `p${op}v`],
    spelling: ({ position, segments }: FileRequest) =>
      `${position === undefined ? '' : 'p'}${op}${segments === undefined ? '' : 'v'}`,
    invoke: (files: FileMethods, call: FileRequest, { fd, memory }: Lent) =>
      files[op](fd(call.fd), memory, call.position ?? null),
  }) as const;

const cacheCall = (op: 'writeback' | 'evict' | 'prefetch') =>
  ({
    ports: { stack: 'required' },
    fields: FILE_RANGE,
    invoke: (stack: FileMethods, call: OnDescriptor & Range, { fd }: Lent) =>
      stack[op](fd(call.fd), call.position, call.length),
    objection: ({ position }: Range) => position < 0 && 'a negative offset has no meaning here',
    history: NO_EFFECT,
  }) as const;

const mapped = (op: MappedCall['op']) =>
  ({
    ports: FILES_ONLY,
    fields: { ...FILE_RANGE, position: OFFSET },
    returns: 'count',
    isMapped: true,
    invoke: (files: FileMethods, call: OnDescriptor & Range, { fd, memory }: Lent) =>
      files[op](fd(call.fd), memory, call.position),
  }) as const;

export const FILE_OPERATIONS = {
  ...NAME_OPERATIONS,
  read: { ...transfer('read'), objection: misspelt, features: usesPosition, history: READS },
  write: {
    ...transfer('write'),
    fields: { ...transfer('write').fields, ...PAYLOAD },
    objection: (call) => (call.form === 'bigint' && 'Node ignores a bigint position in a write') || misspelt(call),
    features: (call) => [...usesPosition(call), ...writeShapes(call)],
    growsTo: endOf,
    stores: ({ length }) => length,
    history: WRITES,
  },
  fstat: {
    ports: REQUIRED,
    fields: { fd: DESCRIPTOR },
    returns: 'size',
    invoke: (files, call, { fd }) => files.fstat(fd(call.fd)),
    history: { effect: (_, { answer }) => [{ op: 'size', size: answer?.value ?? 0 }] },
  },
  lseek: {
    ports: OPTIONAL,
    fields: { fd: DESCRIPTOR, offset: integer(-Number.MAX_SAFE_INTEGER), whence: choice(['set', 'current', 'end']) },
    returns: 'position',
    invoke: (files, call, { fd }) => files.lseek(fd(call.fd), call.offset, call.whence),
    history: 'alone',
  },
  ftruncate: {
    ports: OPTIONAL,
    fields: { fd: DESCRIPTOR, size: SIGNED_OFFSET },
    invoke: (files, call, { fd }) => files.ftruncate(fd(call.fd), call.size),
    growsTo: ({ size }) => size,
    history: { effect: ({ size }) => [{ op: 'truncate', size }] },
  },
  ...RANGE_OPERATIONS,
  fsync: {
    ports: OPTIONAL,
    fields: { fd: DESCRIPTOR },
    invoke: (files, call, { fd }) => files.fsync(fd(call.fd)),
    history: SYNCS,
  },
  fdatasync: {
    ports: { stack: 'extra', files: 'optional' },
    fields: { fd: DESCRIPTOR },
    variantOf: 'fsync',
    invoke: (files, call, { fd }) => files.fdatasync(fd(call.fd)),
    history: SYNCS,
  },
  mapRead: { ...mapped('mapRead'), transfers: 'read', history: READS },
  mapWrite: {
    ...mapped('mapWrite'),
    fields: { ...mapped('mapWrite').fields, ...PAYLOAD },
    transfers: 'write',
    stores: ({ length }) => length,
    // No flag of the descriptor bears on a store.
    history: {
      effect: (call, recorded) => WRITES.effect(call, { ...recorded, flags: undefined, durableOnReturn: false }),
    },
  },
  dropCache: {
    ports: FILES_ONLY,
    fields: { fd: DESCRIPTOR },
    invoke: (files, call, { fd }) => files.dropCache(fd(call.fd)),
    history: NO_EFFECT,
  },
  writeback: cacheCall('writeback'),
  evict: cacheCall('evict'),
  prefetch: cacheCall('prefetch'),
  setMode: {
    ports: { stack: 'required' },
    fields: { mode: choice(MODES) },
    invoke: (stack, { mode }) => stack.setMode(mode),
    objection: ({ mode }, { modes }) => !modes.includes(mode) && `the port has no ${mode} mode`,
    history: NO_EFFECT,
  },
} satisfies Table<FileCall, FileMethods>;

type Rows = typeof FILE_OPERATIONS;

/** The operations on files that are no variant of another. Each needs a generator of its own. */
export type PlainFileOp = {
  [Op in keyof Rows]: Rows[Op] extends { variantOf: string } | { fields: { folder: unknown } } ? never : Op;
}[keyof Rows];
