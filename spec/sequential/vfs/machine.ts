import type { Answer } from '../../ops/calls.js';
import type { FileCall, OpenCall, ReadCall, WriteCall } from '../../ops/files.js';
import { EMPTY_FILE, punchFile, resizeFile } from '../file.js';
import type { Machine } from '../../machine.js';
import type { Mode } from '../../ports/stack.js';
import {
  type Descriptor,
  refuse,
  succeed,
  type VfsOutcome,
  type VfsRules,
  type VfsState,
  withDescriptor,
  withFile,
} from './state.js';
import { stepTransfer, type Transfer } from './transfer.js';

/** `fullAtSize` is the world's choice: the device filled up during a `fallocate`, and left the file this long. */
export type VfsAction = Transfer | (Exclude<FileCall, ReadCall | WriteCall> & { readonly fullAtSize?: number });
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
  const wanted = call.keepSize ? file.size : Math.max(file.size, end);
  const size = Math.max(file.size, Math.min(wanted, call.fullAtSize ?? wanted));
  const grown = withFile(state, descriptor.inode, resizeFile(file, size));
  return [call.fullAtSize === undefined ? succeed(grown) : refuse(grown, 'FILE-NO-SPACE', 'ENOSPC')];
}

function stepVfs(rules: VfsRules, state: VfsState, call: VfsAction): VfsOutcome[] {
  if (call.op === 'read' || call.op === 'write') return stepTransfer(rules, state, call);
  if (call.op === 'open') return open(rules, state, call);
  if (call.op === 'unlink') return unlink(state, call.file);
  if (call.op === 'setMode') return [succeed({ ...state, mode: call.mode })];
  if (call.op === 'ftruncate' && call.size < 0) {
    const refused = refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL');
    return rules.dialect === 'node' ? [refused, ...stepVfs(rules, state, { ...call, size: 0 })] : [refused];
  }
  const descriptor = state.descriptors[call.fd];
  if (descriptor === undefined) return [refuse(state, 'FILE-BAD-DESCRIPTOR', 'EBADF')];
  switch (call.op) {
    case 'close':
      return [succeed(withDescriptor(state, call.fd, undefined))];
    case 'fstat':
      return [{ state, result: { rule: 'FILE-SIZE', value: state.files[descriptor.inode]!.size } }];
    case 'lseek':
      return seek(rules, state, call, descriptor);
    case 'ftruncate':
      return truncate(rules, state, call.size, descriptor);
    case 'fallocate':
    case 'punchHole':
      return allocate(rules, state, { ...call, op: call.op }, descriptor);
    case 'fsync':
    case 'fdatasync':
    case 'writeback':
    case 'evict':
    case 'prefetch':
      return [succeed(state)];
  }
}

/** Files and descriptors as a program sees them, one call at a time. No cache and no mode shows in the contents. */
export function vfsMachine(rules: VfsRules, mode: Mode = 'buffered'): Machine<VfsState, VfsAction, Answer> {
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
