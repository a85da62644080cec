import { CALL_FORMS, type CallForm, type Files, type OpenFlags, type Whence } from '../ports/files.js';
import { type Mode, MODES, type Stack } from '../ports/stack.js';
import type { Buffers, Payload, Range } from './calls.js';
import {
  BUFFERS,
  choice,
  DESCRIPTOR,
  FLAG,
  integer,
  LENGTH,
  NAME,
  optional,
  PAYLOAD,
  SIGNED_OFFSET,
} from './fields.js';
import { type Lent, NO_EFFECT, SYNCS, type Table } from './operation.js';
import { READS, WRITES, writeShapes } from './transfers.js';

/** `fd` is the program's own name for a descriptor, not the number that the target gave it. */
interface OnDescriptor {
  readonly fd: number;
}

/** Without `position`, the call uses the descriptor's own. */
type FileRequest = OnDescriptor & Buffers & { readonly position?: number; readonly form?: CallForm };
export type ReadCall = { readonly op: 'read' } & FileRequest;
export type WriteCall = { readonly op: 'write' } & FileRequest & Payload;
export type OpenCall = { readonly op: 'open'; readonly file: string } & OnDescriptor & OpenFlags;

export type FileCall =
  | OpenCall
  | ReadCall
  | WriteCall
  | ({ readonly op: 'close' | 'fstat' | 'fsync' | 'fdatasync' } & OnDescriptor)
  | ({ readonly op: 'lseek'; readonly offset: number; readonly whence: Whence } & OnDescriptor)
  | ({ readonly op: 'ftruncate'; readonly size: number } & OnDescriptor)
  | ({ readonly op: 'fallocate'; readonly keepSize?: boolean } & OnDescriptor & Range)
  | ({ readonly op: 'punchHole' | 'writeback' | 'evict' | 'prefetch' } & OnDescriptor & Range)
  | { readonly op: 'unlink'; readonly file: string }
  | { readonly op: 'setMode'; readonly mode: Mode };

type Port = Required<Files & Omit<Stack, keyof Files>>;

const REQUIRED = { stack: 'required', files: 'required' } as const;
const OPTIONAL = { stack: 'optional', files: 'optional' } as const;
const FILE_RANGE = { fd: DESCRIPTOR, position: SIGNED_OFFSET, length: LENGTH };

export function flagFeatures(flags: OpenFlags): string[] {
  const features: string[] = [];
  if (flags.access !== 'read-write') features.push(`${flags.access}-only`);
  if (flags.append) features.push('append');
  if (flags.truncate) features.push('truncate-on-open');
  if (flags.exclusive) features.push('exclusive');
  if (flags.sync) features.push('sync');
  if (flags.direct) features.push('direct');
  return features;
}

const usesPosition = ({ position }: FileRequest) => (position === undefined ? ['file-position'] : []);
const endOf = ({ position = 0, length }: FileRequest) => position + length;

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
    invoke: (files: Port, call: FileRequest, { fd, memory }: Lent) =>
      files[op](fd(call.fd), memory, call.position ?? null),
  }) as const;

const cacheCall = (op: 'writeback' | 'evict' | 'prefetch') =>
  ({
    ports: { stack: 'required' },
    fields: FILE_RANGE,
    invoke: (stack: Port, call: OnDescriptor & Range, { fd }: Lent) =>
      stack[op](fd(call.fd), call.position, call.length),
    objection: ({ position }: Range) => position < 0 && 'a negative offset has no meaning here',
    history: NO_EFFECT,
  }) as const;

export const FILE_OPERATIONS = {
  open: {
    ports: REQUIRED,
    fields: {
      fd: DESCRIPTOR,
      file: NAME,
      access: choice(['read', 'write', 'read-write']),
      create: FLAG,
      exclusive: FLAG,
      truncate: FLAG,
      append: FLAG,
      sync: FLAG,
      direct: FLAG,
    },
    returns: 'descriptor',
    invoke: (files, { op: _op, fd: _fd, file, ...flags }) => files.open(file, flags),
    objection: ({ direct }, { directAlignment }) =>
      direct === true && directAlignment === 0 && 'the port has no O_DIRECT',
    features: flagFeatures,
    history: 'alone',
  },
  close: {
    ports: REQUIRED,
    fields: { fd: DESCRIPTOR },
    invoke: (files, call, { fd }) => files.close(fd(call.fd)),
    history: 'alone',
  },
  read: { ...transfer('read'), objection: misspelt, features: usesPosition, history: READS },
  write: {
    ...transfer('write'),
    fields: { ...transfer('write').fields, data: PAYLOAD },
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
    history: { effect: (_, { answer }) => ({ op: 'size', size: answer?.value ?? 0 }) },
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
    history: { effect: ({ size }) => ({ op: 'truncate', size }) },
  },
  fallocate: {
    ports: OPTIONAL,
    fields: { ...FILE_RANGE, keepSize: FLAG },
    invoke: (files, call, { fd }) => files.fallocate(fd(call.fd), call.position, call.length, call.keepSize === true),
    growsTo: endOf,
    stores: ({ length }) => length,
    history: { effect: (call) => (call.keepSize ? undefined : { op: 'grow', size: endOf(call) }) },
  },
  punchHole: {
    ports: OPTIONAL,
    fields: FILE_RANGE,
    invoke: (files, call, { fd }) => files.punchHole(fd(call.fd), call.position, call.length),
    history: { effect: ({ position, length }) => ({ op: 'punch', position, length }) },
  },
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
  unlink: {
    ports: OPTIONAL,
    fields: { file: NAME },
    invoke: (files, { file }) => files.unlink(file),
    history: 'alone',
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
} satisfies Table<FileCall, Port>;

type Rows = typeof FILE_OPERATIONS;

/** The operations that are no variant of another. Each needs a generator of its own. */
export type PlainFileOp = { [Op in keyof Rows]: Rows[Op] extends { variantOf: string } ? never : Op }[keyof Rows];
