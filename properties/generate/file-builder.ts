import type { Range } from '../../spec/ops/calls.js';
import type { FolderChange, NameChange } from '../../spec/ops/file-names.js';
import type { ReadCall } from '../../spec/ops/files.js';
import { extend } from '../../spec/ports/extend.js';
import type { CallForm, OpenFlags } from '../../spec/ports/files.js';
import type { Mode } from '../../spec/ports/stack.js';
import { changed, errorsOf, type Names } from '../../spec/sequential/vfs/folders.js';
import { errorsToOpen } from '../../spec/sequential/vfs/names.js';
import { isClassicDirect } from '../../spec/sequential/vfs/state.js';
import type { Program, StartingDescriptor, StartingFile } from '../program.js';
import { Aim, aligned, cutSegments, LONGEST, type Region } from './aim.js';
import { badAddress } from './device.js';
import { type GeneratorInput, ProgramBuilder } from './builder.js';
import { shapeWrite } from './features.js';
import { type FlagShares, type Geometry, roomyCapacity } from './file-setup.js';

export interface FileStyle {
  readonly region: Region;
  readonly geometry: Geometry;
  /** What `setMode` may choose. */
  readonly modes: readonly Mode[];
  readonly flags: FlagShares;
  /** Where mapped calls must end, if not at the size that their file has by then. */
  readonly mappableBytes?: number;
  readonly maxOpen?: number;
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

export interface KnownDescriptor {
  readonly fd: number;
  readonly file: KnownFile;
  readonly flags: OpenFlags;
  position: number;
  /** Where its last read or write ended, wherever that took its position from. */
  lastEnd?: number;
  open: boolean;
}

const NAMES = ['a', 'b', 'c'];
const MAX_OPEN = 8;
/** Files up to this size are read back whole. */
const SMALL_FILE = 2 ** 16;

export class FileBuilder extends ProgramBuilder {
  readonly aim: Aim;
  descriptors: KnownDescriptor[] = [];
  names: Names<KnownFile> = new Map();
  folders: ReadonlySet<string> | undefined;
  private nextFd = 0;
  private readonly startingFiles: StartingFile[] = [];
  private readonly startingDescriptors: StartingDescriptor[] = [];
  private mode: Mode;

  constructor(
    input: GeneratorInput,
    readonly style: FileStyle,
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
    const file = extend(rest, { length, ...(canTruncate && size !== undefined && { size }) });
    const name = NAMES[this.startingFiles.length]!;
    const known = { size: file.size ?? file.length };
    this.startingFiles.push({ name, ...file });
    this.names = new Map(this.names).set(name, known);
    if (known.size > 0) this.aim.mark(known.size);
    if (file.length > 0) this.aim.remember({ position: 0, length: file.length });
    for (const flags of descriptors) {
      const fd = this.nextFd++;
      this.startingDescriptors.push({ fd, file: name, ...flags });
      this.descriptors.push({ fd, file: known, flags, position: 0, open: true });
    }
  }

  get openDescriptors(): KnownDescriptor[] {
    return this.descriptors.filter(({ open }) => open);
  }

  /** An open one, if there is any, and at times one that is closed. */
  someDescriptor(): KnownDescriptor | undefined {
    const { dice, traits } = this.input;
    const descriptor = dice.pick<KnownDescriptor | undefined>(this.descriptors);
    if (descriptor?.open || (traits.dialect === 'linux' && this.style.shares.invalid && dice.chance(0.1)))
      return descriptor;
    return dice.pick(this.openDescriptors);
  }

  open(name: string, flags: OpenFlags): KnownDescriptor | undefined {
    const fd = this.nextFd;
    const existing = this.names.get(name);
    const call = { op: 'open', fd, file: name, ...flags } as const;
    if (this.openDescriptors.length >= (this.style.maxOpen ?? MAX_OPEN) || !this.add(call)) return undefined;
    if (errorsToOpen(this, call).length > 0) return undefined;
    const file = existing ?? { size: 0 };
    if (flags.truncate) this.resize(file, 0);
    this.names = new Map(this.names).set(name, file);
    this.descriptors.push({ fd: this.nextFd++, file, flags, position: 0, open: true });
    return this.descriptors.at(-1);
  }

  close(descriptor: KnownDescriptor): boolean {
    const added = this.add({ op: 'close', fd: descriptor.fd });
    if (added) descriptor.open = false;
    return added;
  }

  remount(): void {
    if (this.add({ op: 'remount' })) this.descriptors = [];
  }

  changeName(change: NameChange | FolderChange): void {
    if (!this.add(change) || errorsOf(this, change).length > 0) return;
    ({ names: this.names, folders: this.folders } = changed(this, change));
  }

  setMode(mode: Mode): void {
    if (this.add({ op: 'setMode', mode })) this.mode = mode;
  }

  /** Notes a change of size that is no write: what it cut off or added is worth reading, and both sizes worth hitting. */
  resize(file: KnownFile, size: number): void {
    if (size === file.size) return;
    const length = Math.min(Math.abs(size - file.size), this.aim.region.maxLength);
    this.aim.remember({ position: Math.min(size, file.size), length });
    for (const known of [file.size, size]) this.aim.mark(known);
    file.size = size;
  }

  /** Reads back what was touched: through an open descriptor or a new one, and at times past the cache or a remount. */
  survey(mayOpen: boolean): void {
    const { dice, traits } = this.input;
    const ranges = this.aim.survey(LONGEST);
    const isCheap = traits.concurrency !== 'real';
    if (mayOpen && traits.methods.includes('remount') && dice.chance(isCheap ? 0.15 : 0.005)) this.remount();
    if (this.mode === 'direct' && mayOpen && this.style.modes.includes('bdio')) this.setMode('bdio');
    const isReadable = (file: KnownFile) =>
      this.openDescriptors.some((one) => one.file === file && one.flags.access !== 'write');
    for (const [name, file] of mayOpen ? this.names : []) {
      if (!isReadable(file) || dice.chance(0.3)) this.open(name, { access: 'read-write' });
    }
    // A file that has lost its name lives on through its descriptors.
    for (const file of new Set(this.openDescriptors.map((descriptor) => descriptor.file))) {
      const readers = this.descriptors.filter(
        (other) => other.open && other.file === file && other.flags.access !== 'write',
      );
      const reader = readers.findLast(({ flags }) => !flags.direct) ?? readers[0];
      if (reader === undefined) continue;
      const { fd } = reader;
      const wanted =
        file.size <= SMALL_FILE
          ? [{ position: 0, length: file.size + 1 }]
          : ranges.filter(({ position }) => position <= file.size);
      const canDrop =
        traits.kind === 'stack' || (traits.methods.includes('dropCache') && dice.chance(isCheap ? 0.4 : 0.1));
      for (const pass of canDrop ? dice.pick([[false], [true], [false, true]]) : [false]) {
        const all = { fd, position: 0, length: file.size + 1 };
        if (pass && this.add({ op: 'writeback', ...all })) this.add({ op: 'evict', ...all });
        else if (pass && traits.kind === 'files' && this.add({ op: 'fsync', fd })) this.add({ op: 'dropCache', fd });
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
    const setup = extend(this.style.geometry, { files: this.startingFiles, descriptors: this.startingDescriptors });
    const space =
      tightCapacity === undefined
        ? { capacity: roomyCapacity(this.input, setup, this.steps) }
        : { capacity: tightCapacity, tight: true };
    return { kind: traits.kind, setup: extend(space, setup), steps: this.steps, scheduleSeed: dice.word() };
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
      !direct && length > 0 && dice.chance(shares.badAddress ?? 0) ? badAddress(this.input, length, start) : undefined;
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
    descriptor.lastEnd = start + count;
    if (floats) descriptor.position = start + count;
  }
}

/** A builder of plain calls on a file system, aimed at the start of its files unless `place` has other foci. */
export function plainBuilder(
  input: GeneratorInput,
  place: Pick<Region, 'limit'> & Partial<Omit<Region, 'uniform'>>,
  style?: Pick<FileStyle, 'maxOpen' | 'mappableBytes'>,
): FileBuilder {
  const region = { unit: 4096, maxLength: place.limit, foci: [0], ...place, uniform: input.banned.has('aim') };
  return new FileBuilder(input, { region, geometry: {}, modes: [], flags: {}, shares: {}, ...style });
}
