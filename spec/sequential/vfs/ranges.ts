import { match } from 'ts-pattern';
import type { RangeCall } from '../../ops/file-ranges.js';
import { slice, ZEROS } from '../content.js';
import { type ByteFile, copyInto, punchFile, resizeFile, shiftTail } from '../file.js';
import {
  type Descriptor,
  isClassicDirect,
  onDescriptor,
  refuse,
  succeed,
  type VfsOutcome,
  type VfsRules,
  type VfsState,
  withDescriptor,
  withFile,
} from './state.js';

/**
 * Two fields are the world's choice. `deviceIsFull`: an allocation found no space. `answered`: the count or position
 * that the port gave, where it has a choice.
 */
export type RangeAction = RangeCall & { readonly deviceIsFull?: boolean; readonly answered?: number | undefined };
type Action<Op> = RangeAction & { readonly op: Op };
type Fallocate = Action<'fallocate' | 'zeroRange' | 'punchHole' | 'collapseRange' | 'insertRange'>;

const invalid = (state: VfsState) => refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL');
const tooLarge = (state: VfsState) => refuse(state, 'FILE-SIZE-LIMIT', 'EFBIG');

/** A file system may move whole blocks only, and then refuses other ranges. */
function ifAligned(rules: VfsRules, state: VfsState, parts: readonly number[], done: VfsOutcome): VfsOutcome[] {
  return parts.every((part) => part % rules.rangeAlignment === 0) ? [done] : [done, invalid(state)];
}

/** Every mode of fallocate: the checks in Linux's order, then the effect. */
function fallocate(rules: VfsRules, state: VfsState, call: Fallocate, { inode, flags }: Descriptor): VfsOutcome[] {
  const { position, length } = call;
  if (position < 0 || length <= 0) return [invalid(state)];
  if (flags.access === 'read') return [refuse(state, 'FILE-ACCESS-MODE', 'EBADF')];
  const end = position + length;
  if (end > rules.maxFileSize) return [tooLarge(state)];
  if (call.deviceIsFull) return [refuse(state, 'FILE-NO-SPACE', 'ENOSPC')];
  const file = state.files[inode]!;
  const becomes = (after: ByteFile) => succeed(withFile(state, inode, after));
  const grown = (keepSize = false) => (keepSize || end <= file.size ? file : resizeFile(file, end));
  const shifted = (after: ByteFile) => ifAligned(rules, state, [position, length], becomes(after));
  return match(call)
    .returnType<VfsOutcome[]>()
    .with({ op: 'fallocate' }, ({ keepSize }) => [becomes(grown(keepSize))])
    .with({ op: 'punchHole' }, () => [becomes(punchFile(file, position, length))])
    .with({ op: 'zeroRange' }, ({ keepSize }) => [becomes(punchFile(grown(keepSize), position, length))])
    .with({ op: 'collapseRange' }, () =>
      end >= file.size ? [invalid(state)] : shifted(shiftTail(file, end, position)),
    )
    .with({ op: 'insertRange' }, () => {
      if (position >= file.size) return [invalid(state)];
      return file.size + length > rules.maxFileSize ? [tooLarge(state)] : shifted(shiftTail(file, position, end));
    })
    .exhaustive();
}

function copy(
  rules: VfsRules,
  state: VfsState,
  call: Action<'copyFileRange' | 'cloneRange'>,
  from: Descriptor,
  to: Descriptor,
): VfsOutcome[] {
  const { fromPosition, toPosition, length, answered = 0 } = call;
  if (from.flags.access === 'write' || to.flags.access === 'read' || to.flags.append)
    return [refuse(state, 'FILE-ACCESS-MODE', 'EBADF')];
  const [source, target] = [state.files[from.inode]!, state.files[to.inode]!];
  const available = Math.max(0, Math.min(length, source.size - fromPosition));
  if (from.inode === to.inode && Math.abs(fromPosition - toPosition) < available) return [invalid(state)];
  const copied = (count: number) =>
    withFile(state, to.inode, copyInto(target, toPosition, source, fromPosition, count));
  if (call.op === 'cloneRange') {
    if (available < length) return [invalid(state)];
    return ifAligned(rules, state, [fromPosition, toPosition, length], succeed(copied(length)));
  }
  const count = answered > 0 && answered < available ? answered : available;
  const done: VfsOutcome = { state: copied(count), result: { rule: 'FILE-WRITE-COUNT', value: count } };
  // The kernel may copy through the descriptors themselves, and O_DIRECT then asks for alignment.
  const isDirect = isClassicDirect(state.mode, from.flags) || isClassicDirect(state.mode, to.flags);
  return isDirect ? [done, refuse(state, 'FILE-DIRECT-ALIGNMENT', 'EINVAL')] : [done];
}

/** Any zeros may be called data, so an answer is wrong only if it calls data a hole. */
function seekHoles(state: VfsState, call: Action<'seekData' | 'seekHole'>, descriptor: Descriptor): VfsOutcome[] {
  const { size, content } = state.files[descriptor.inode]!;
  const { position, answered = -1 } = call;
  const nothing = refuse(state, 'FILE-SEEK-HOLES', 'ENXIO');
  if (position >= size) return [nothing];
  const found = (value: number): VfsOutcome => ({
    state: withDescriptor(state, call.fd, { ...descriptor, position: value }),
    result: { rule: 'FILE-SEEK-HOLES', value },
  });
  const runs = slice(content, position, size);
  if (call.op === 'seekHole') {
    const holes = runs.filter(({ source }) => source === ZEROS);
    const isHole = answered === size || holes.some(({ start, end }) => start <= answered && answered < end);
    return isHole ? [found(answered)] : [...holes.slice(0, 1).map(({ start }) => found(start)), found(size)];
  }
  const data = runs.find(({ source }) => source !== ZEROS)?.start;
  if (answered >= position && answered <= (data ?? size - 1)) return [found(answered)];
  return data === undefined ? [nothing, found(position)] : [found(data)];
}

export function stepRange(rules: VfsRules, state: VfsState, call: RangeAction): VfsOutcome[] {
  return match(call)
    .with({ op: 'copyFileRange' }, { op: 'cloneRange' }, (copying) =>
      onDescriptor(state, copying.fromFd, (from) =>
        onDescriptor(state, copying.toFd, (to) => copy(rules, state, copying, from, to)),
      ),
    )
    .with({ op: 'seekData' }, { op: 'seekHole' }, (seeking) =>
      onDescriptor(state, seeking.fd, (descriptor) => seekHoles(state, seeking, descriptor)),
    )
    .otherwise((range) => onDescriptor(state, range.fd, (descriptor) => fallocate(rules, state, range, descriptor)));
}
