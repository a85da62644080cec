import { TOP_FOLDER } from '../../spec/ops/file-names.js';
import { errorsOnTheWay, isFolder, isInside, listing } from '../../spec/sequential/vfs/folders.js';
import type { Program } from '../program.js';
import { type GeneratorInput, swarm } from './builder.js';
import { type FileBuilder, type KnownDescriptor, plainBuilder } from './file-builder.js';
import { addCall, addCallAt, addTruncation } from './file-calls.js';

// Code that goes by paths mistakes one name for the start of another, and keeps what it knew of a path that has moved.
const PARTS = [
  ['a', 'b', 'c'],
  ['a', 'aa', 'ab'],
  ['a', 'a.b', 'a-b', 'b'],
];
const MAX_PART = 255;
const MAX_FILE = 5000;
const KEPT_OPEN = 5;
const MOST_LOOKED_UP = 24;
const CALLS = { mkdir: 2, open: 3, rename: 4, link: 0.7, unlink: 1, rmdir: 1.2, readdir: 1.5, write: 1.5, read: 1 };
const RARER_CALLS = { truncate: 0.4, ftruncate: 0.3, close: 0.7, fsync: 0.1, remount: 0.05 };

const takesPaths = ({ traits, banned }: GeneratorInput): boolean =>
  traits.methods.includes('mkdir') && !banned.has('mkdir');
const inside = (folder: string, name: string): string => (folder === TOP_FOLDER ? name : `${folder}/${name}`);

/** Calls on a tree of folders, mostly on paths that suit them. */
class TreeBuilder {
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

  /** Empties a folder from its leaves up, and removes it. */
  removeAll(folder: string): void {
    for (const name of listing(this.builder, folder)) {
      const path = inside(folder, name);
      if (isFolder(this.builder, path)) this.removeAll(path);
      else this.change({ op: 'unlink', file: path });
    }
    this.change({ op: 'rmdir', folder });
  }

  call(op: keyof typeof CALLS | keyof typeof RARER_CALLS): void {
    const { builder, folders, files } = this;
    const { dice } = this.input;
    if (op === 'rename') this.rename();
    else if (op === 'mkdir') this.change({ op, folder: this.among([this.newPath()]) });
    else if (op === 'link') this.change({ op, from: this.among(files), to: this.among([this.newPath()]) });
    else if (op === 'unlink') this.change({ op, file: this.among(files) });
    else if (op === 'readdir') this.list(this.among([TOP_FOLDER, ...folders]));
    else if (op === 'rmdir' && folders.length > 0 && dice.chance(0.3)) this.removeAll(dice.pick(folders));
    else if (op === 'rmdir') this.change({ op, folder: this.among(folders) });
    else if (op === 'open' && dice.chance(0.25)) this.lookUp(this.among(files));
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
    const gone = [...this.used].filter((path) => !builder.names.has(path) && !isFolder(builder, path));
    for (const path of this.files) this.lookUp(path);
    for (const path of gone.slice(-MOST_LOOKED_UP)) {
      if (errorsOnTheWay(builder, path).length === 0 || dice.chance(0.7)) this.lookUp(path);
    }
  }
}

/** A small tree is built, and its files and folders are moved, replaced and removed while files in them are open. */
export function folderProgram(input: GeneratorInput): Program {
  const { dice } = input;
  const short = dice.pick(PARTS);
  const stem = 'n'.repeat(takesPaths(input) && dice.chance(0.15) ? dice.spread(4, 60) : 0);
  const tree = new TreeBuilder(input, () => stem + dice.pick(short));
  for (let count = dice.spread(1, 5); count > 0; count--) tree.change({ op: 'mkdir', folder: tree.newPath() });
  for (let count = dice.spread(1, 4); count > 0; count--) tree.write(tree.newPath(), dice.chance(0.5));
  const mix = swarm(input, { ...CALLS, ...RARER_CALLS }, ['open']);
  tree.builder.fill(dice.spread(2, 30), () => tree.call(dice.weighted(mix)));
  tree.survey();
  return tree.builder.program();
}

/** One folder gets hundreds of names of all lengths, and loses and gains some; or a chain of folders grows deep. */
export function largeFolders(input: GeneratorInput): Program {
  const { dice } = input;
  const isDeep = dice.chance(0.25);
  const longest = isDeep ? 3 : dice.pick([6, 14, 14, 40, 100, MAX_PART]);
  const sameLength = dice.chance(0.3) ? dice.between(1, longest) : undefined;
  let serial = 0;
  const somePart = () => `${serial++}`.padStart(sameLength ?? dice.between(1, longest), 'n');
  const tree = new TreeBuilder(input, somePart);
  const { builder } = tree;
  if (!takesPaths(input)) return builder.program();
  let folder = 'd';
  tree.change({ op: 'mkdir', folder });
  const folderShare = dice.pick([0, 0.1, 0.5]);
  const add = () => {
    const path = inside(folder, somePart());
    if (dice.chance(folderShare)) tree.change({ op: 'mkdir', folder: path });
    else tree.write(path, false);
  };

  for (let count = isDeep ? dice.between(4, 40) : dice.spread(16, 300); count > 0; count--) {
    add();
    if (isDeep) tree.change({ op: 'mkdir', folder: (folder = inside(folder, somePart())) });
  }
  if (dice.chance(0.5)) tree.list(folder);
  const names = listing(builder, folder);
  const first = dice.chance(0.5) ? 0 : dice.below(names.length + 1);
  const isRun = dice.chance(0.5);
  const share = dice.pick([0.1, 0.5, 1]);
  const removed = isRun ? names.slice(first, first + share * names.length) : names.filter(() => dice.chance(share));
  const renameShare = dice.pick([0, 0, 0.5]);
  for (const path of removed.map((name) => inside(folder, name))) {
    if (dice.chance(renameShare)) tree.change({ op: 'rename', from: path, to: inside(folder, somePart()) });
    else tree.change(isFolder(builder, path) ? { op: 'rmdir', folder: path } : { op: 'unlink', file: path });
  }
  if (dice.chance(0.3)) tree.change({ op: 'rmdir', folder });
  for (let count = dice.spread(1, removed.length + 1); count > 0 && isFolder(builder, folder); count--) add();
  if (dice.chance(0.4)) tree.change({ op: 'rename', from: 'd', to: 'e' });
  tree.survey();
  if (dice.chance(0.4)) for (const top of listing(builder, TOP_FOLDER)) tree.removeAll(top);
  tree.list(TOP_FOLDER);
  return builder.program();
}
