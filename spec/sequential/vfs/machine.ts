import { match, P } from 'ts-pattern';
import type { Machine } from '../../machine.js';
import type { Answer } from '../../ops/calls.js';
import type { RangeCall } from '../../ops/file-ranges.js';
import type { FileCall, ReadCall, WriteCall } from '../../ops/files.js';
import type { Mode } from '../../ports/stack.js';
import { resizeFile } from '../file.js';
import { errorsAsFile } from './folders.js';
import { stepMapped } from './mapped.js';
import { open, readdir, refusals, stepNames } from './names.js';
import { type RangeAction, stepRange } from './ranges.js';
import {
  type Descriptor,
  LINUX_RULES,
  onDescriptor,
  refuse,
  succeed,
  type VfsOutcome,
  type VfsRules,
  type VfsState,
  withDescriptor,
  withFile,
} from './state.js';
import { stepTransfer, type Transfer } from './transfer.js';

export type VfsAction = Transfer | RangeAction | Exclude<FileCall, ReadCall | WriteCall | RangeCall>;
type Call<Op> = VfsAction & { readonly op: Op };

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

function resize(rules: VfsRules, state: VfsState, size: number, inode: number): VfsOutcome[] {
  if (size > rules.maxFileSize) return [refuse(state, 'FILE-SIZE-LIMIT', 'EFBIG')];
  return [succeed(withFile(state, inode, resizeFile(state.files[inode]!, size)))];
}

function ftruncate(rules: VfsRules, state: VfsState, size: number, { inode, flags }: Descriptor): VfsOutcome[] {
  if (flags.access !== 'read') return resize(rules, state, size, inode);
  const errors = rules.profile === 'posix' ? ['EINVAL', 'EBADF'] : ['EINVAL'];
  return errors.map((error) => refuse(state, 'FILE-ACCESS-MODE', error));
}

function truncate(rules: VfsRules, state: VfsState, size: number, name: string): VfsOutcome[] {
  const inode = state.names.get(name);
  return inode === undefined ? refusals(state, errorsAsFile(state, name)) : resize(rules, state, size, inode);
}

type CommonOp = 'read' | 'write' | 'open' | 'close' | 'ftruncate' | 'fstat';
const NAME_CHANGE = P.union('unlink', 'rename', 'link', 'mkdir', 'rmdir');
const INVISIBLE = P.union('fsync', 'fdatasync', 'dropCache', 'writeback', 'evict', 'prefetch');
const ON_RANGE = P.union(
  'fallocate',
  'punchHole',
  'zeroRange',
  'collapseRange',
  'insertRange',
  'copyFileRange',
  'cloneRange',
  'seekData',
  'seekHole',
);

/** The calls that programs are mostly made of. A match would cost as much as the rest of their step. */
function stepVfs(rules: VfsRules, state: VfsState, call: VfsAction): VfsOutcome[] {
  switch (call.op) {
    case 'read':
    case 'write':
      return stepTransfer(rules, state, call);
    case 'open':
      return open(rules, state, call);
    case 'close':
      return onDescriptor(state, call.fd, () => [succeed(withDescriptor(state, call.fd, undefined))]);
    case 'ftruncate':
      return checkedSize(rules, state, call.size, (size) =>
        onDescriptor(state, call.fd, (descriptor) => ftruncate(rules, state, size, descriptor)),
      );
    case 'fstat':
      return onDescriptor(state, call.fd, ({ inode }) => [
        { state, result: { rule: 'FILE-SIZE', value: state.files[inode]!.size } },
      ]);
    default:
      return stepRarer(rules, state, call);
  }
}

function stepRarer(rules: VfsRules, state: VfsState, call: Exclude<VfsAction, { op: CommonOp }>): VfsOutcome[] {
  const on = (fd: number, effect: (descriptor: Descriptor) => VfsOutcome[]) => onDescriptor(state, fd, effect);
  return match(call)
    .returnType<VfsOutcome[]>()
    .with({ op: INVISIBLE }, ({ fd }) => on(fd, () => [succeed(state)]))
    .with({ op: ON_RANGE }, (range) => stepRange(rules, state, range))
    .with({ op: 'setMode' }, ({ mode }) => [succeed({ ...state, mode })])
    .with({ op: 'mapRead' }, { op: 'mapWrite' }, (mapped) =>
      on(mapped.fd, (descriptor) => stepMapped(state, mapped, descriptor)),
    )
    .with({ op: 'lseek' }, (seeking) => on(seeking.fd, (descriptor) => seek(rules, state, seeking, descriptor)))
    .with({ op: NAME_CHANGE }, (change) => stepNames(rules, state, change))
    .with({ op: 'readdir' }, ({ folder }) => readdir(state, folder))
    .with({ op: 'truncate' }, ({ file, size }) =>
      checkedSize(rules, state, size, (valid) => truncate(rules, state, valid, file)),
    )
    .with({ op: 'syncFolder' }, () => [succeed(state)])
    .with({ op: 'remount' }, () => [succeed({ ...state, descriptors: [] })])
    .exhaustive();
}

/** Files and descriptors as a program sees them, one call at a time. No cache and no mode shows in the contents. */
export function vfsMachine(
  given: Partial<VfsRules> = {},
  mode: Mode = 'buffered',
): Machine<VfsState, VfsAction, Answer> {
  const rules = { ...LINUX_RULES, ...given };
  return {
    initial: { names: new Map(), folders: undefined, files: [], descriptors: [], mode },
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
