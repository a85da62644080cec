import type { Range } from '../../spec/ops/calls.js';
import type { PlainFileOp } from '../../spec/ops/files.js';
import { extend } from '../../spec/ports/extend.js';
import { aligned } from './aim.js';
import type { FileBuilder, KnownDescriptor } from './file-builder.js';
import { someFlags } from './file-setup.js';

// How each file operation is drawn. A call that makes no sense just now adds nothing.

type Draw = (builder: FileBuilder, descriptor: KnownDescriptor) => void;

const NAMES = ['a', 'b', 'c'];
const PAGE = 4096;

const isInvalid = ({ input, style }: FileBuilder) => input.dice.chance(style.shares.invalid ?? 0);
const changes = ({ open, flags }: KnownDescriptor) => open && flags.access !== 'read';

/** Mostly a name that exists. */
function someName({ input: { dice }, names }: FileBuilder): string {
  return dice.pick(names.size > 0 && dice.chance(0.85) ? [...names.keys()] : NAMES);
}

function someRange({ input, aim }: FileBuilder, { file }: KnownDescriptor, revisitShare: number): Range {
  return input.dice.chance(revisitShare) ? aim.revisit(file.size) : aim.range(file.size);
}

function someSize(builder: FileBuilder, size: number): number {
  const { dice, traits } = builder.input;
  if (isInvalid(builder) && traits.dialect === 'linux') return -1;
  return dice.chance(0.12) ? 0 : builder.aim.offset(size);
}

const plain =
  (op: 'fstat' | 'fsync' | 'dropCache'): Draw =>
  (builder, { fd }) =>
    void builder.add({ op, fd });

const transfer =
  (op: 'read' | 'write'): Draw =>
  (builder, descriptor) => {
    const { input, aim, style } = builder;
    if (op === 'read' && input.dice.chance(style.shares.wideRead ?? 0))
      return builder.transfer(op, descriptor, { position: 0, length: 2 * aim.region.limit });
    const range = someRange(builder, descriptor, op === 'read' ? 1 : 0.2);
    // A call that follows on from the last may take a short cut, which must notice what has happened since.
    const { lastEnd = Infinity } = descriptor;
    const followsOn =
      !aim.region.uniform && lastEnd <= aim.region.limit && input.dice.chance(op === 'read' ? 0.06 : 0.12);
    builder.transfer(op, descriptor, followsOn ? { ...range, position: lastEnd } : range, isInvalid(builder));
  };

function map(builder: FileBuilder, op: 'mapRead' | 'mapWrite', { fd, file }: KnownDescriptor, wanted: Range): void {
  const end = builder.style.mappableBytes ?? (op === 'mapRead' ? Math.ceil(file.size / PAGE) * PAGE : file.size);
  const position = wanted.position < end ? wanted.position : Math.max(0, end - wanted.length);
  const range = { position, length: Math.min(wanted.length, end - position) };
  if (range.length === 0) return;
  if (op === 'mapRead') builder.add({ op, fd, ...range });
  else if (builder.add({ op, fd, ...range, data: builder.nextData() })) builder.aim.remember(range);
}

const mapped =
  (op: 'mapRead' | 'mapWrite'): Draw =>
  (builder, descriptor) => {
    const { size } = descriptor.file;
    const isOfLastPage = op === 'mapRead' && builder.input.dice.chance(0.25);
    const lastPage = { position: size - (size % PAGE), length: PAGE };
    map(builder, op, descriptor, isOfLastPage ? lastPage : someRange(builder, descriptor, 0.7));
  };

type Allocation = 'fallocate' | 'punchHole' | 'zeroRange';

function allocate(builder: FileBuilder, op: Allocation, descriptor: KnownDescriptor, range: Range): void {
  const { fd, file } = descriptor;
  const keepSize = op !== 'punchHole' && builder.input.dice.chance(0.4);
  if (!builder.add({ op, fd, ...range, ...(keepSize && { keepSize }) })) return;
  builder.aim.remember(range);
  if (op !== 'punchHole' && !keepSize && changes(descriptor))
    builder.resize(file, Math.max(file.size, range.position + range.length));
}

const allocation =
  (op: Allocation): Draw =>
  (builder, descriptor) => {
    const { dice, traits } = builder.input;
    const { fd } = descriptor;
    const range = someRange(builder, descriptor, op === 'fallocate' ? 0.4 : 0.6);
    if (range.position + range.length > traits.maxFileSize) return;
    if (isInvalid(builder)) {
      const isEmpty = traits.dialect === 'node' || dice.chance(0.5);
      return void builder.add({ op, fd, ...range, ...(isEmpty ? { length: 0 } : { position: -1 }) });
    }
    if (range.length > 0) allocate(builder, op, descriptor, range);
  };

const shift =
  (op: 'collapseRange' | 'insertRange'): Draw =>
  (builder, descriptor) => {
    const { dice, traits } = builder.input;
    const { fd, file } = descriptor;
    const unit = traits.rangeAlignment;
    const blocks = Math.ceil(file.size / unit);
    const position = unit * dice.below(blocks);
    const length = unit * dice.spread(1, Math.max(1, Math.min(64, blocks - 1 - position / unit)));
    const isValid = op === 'insertRange' ? position < file.size : position + length < file.size;
    if (file.size + length > traits.maxFileSize || (!isValid && !dice.chance(0.1))) return;
    if (!builder.add({ op, fd, position, length }) || !isValid || !changes(descriptor)) return;
    builder.aim.remember({ position, length });
    builder.resize(file, file.size + (op === 'insertRange' ? length : -length));
  };

const copy =
  (op: 'copyFileRange' | 'cloneRange'): Draw =>
  (builder, from) => {
    const { dice, traits } = builder.input;
    const to = builder.someDescriptor()!;
    const unit = op === 'cloneRange' || dice.chance(0.4) ? traits.rangeAlignment : 1;
    const { size } = from.file;
    const wanted = aligned(dice.chance(0.2) ? { position: 0, length: size } : someRange(builder, from, 0.9), unit);
    // A clone must end inside its source, on a block edge or else at the end of the file.
    const room = op === 'cloneRange' && dice.chance(0.9) ? size - (dice.chance(0.6) ? size % unit : 0) : Infinity;
    const length = Math.min(wanted.length, 2 * builder.aim.region.maxLength, room - wanted.position);
    const place = dice.pick([wanted.position, to.file.size + unit - 1, builder.aim.offset(to.file.size)]);
    const [fromPosition, toPosition] = [wanted.position, place - (place % unit)];
    const count = Math.min(length, size - fromPosition);
    const isOntoItself = from.file === to.file && Math.abs(fromPosition - toPosition) < count;
    if (length < 1 || toPosition + length > traits.maxFileSize || from.flags.direct || to.flags.direct) return;
    if ((isOntoItself || count < 1) && !dice.chance(0.1)) return;
    if (!builder.add({ op, fromFd: from.fd, fromPosition, toFd: to.fd, toPosition, length })) return;
    if (isOntoItself || count < 1 || !changes(to) || to.flags.append || from.flags.access === 'write') return;
    builder.aim.remember({ position: toPosition, length: count });
    builder.resize(to.file, Math.max(to.file.size, toPosition + count));
  };

const seek =
  (op: 'seekData' | 'seekHole'): Draw =>
  (builder, { fd, file }) =>
    void builder.add({ op, fd, position: builder.input.dice.chance(0.3) ? 0 : builder.aim.offset(file.size) });

const cacheCall =
  (op: 'writeback' | 'evict' | 'prefetch'): Draw =>
  (builder, { fd, file, open }) => {
    const { aim, input } = builder;
    const whole = input.dice.chance(0.4) && file.size <= aim.region.maxLength * 4;
    const { position, length } = whole ? { position: 0, length: file.size } : aim.revisit(file.size);
    if (open) builder.add({ op, fd, position, length: Math.max(1, length) });
  };

const ON_DESCRIPTORS = {
  read: transfer('read'),
  write: transfer('write'),
  mapRead: mapped('mapRead'),
  mapWrite: mapped('mapWrite'),
  fstat: plain('fstat'),
  fsync: plain('fsync'),
  dropCache: plain('dropCache'),
  fallocate: allocation('fallocate'),
  punchHole: allocation('punchHole'),
  zeroRange: allocation('zeroRange'),
  collapseRange: shift('collapseRange'),
  insertRange: shift('insertRange'),
  copyFileRange: copy('copyFileRange'),
  cloneRange: copy('cloneRange'),
  seekData: seek('seekData'),
  seekHole: seek('seekHole'),
  writeback: cacheCall('writeback'),
  evict: cacheCall('evict'),
  prefetch: cacheCall('prefetch'),
  close(builder, descriptor) {
    if (builder.openDescriptors.length > 1) builder.close(descriptor);
  },
  lseek(builder, descriptor) {
    const { fd, file, position } = descriptor;
    const whence = builder.input.dice.pick(['set', 'current', 'end'] as const);
    const target = isInvalid(builder) ? -1 : builder.aim.offset(file.size);
    const offset = target - { set: 0, current: position, end: file.size }[whence];
    if (builder.add({ op: 'lseek', fd, offset, whence }) && target >= 0) descriptor.position = target;
  },
  ftruncate(builder, descriptor) {
    const { fd, file } = descriptor;
    const size = someSize(builder, file.size);
    if (size > builder.input.traits.maxFileSize || !builder.add({ op: 'ftruncate', fd, size })) return;
    if (size >= 0 && changes(descriptor)) builder.resize(file, size);
  },
} satisfies Partial<Record<PlainFileOp, Draw>>;

export function addTruncation(builder: FileBuilder, name: string): void {
  const file = builder.names.get(name);
  const size = someSize(builder, file?.size ?? 0);
  if (size > builder.input.traits.maxFileSize || !builder.add({ op: 'truncate', file: name, size })) return;
  if (file !== undefined && size >= 0) builder.resize(file, size);
}

const twoNames = (op: 'rename' | 'link') => (builder: FileBuilder) =>
  builder.changeName({ op, from: someName(builder), to: builder.input.dice.pick(NAMES) });

const ON_THE_FOLDER: Record<Exclude<PlainFileOp, keyof typeof ON_DESCRIPTORS>, (builder: FileBuilder) => void> = {
  open(builder) {
    const { dice } = builder.input;
    const create = dice.chance(0.6);
    builder.open(
      dice.pick(['a', ...NAMES]),
      extend(someFlags(builder.input, builder.style.flags), {
        ...(create && { create }),
        ...(create && dice.chance(0.15) && { exclusive: true }),
        ...(dice.chance(0.25) && { truncate: true }),
      }),
    );
  },
  unlink: (builder) => builder.changeName({ op: 'unlink', file: builder.input.dice.pick(NAMES) }),
  rename: twoNames('rename'),
  link: twoNames('link'),
  truncate: (builder) => addTruncation(builder, someName(builder)),
  syncFolder: (builder) => void builder.add({ op: 'syncFolder' }),
  remount: (builder) => builder.remount(),
  setMode: (builder) => builder.setMode(builder.input.dice.pick(builder.style.modes)),
};

/** Adds a call of this kind, aimed by what the program has done so far. */
export function addCall(builder: FileBuilder, op: PlainFileOp, descriptor?: KnownDescriptor): void {
  if (op in ON_THE_FOLDER) return ON_THE_FOLDER[op as keyof typeof ON_THE_FOLDER](builder);
  const chosen = descriptor ?? builder.someDescriptor();
  if (chosen !== undefined) ON_DESCRIPTORS[op as keyof typeof ON_DESCRIPTORS](builder, chosen);
}

type RangeOp =
  | ('read' | 'write' | 'mapRead' | 'mapWrite')
  | ('ftruncate' | 'punchHole' | 'zeroRange' | 'fallocate')
  | ('writeback' | 'evict' | 'prefetch');

/** Adds a call on just this range, or a truncation at its start. */
export function addCallAt(
  builder: FileBuilder,
  op: RangeOp | 'setMode' | 'fsync' | 'fstat' | 'dropCache',
  descriptor: KnownDescriptor,
  range: Range,
): void {
  const { fd, file } = descriptor;
  if (op === 'read' || op === 'write') return builder.transfer(op, descriptor, range);
  if (op === 'setMode' || op === 'fsync' || op === 'fstat' || op === 'dropCache')
    return addCall(builder, op, descriptor);
  if (op === 'fallocate' || op === 'zeroRange' || op === 'punchHole') return allocate(builder, op, descriptor, range);
  if (op === 'mapRead' || op === 'mapWrite') return map(builder, op, descriptor, range);
  if (op !== 'ftruncate') builder.add({ op, fd, ...range });
  else if (builder.add({ op, fd, size: range.position })) builder.resize(file, range.position);
}

/** Grows each file a little, in one of the ways that there are, which shows what lay past its end, on the device or in a cache. */
export function growFiles(builder: FileBuilder): void {
  const { dice, traits } = builder.input;
  const writers = builder.descriptors.filter((one) => changes(one) && !one.flags.append);
  for (const file of new Set(writers.map((one) => one.file))) {
    const descriptor = dice.pick(writers.filter((one) => one.file === file));
    const { fd } = descriptor;
    const beyond = { position: file.size + dice.spread(1, PAGE), length: 1 };
    if (beyond.position >= traits.maxFileSize) continue;
    // Once the size has been seen, what a failed or cut write left past it has no excuse.
    if (dice.chance(0.4)) addCallAt(builder, 'read', descriptor, { position: Math.max(0, file.size - 1), length: 1 });
    else if (dice.chance(0.8)) addCall(builder, 'fstat', descriptor);
    const op = dice.pick(
      (['write', 'write', 'ftruncate', 'fallocate'] as const).filter((one) => traits.methods.includes(one)),
    );
    if (op !== 'fallocate') addCallAt(builder, op, descriptor, beyond);
    else if (builder.add({ op, fd, ...beyond })) builder.resize(file, beyond.position + 1);
  }
}
