import type { Range } from '../../spec/ops/calls.js';
import type { PlainFileOp, ReadCall } from '../../spec/ops/files.js';
import type { CallForm, OpenFlags } from '../../spec/ports/files.js';
import type { Mode } from '../../spec/ports/stack.js';
import { isClassicDirect } from '../../spec/sequential/vfs/state.js';
import type { Program, StartingDescriptor, StartingFile } from '../program.js';
import { Aim, aligned, cutSegments, LONGEST, type Region } from './aim.js';
import { badAddress } from './device.js';
import { type GeneratorInput, ProgramBuilder } from './builder.js';
import { shapeWrite } from './features.js';
import { type FlagShares, type Geometry, roomyCapacity, someFlags } from './file-setup.js';

export type FileOp = PlainFileOp;

export interface FileStyle {
  readonly region: Region;
  readonly geometry: Geometry;
  /** What `setMode` may choose. */
  readonly modes: readonly Mode[];
  readonly flags: FlagShares;
  /** How often a transfer uses the file position, is a vector, is spelled unusually, meets a bad address, reads it all. */
  readonly shares: {
    position?: number;
    vector?: number;
    form?: number;
    badAddress?: number;
    invalid?: number;
    wideRead?: number;
  };
}

/** The generator's rough idea of a file and a descriptor. It serves for aiming only: the spec is the judge. */
interface KnownFile {
  size: number;
}

interface KnownDescriptor {
  readonly fd: number;
  readonly file: KnownFile;
  readonly flags: OpenFlags;
  position: number;
  open: boolean;
}

const NAMES = ['a', 'b', 'c'];
const MAX_DESCRIPTORS = 8;

export class FileBuilder extends ProgramBuilder {
  readonly aim: Aim;
  readonly descriptors: KnownDescriptor[] = [];
  private readonly names = new Map<string, KnownFile>();
  private readonly startingFiles: StartingFile[] = [];
  private readonly startingDescriptors: StartingDescriptor[] = [];
  private mode: Mode;

  constructor(
    input: GeneratorInput,
    private readonly style: FileStyle,
  ) {
    super(input);
    this.aim = new Aim(input.dice, style.region);
    this.mode = style.geometry.mode ?? 'buffered';
  }

  startWith(wanted: Omit<StartingFile, 'name'>, descriptors: readonly OpenFlags[]): void {
    // Starting files are made by pwrite and ftruncate.
    const { traits, banned } = this.input;
    const canTruncate = traits.methods.includes('ftruncate') && !banned.has('ftruncate');
    const { size, ...rest } = wanted;
    const length = banned.has('pwrite')
      ? 0
      : wanted.length - (this.mode === 'direct' && !canTruncate ? wanted.length % 512 : 0);
    const file = { ...rest, length, ...(canTruncate && size !== undefined && { size }) };
    const name = NAMES[this.startingFiles.length]!;
    const known = { size: file.size ?? file.length };
    this.startingFiles.push({ name, ...file });
    this.names.set(name, known);
    if (file.length > 0) this.aim.remember({ position: 0, length: file.length });
    for (const flags of descriptors) {
      const fd = this.descriptors.length;
      this.startingDescriptors.push({ fd, file: name, ...flags });
      this.descriptors.push({ fd, file: known, flags, position: 0, open: true });
    }
  }

  addOne(op: FileOp, descriptor = this.someDescriptor()): void {
    const { dice, traits } = this.input;
    const { aim } = this;
    const { fd, file } = descriptor;
    const invalid = dice.chance(this.style.shares.invalid ?? 0);
    const changes = descriptor.open && descriptor.flags.access !== 'read';
    switch (op) {
      case 'read':
      case 'write':
        if (op === 'read' && dice.chance(this.style.shares.wideRead ?? 0)) {
          return this.transfer(op, descriptor, { position: 0, length: 2 * aim.region.limit });
        }
        return this.transfer(
          op,
          descriptor,
          op === 'read' || dice.chance(0.2) ? aim.revisit(file.size) : aim.range(file.size),
          invalid,
        );
      case 'open':
        return this.open();
      case 'close':
        if (this.descriptors.filter(({ open }) => open).length > 1 && this.add({ op, fd })) descriptor.open = false;
        return;
      case 'unlink': {
        const name = dice.pick(NAMES);
        if (this.add({ op, file: name })) this.names.delete(name);
        return;
      }
      case 'fstat':
      case 'fsync':
        return void this.add({ op, fd });
      case 'lseek': {
        const whence = dice.pick(['set', 'current', 'end'] as const);
        const target = invalid ? -1 : aim.offset(file.size);
        const offset = target - { set: 0, current: descriptor.position, end: file.size }[whence];
        if (this.add({ op, fd, offset, whence }) && !invalid) descriptor.position = target;
        return;
      }
      case 'ftruncate': {
        const size = invalid && traits.dialect === 'linux' ? -1 : dice.chance(0.12) ? 0 : aim.offset(file.size);
        if (size > traits.maxFileSize || !this.add({ op, fd, size }) || size < 0) return;
        aim.remember({
          position: Math.min(size, file.size),
          length: Math.min(Math.abs(size - file.size), aim.region.maxLength),
        });
        if (changes) file.size = size;
        return;
      }
      case 'fallocate':
      case 'punchHole': {
        const range = dice.chance(0.4) ? aim.revisit(file.size) : aim.range(file.size);
        const end = range.position + range.length;
        if (end > traits.maxFileSize || (range.length === 0 && !invalid)) return;
        const keepSize = op === 'fallocate' && dice.chance(0.4);
        if (!this.add({ op, fd, ...range, ...(keepSize && { keepSize }) }) || range.length === 0) return;
        aim.remember(range);
        if (op === 'fallocate' && !keepSize && changes) file.size = Math.max(file.size, end);
        return;
      }
      case 'writeback':
      case 'evict':
      case 'prefetch': {
        const whole = dice.chance(0.4) && file.size <= aim.region.maxLength * 4;
        const { position, length } = whole ? { position: 0, length: file.size } : aim.revisit(file.size);
        if (descriptor.open) this.add({ op, fd, position, length: Math.max(1, length) });
        return;
      }
      case 'setMode': {
        const mode = dice.pick(this.style.modes);
        if (this.add({ op, mode })) this.mode = mode;
        return;
      }
    }
  }

  /** Adds a call on just this range, or a truncation at its start. */
  addAt(op: Exclude<FileOp, 'open' | 'close' | 'unlink' | 'lseek'>, descriptor: KnownDescriptor, range: Range): void {
    const { fd, file } = descriptor;
    if (op === 'read' || op === 'write') return this.transfer(op, descriptor, range);
    if (op === 'setMode' || op === 'fstat' || op === 'fsync') return this.addOne(op, descriptor);
    if (op !== 'ftruncate') this.add({ op, fd, ...range });
    else if (this.add({ op, fd, size: range.position })) file.size = range.position;
  }

  /** Reads back what was touched: through an open descriptor or a new one, and at times past the cache. */
  survey(mayOpen: boolean): void {
    const { dice, traits } = this.input;
    const ranges = this.aim.survey(LONGEST);
    if (
      this.mode === 'direct' &&
      mayOpen &&
      this.style.modes.includes('bdio') &&
      this.add({ op: 'setMode', mode: 'bdio' })
    )
      this.mode = 'bdio';
    for (const [name, file] of this.names) {
      if (mayOpen && dice.chance(0.3)) this.openAs(name, { access: 'read-write' });
      const readers = this.descriptors.filter(
        (other) => other.open && other.file === file && other.flags.access !== 'write',
      );
      const reader = readers.findLast(({ flags }) => !flags.direct) ?? readers[0];
      if (reader === undefined) continue;
      const { fd } = reader;
      const wanted =
        file.size <= 2 ** 16
          ? [{ position: 0, length: file.size + 1 }]
          : ranges.filter(({ position }) => position <= file.size);
      for (const pass of traits.kind === 'stack' ? dice.pick([[false], [true], [false, true]]) : [false]) {
        const all = { fd, position: 0, length: file.size + 1 };
        if (pass && this.add({ op: 'writeback', ...all })) this.add({ op: 'evict', ...all });
        for (const range of wanted) {
          const alignment = isClassicDirect(this.mode, reader.flags) ? traits.directAlignment : 1;
          this.add({ op: 'read', fd, ...aligned(range, alignment) });
        }
      }
      this.add({ op: 'fstat', fd });
    }
  }

  program(tightCapacity?: number): Program {
    const { traits, dice } = this.input;
    const setup = { ...this.style.geometry, files: this.startingFiles, descriptors: this.startingDescriptors };
    const space =
      tightCapacity === undefined
        ? { capacity: roomyCapacity(this.input, setup, this.steps) }
        : { capacity: tightCapacity, tight: true };
    return { kind: traits.kind, setup: { ...space, ...setup }, steps: this.steps, scheduleSeed: dice.word() };
  }

  private someDescriptor(): KnownDescriptor {
    const { dice, traits } = this.input;
    const descriptor = dice.pick(this.descriptors);
    if (descriptor.open || (traits.dialect === 'linux' && dice.chance(0.1))) return descriptor;
    return dice.pick(this.descriptors.filter(({ open }) => open));
  }

  private open(): void {
    const { dice } = this.input;
    const create = dice.chance(0.6);
    const flags = {
      ...someFlags(this.input, this.style.flags),
      ...(create && { create }),
      ...(create && dice.chance(0.15) && { exclusive: true }),
      ...(dice.chance(0.25) && { truncate: true }),
    };
    if (this.descriptors.length < MAX_DESCRIPTORS) this.openAs(dice.pick(['a', ...NAMES]), flags);
  }

  private openAs(name: string, flags: OpenFlags): void {
    const fd = this.descriptors.length;
    const existing = this.names.get(name);
    if (!this.add({ op: 'open', fd, file: name, ...flags }) || (existing ? flags.exclusive : !flags.create)) return;
    const file = existing ?? { size: 0 };
    if (flags.truncate) file.size = 0;
    this.names.set(name, file);
    this.descriptors.push({ fd, file, flags, position: 0, open: true });
  }

  transfer(
    op: 'read' | 'write',
    descriptor: KnownDescriptor,
    wanted: Range,
    invalid = false,
    usesPosition?: boolean,
  ): void {
    const { dice, traits } = this.input;
    const { shares } = this.style;
    const { fd, file, flags } = descriptor;
    const direct = isClassicDirect(this.mode, flags);
    const alignment = direct ? traits.directAlignment : 1;
    const misaligned = direct && shares.invalid !== undefined && dice.chance(0.1);
    const shaped = op === 'write' ? shapeWrite(wanted, this.input.banned) : wanted;
    let range = misaligned ? shaped : aligned(shaped, alignment);
    if (misaligned && traits.kind === 'files') {
      // A real file system may serve the aligned front of a longer request and then refuse the rest.
      range = {
        position: range.position,
        length: Math.min(range.length, alignment - (range.position % alignment), file.size - range.position),
      };
      if (range.length < 0) return;
    }
    const floats =
      (usesPosition ?? dice.chance(shares.position ?? 0)) && !misaligned && descriptor.position % alignment === 0;
    const start = op === 'write' && flags.append ? file.size : floats ? descriptor.position : range.position;
    const { length } = range;
    if (op === 'write' && Math.max(start, range.position) + length > traits.maxFileSize) return;
    const vector = traits.vectors && !misaligned && dice.chance(shares.vector ?? 0);
    const forms: CallForm[] = [
      'offset',
      'options',
      ...(floats ? (['omitted', 'minus-one'] as const) : op === 'read' ? (['bigint'] as const) : []),
    ];
    const badAddressAt =
      !direct && length > 0 && dice.chance(shares.badAddress ?? 0) ? badAddress(this.input, length) : undefined;
    const request: Omit<ReadCall, 'op'> = {
      fd,
      ...(!floats && { position: invalid && traits.dialect === 'linux' ? -1 : range.position }),
      length,
      ...(vector && { segments: cutSegments(dice, length, alignment) }),
      ...(!vector && traits.dialect === 'node' && dice.chance(shares.form ?? 0) && { form: dice.pick(forms) }),
      ...(badAddressAt !== undefined && { badAddressAt }),
    };
    if (!this.add(op === 'read' ? { op, ...request } : { op, ...request, data: this.nextData() })) return;
    if (!descriptor.open || request.position === -1 || (flags.access !== 'read-write' && flags.access !== op)) return;
    const count = Math.min(badAddressAt ?? length, op === 'read' ? Math.max(0, file.size - start) : length);
    if (op === 'write') this.aim.remember({ position: start, length });
    if (count === 0 || (direct && traits.kind === 'stack' && (start % alignment !== 0 || length % alignment !== 0)))
      return;
    if (op === 'write') file.size = Math.max(file.size, start + count);
    if (floats) descriptor.position = start + count;
  }
}
