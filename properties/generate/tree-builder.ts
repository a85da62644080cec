import { TOP_FOLDER } from '../../spec/ops/file-names.js';
import type { PlainFileOp } from '../../spec/ops/files.js';
import { errorsOnTheWay, isFolder, isInside, listing } from '../../spec/sequential/vfs/folders.js';
import type { GeneratorInput } from './builder.js';
import { type FileBuilder, type KnownDescriptor, plainBuilder } from './file-builder.js';
import { addCall, addCallAt, addTruncation } from './file-calls.js';

const MAX_FILE = 5000;
const OLD_BYTES = 2 ** 18;
const KEPT_OPEN = 5;
const MOST_LOOKED_UP = 24;

export type TreeCall = PlainFileOp | 'mkdir' | 'rmdir' | 'readdir';

export const takesPaths = ({ traits, banned }: GeneratorInput): boolean =>
  traits.methods.includes('mkdir') && !banned.has('mkdir');
export const inside = (folder: string, name: string): string => (folder === TOP_FOLDER ? name : `${folder}/${name}`);

/** Calls on a tree of folders, mostly on paths that suit them. */
export class TreeBuilder {
  readonly builder: FileBuilder;
  /** Every path that a call has named. */
  private readonly used = new Set<string>();

  constructor(
    private readonly input: GeneratorInput,
    private readonly somePart: () => string,
  ) {
    const limit = Math.min(input.traits.maxFileSize, input.dice.pick([64, MAX_FILE]));
    this.builder = plainBuilder(input, { limit, unit: 512 }, { maxOpen: KEPT_OPEN + 1 });
  }

  get folders(): string[] {
    return [...(this.builder.folders ?? [])];
  }

  private get files(): string[] {
    return [...this.builder.names.keys()];
  }

  /** In a folder that exists, and mostly not taken. */
  newPath(): string {
    const { dice } = this.input;
    const { folders } = this;
    return inside(
      dice.chance(0.3) ? (folders.at(-1) ?? TOP_FOLDER) : dice.pick([TOP_FOLDER, ...folders]),
      this.somePart(),
    );
  }

  /** Of any kind: gone, moved, below a file or below nothing. */
  private oddPath(): string {
    const { dice } = this.input;
    const path = dice.pick([...this.used, ...this.folders, ...this.files, this.newPath()]);
    return takesPaths(this.input) && dice.chance(0.25) ? inside(path, this.somePart()) : path;
  }

  private among(paths: readonly string[]): string {
    const { dice } = this.input;
    return paths.length > 0 && dice.chance(0.85) ? dice.pick(paths) : this.oddPath();
  }

  change(change: Parameters<FileBuilder['changeName']>[0]): void {
    for (const path of [...this.folders, ...this.files]) this.used.add(path);
    this.builder.changeName(change);
  }

  /** Adds to a file, which is made if need be. */
  write(path: string, keepsOpen: boolean): void {
    const { builder, input } = this;
    const descriptor = builder.open(path, { access: 'read-write', create: true });
    if (descriptor === undefined) return;
    const length = input.dice.spread(1, builder.aim.region.limit);
    if (input.dice.chance(0.85)) addCallAt(builder, 'write', descriptor, { position: descriptor.file.size, length });
    if (!keepsOpen) builder.close(descriptor);
    else if (builder.openDescriptors.length > KEPT_OPEN) builder.close(input.dice.pick(builder.openDescriptors));
  }

  leaveOldData(): void {
    const descriptor = this.builder.open('old', { access: 'read-write', create: true });
    if (descriptor === undefined) return;
    addCallAt(this.builder, 'write', descriptor, {
      position: 0,
      length: Math.min(OLD_BYTES, this.input.traits.maxFileSize),
    });
    addCall(this.builder, 'fsync', descriptor);
    this.builder.close(descriptor);
    this.change({ op: 'unlink', file: 'old' });
  }

  list(folder: string): void {
    this.builder.add({ op: 'readdir', folder });
  }

  private readBack(descriptor: KnownDescriptor): void {
    addCallAt(this.builder, 'read', descriptor, { position: 0, length: descriptor.file.size + 1 });
    this.builder.close(descriptor);
  }

  lookUp(path: string): void {
    const descriptor = this.builder.open(path, { access: 'read-write' });
    if (descriptor !== undefined) this.readBack(descriptor);
  }

  private rename(): void {
    const { builder, folders, files } = this;
    const { dice } = this.input;
    const from = this.among(folders.length > 0 && dice.chance(0.55) ? folders : files);
    const free = this.newPath();
    const alike = isFolder(builder, from) ? folders.filter((one) => listing(builder, one).length === 0) : files;
    const to = dice.weighted([
      [5, isInside(free, from) && dice.chance(0.7) ? this.somePart() : free],
      [2, dice.pick(alike) ?? free],
      [1.5, this.oddPath()],
    ]);
    this.change({ op: 'rename', from, to });
  }

  private get gone(): string[] {
    return [...this.used].filter((path) => !this.builder.names.has(path) && !isFolder(this.builder, path));
  }

  /** Puts something new where something was, with the folders on the way. */
  makeAgain(): void {
    const { dice } = this.input;
    const parts = dice.pick<string | undefined>(this.gone)?.split('/') ?? [];
    parts.forEach((_, index) => {
      const path = parts.slice(0, index + 1).join('/');
      if (index === parts.length - 1 && dice.chance(0.75)) this.write(path, false);
      else if (!isFolder(this.builder, path)) this.change({ op: 'mkdir', folder: path });
    });
  }

  /** Empties a folder from its leaves up, and removes it. */
  removeAll(folder: string): void {
    for (const name of listing(this.builder, folder)) {
      const path = inside(folder, name);
      if (isFolder(this.builder, path)) this.removeAll(path);
      else this.change({ op: 'unlink', file: path });
    }
    if (folder !== TOP_FOLDER) this.change({ op: 'rmdir', folder });
  }

  call(op: TreeCall): void {
    const { builder, folders, files } = this;
    const { dice } = this.input;
    if (op === 'rename') this.rename();
    else if (op === 'mkdir') this.change({ op, folder: this.among([this.newPath()]) });
    else if (op === 'link') this.change({ op, from: this.among(files), to: this.among([this.newPath()]) });
    else if (op === 'unlink') this.change({ op, file: this.among(files) });
    else if (op === 'readdir') this.list(this.among([TOP_FOLDER, ...folders]));
    else if (op === 'rmdir' && folders.length > 0 && dice.chance(0.3)) this.removeAll(dice.pick(folders));
    else if (op === 'rmdir') this.change({ op, folder: this.among(folders) });
    else if (op === 'open' && dice.chance(0.25)) this.makeAgain();
    else if (op === 'open' && dice.chance(0.3)) this.lookUp(this.among(files));
    else if (op === 'open') this.write(this.among([this.newPath()]), dice.chance(0.5));
    else if (op === 'truncate') addTruncation(builder, this.among(files));
    else addCall(builder, op);
  }

  /** Reads what is open, lists each folder, and looks up what is there and what was. */
  survey(): void {
    const { builder } = this;
    const { dice, traits } = this.input;
    for (const descriptor of builder.openDescriptors) this.readBack(descriptor);
    if (dice.chance(traits.concurrency === 'real' ? 0.02 : 0.4)) builder.remount();
    for (const folder of [TOP_FOLDER, ...this.folders]) this.list(folder);
    for (const path of this.files) this.lookUp(path);
    for (const path of this.gone.slice(-MOST_LOOKED_UP)) {
      if (errorsOnTheWay(builder, path).length === 0 || dice.chance(0.7)) this.lookUp(path);
    }
  }
}
