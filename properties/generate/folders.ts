import { TOP_FOLDER } from '../../spec/ops/file-names.js';
import { isFolder, listing } from '../../spec/sequential/vfs/folders.js';
import type { Program } from '../program.js';
import { type GeneratorInput, swarm } from './builder.js';
import { inside, takesPaths, TreeBuilder, type TreeCall } from './tree-builder.js';

// Code that goes by paths mistakes one name for the start of another, and keeps what it knew of a path that has moved.
const PARTS = [
  ['a', 'b', 'c'],
  ['a', 'aa', 'ab'],
  ['a', 'a.b', 'a-b', 'b'],
];
const MAX_PART = 255;
const CALLS = { mkdir: 2, open: 3, rename: 4, link: 0.7, unlink: 1, rmdir: 1.2, readdir: 1.5, write: 1.5, read: 1 };
const RARER_CALLS = { truncate: 0.4, ftruncate: 0.3, close: 0.7, fsync: 0.1 };

/** A small tree is built, and its files and folders are moved, replaced and removed while files in them are open. */
export function folderProgram(input: GeneratorInput): Program {
  const { dice } = input;
  const short = dice.pick(PARTS);
  const stem = 'n'.repeat(takesPaths(input) && dice.chance(0.15) ? dice.spread(4, 60) : 0);
  const tree = new TreeBuilder(input, () => stem + dice.pick(short));
  for (let count = dice.spread(1, 5); count > 0; count--) tree.change({ op: 'mkdir', folder: tree.newPath() });
  for (let count = dice.spread(1, 4); count > 0; count--) tree.write(tree.newPath(), dice.chance(0.5));
  if (dice.chance(0.3)) tree.call('link');
  // What a file system knows of its tree, it has to find out again after a remount.
  const remount = input.traits.concurrency === 'real' ? 0.02 : 0.4;
  if (dice.chance(remount)) tree.call('remount');
  const mix = swarm<TreeCall>(input, { ...CALLS, ...RARER_CALLS, remount }, ['open']);
  tree.builder.fill(dice.spread(2, 30), () => tree.call(dice.weighted(mix)));
  if (dice.chance(0.3)) tree.makeAgain();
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
  // A folder that grows into freed blocks must not take what they held for names.
  if (dice.chance(0.5)) tree.leaveOldData();
  let folder = !isDeep && longest < MAX_PART && dice.chance(0.35) ? TOP_FOLDER : 'd';
  if (folder !== TOP_FOLDER) tree.change({ op: 'mkdir', folder });
  const isMadeAside = dice.chance(0.3);
  const folderShare = dice.pick([0, 0.1, 0.5]);
  const add = () => {
    const path = inside(folder, somePart());
    if (dice.chance(folderShare)) tree.change({ op: 'mkdir', folder: path });
    else tree.write(path, false);
    if (isMadeAside) tree.change({ op: 'rename', from: path, to: inside(folder, somePart()) });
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
  if (folder !== TOP_FOLDER && dice.chance(0.3)) tree.change({ op: 'rmdir', folder });
  for (let count = dice.spread(1, removed.length + 1); count > 0 && isFolder(builder, folder); count--) add();
  if (dice.chance(0.4)) tree.change({ op: 'rename', from: 'd', to: 'e' });
  tree.survey();
  if (dice.chance(0.4)) tree.removeAll(TOP_FOLDER);
  tree.list(TOP_FOLDER);
  return builder.program();
}
