import { match, P } from 'ts-pattern';
import type { Answer } from '../../ops/calls.js';
import type { FileCall, OpenCall, ReadCall, WriteCall } from '../../ops/files.js';
import { EMPTY_FILE, punchFile, resizeFile } from '../file.js';
import type { Machine } from '../../machine.js';
import type { Mode } from '../../ports/stack.js';
import {
  type Descriptor,
  LINUX_RULES,
  refuse,
  succeed,
  type VfsOutcome,
  type VfsRules,
  type VfsState,
  withDescriptor,
  withFile,
} from './state.js';
import { stepTransfer, type Transfer } from './transfer.js';

/** `deviceIsFull` is the world's choice: a `fallocate` found no space. */
export type VfsAction = Transfer | (Exclude<FileCall, ReadCall | WriteCall> & { readonly deviceIsFull?: boolean });
type Call<Op> = VfsAction & { readonly op: Op };

function open(rules: VfsRules, state: VfsState, call: OpenCall): VfsOutcome[] {
  const existing = state.names.get(call.file);
  if (existing === undefined && !call.create) return [refuse(state, 'FILE-NAMES', 'ENOENT')];
  if (existing !== undefined && call.create && call.exclusive) return [refuse(state, 'FILE-NAMES', 'EEXIST')];
  const inode = existing ?? state.files.length;
  const named = { ...state, names: new Map(state.names).set(call.file, inode) };
  const opened = withDescriptor(named, call.fd, { inode, flags: call, position: 0 });
  if (existing !== undefined && !call.truncate) return [succeed(opened)];
  const emptied = succeed(withFile(opened, inode, EMPTY_FILE));
  // POSIX leaves O_RDONLY with O_TRUNC undefined.
  const undefinedCase = rules.profile === 'posix' && call.access === 'read' && existing !== undefined;
  return undefinedCase ? [emptied, succeed(opened), refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL')] : [emptied];
}

function unlink(state: VfsState, name: string): VfsOutcome[] {
  if (!state.names.has(name)) return [refuse(state, 'FILE-NAMES', 'ENOENT')];
  return [succeed({ ...state, names: new Map([...state.names].filter(([other]) => other !== name)) })];
}

function seek(rules: VfsRules, state: VfsState, call: Call<'lseek'>, descriptor: Descriptor): VfsOutcome[] {
  const origin = { set: 0, current: descriptor.position, end: state.files[descriptor.inode]!.size }[call.whence];
  const position = origin + call.offset;
  const refused = refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL');
  if (position < 0) return [refused];
  const moved: VfsOutcome = {
    state: withDescriptor(state, call.fd, { ...descriptor, position }),
    result: { rule: 'FILE-POSITION', value: position },
  };
  return position > rules.maxFileSize ? [moved, refused] : [moved];
}

/** Node takes a negative size for 0. */
function checkedSize(rules: VfsRules, state: VfsState, size: number, effect: (size: number) => VfsOutcome[]) {
  if (size >= 0) return effect(size);
  return [refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL'), ...(rules.dialect === 'node' ? effect(0) : [])];
}

function truncate(rules: VfsRules, state: VfsState, size: number, descriptor: Descriptor): VfsOutcome[] {
  if (descriptor.flags.access === 'read') {
    const errors = rules.profile === 'posix' ? ['EINVAL', 'EBADF'] : ['EINVAL'];
    return errors.map((error) => refuse(state, 'FILE-ACCESS-MODE', error));
  }
  if (size > rules.maxFileSize) return [refuse(state, 'FILE-SIZE-LIMIT', 'EFBIG')];
  return [succeed(withFile(state, descriptor.inode, resizeFile(state.files[descriptor.inode]!, size)))];
}

function allocate(rules: VfsRules, state: VfsState, call: Call<'fallocate' | 'punchHole'>, descriptor: Descriptor) {
  if (call.position < 0 || call.length <= 0) return [refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL')];
  if (descriptor.flags.access === 'read') return [refuse(state, 'FILE-ACCESS-MODE', 'EBADF')];
  const end = call.position + call.length;
  if (end > rules.maxFileSize) return [refuse(state, 'FILE-SIZE-LIMIT', 'EFBIG')];
  const file = state.files[descriptor.inode]!;
  if (call.op !== 'fallocate') {
    return [succeed(withFile(state, descriptor.inode, punchFile(file, call.position, call.length)))];
  }
  if (call.deviceIsFull) return [refuse(state, 'FILE-NO-SPACE', 'ENOSPC')];
  const size = call.keepSize ? file.size : Math.max(file.size, end);
  return [succeed(withFile(state, descriptor.inode, resizeFile(file, size)))];
}

function stepVfs(rules: VfsRules, state: VfsState, call: VfsAction): VfsOutcome[] {
  // Most calls are these, and a match costs as much as the rest of such a step.
  if (call.op === 'read' || call.op === 'write') return stepTransfer(rules, state, call);
  const on = (fd: number, effect: (descriptor: Descriptor) => VfsOutcome[]) => {
    const descriptor = state.descriptors[fd];
    return descriptor === undefined ? [refuse(state, 'FILE-BAD-DESCRIPTOR', 'EBADF')] : effect(descriptor);
  };
  return match(call)
    .returnType<VfsOutcome[]>()
    .with({ op: 'open' }, (opening) => open(rules, state, opening))
    .with({ op: 'close' }, ({ fd }) => on(fd, () => [succeed(withDescriptor(state, fd, undefined))]))
    .with({ op: 'ftruncate' }, ({ fd, size }) =>
      checkedSize(rules, state, size, (valid) => on(fd, (descriptor) => truncate(rules, state, valid, descriptor))),
    )
    .with({ op: 'fstat' }, ({ fd }) =>
      on(fd, ({ inode }) => [{ state, result: { rule: 'FILE-SIZE', value: state.files[inode]!.size } }]),
    )
    .with({ op: 'lseek' }, (seeking) => on(seeking.fd, (descriptor) => seek(rules, state, seeking, descriptor)))
    .with({ op: 'fallocate' }, { op: 'punchHole' }, (range) =>
      on(range.fd, (descriptor) => allocate(rules, state, range, descriptor)),
    )
    .with({ op: P.union('fsync', 'fdatasync', 'writeback', 'evict', 'prefetch') }, ({ fd }) =>
      on(fd, () => [succeed(state)]),
    )
    .with({ op: 'unlink' }, ({ file }) => unlink(state, file))
    .with({ op: 'setMode' }, ({ mode }) => [succeed({ ...state, mode })])
    .exhaustive();
}

/** Files and descriptors as a program sees them, one call at a time. No cache and no mode shows in the contents. */
export function vfsMachine(
  given: Partial<VfsRules> = {},
  mode: Mode = 'buffered',
): Machine<VfsState, VfsAction, Answer> {
  const rules = { ...LINUX_RULES, ...given };
  return {
    initial: { names: new Map(), files: [], descriptors: [], mode },
    step: (state, call) => stepVfs(rules, state, call),
    invariants: [
      {
        rule: 'FILE-ZEROS',
        holds: (state) => state.files.every((file) => file.content.every((run) => run.end <= file.size)),
      },
      { rule: 'FILE-SIZE-LIMIT', holds: (state) => state.files.every((file) => file.size <= rules.maxFileSize) },
    ],
  };
}
