import { match } from 'ts-pattern';
import { type FolderChange, type NameChange, TOP_FOLDER } from '../../ops/file-names.js';

export type Names<File> = ReadonlyMap<string, File>;

/** Files and folders, by their whole paths. */
export interface Tree<File> {
  readonly names: Names<File>;
  /** The top one is not among them. */
  readonly folders?: ReadonlySet<string> | undefined;
}

/** Where several errors apply, a call may give any of them. None means that it succeeds. */
type Errors = readonly string[];

export const NOT_EMPTY = ['ENOTEMPTY', 'EEXIST'];

export const isFolder = ({ folders }: Tree<unknown>, path: string): boolean =>
  path === TOP_FOLDER || folders?.has(path) === true;
export const isInside = (path: string, folder: string): boolean => path.startsWith(`${folder}/`);
const parentOf = (path: string): string => (path.includes('/') ? path.slice(0, path.lastIndexOf('/')) : TOP_FOLDER);
const exists = (tree: Tree<unknown>, path: string): boolean => tree.names.has(path) || isFolder(tree, path);
const when = (applies: boolean, ...errors: string[]): Errors => (applies ? errors : []);

/** In order of their characters. */
export function listing({ names, folders = new Set() }: Tree<unknown>, folder: string): string[] {
  const inside = [...names.keys(), ...folders].filter((path) => parentOf(path) === folder);
  return inside.map((path) => path.slice(path.lastIndexOf('/') + 1)).sort();
}

/** Why nothing can have this path. */
export function errorsOnTheWay(tree: Tree<unknown>, path: string): Errors {
  const parent = parentOf(path);
  return isFolder(tree, parent) ? [] : errorsAsFolder(tree, parent);
}

export function errorsToFind(tree: Tree<unknown>, path: string): Errors {
  if (exists(tree, path)) return [];
  const onTheWay = errorsOnTheWay(tree, path);
  return onTheWay.length > 0 ? onTheWay : ['ENOENT'];
}

export const errorsAsFolder = (tree: Tree<unknown>, path: string): Errors =>
  tree.names.has(path) ? ['ENOTDIR'] : errorsToFind(tree, path);

export const errorsAsFile = (tree: Tree<unknown>, path: string, forFolder: Errors = ['EISDIR']): Errors =>
  isFolder(tree, path) ? forFolder : errorsToFind(tree, path);

const errorsToMake = (tree: Tree<unknown>, path: string): Errors =>
  exists(tree, path) ? ['EEXIST'] : errorsOnTheWay(tree, path);

const errorsIfFull = (tree: Tree<unknown>, path: string): Errors =>
  when(isFolder(tree, path) && listing(tree, path).length > 0, ...NOT_EMPTY);

function errorsToMove(tree: Tree<unknown>, from: string, to: string): Errors {
  if (from === to) return errorsToFind(tree, from);
  return [
    ...errorsToFind(tree, from),
    ...errorsOnTheWay(tree, to),
    ...when(isFolder(tree, from) && isInside(to, from), 'EINVAL'),
    ...when(isFolder(tree, from) && tree.names.has(to), 'ENOTDIR'),
    ...when(tree.names.has(from) && isFolder(tree, to), 'EISDIR'),
    ...(exists(tree, from) ? errorsIfFull(tree, to) : []),
  ];
}

/** `unlinkedFolder`: what an `unlink` of a folder gives. */
export function errorsOf(tree: Tree<unknown>, change: NameChange | FolderChange, unlinkedFolder?: Errors): Errors {
  const errors = match(change)
    .with({ op: 'mkdir' }, ({ folder }) => errorsToMake(tree, folder))
    .with({ op: 'rmdir' }, ({ folder }) => [...errorsAsFolder(tree, folder), ...errorsIfFull(tree, folder)])
    .with({ op: 'unlink' }, ({ file }) => errorsAsFile(tree, file, unlinkedFolder))
    .with({ op: 'link' }, ({ from, to }) =>
      exists(tree, from)
        ? [...errorsAsFile(tree, from, ['EPERM']), ...errorsToMake(tree, to)]
        : [...errorsToFind(tree, from), ...errorsOnTheWay(tree, to)],
    )
    .with({ op: 'rename' }, ({ from, to }) => errorsToMove(tree, from, to))
    .exhaustive();
  return [...new Set(errors)];
}

function moved<File>(tree: Tree<File>, from: string, to: string): Tree<File> {
  const { names, folders } = tree;
  const file = names.get(from);
  // Between two names of one file, a rename leaves both.
  if (file !== undefined && names.get(to) === file) return tree;
  if (file !== undefined) return { names: without(names, from).set(to, file), folders };
  const newPath = (path: string) => (path === from || isInside(path, from) ? to + path.slice(from.length) : path);
  return {
    names: new Map([...names].map(([path, inside]) => [newPath(path), inside])),
    folders: new Set([...(folders ?? [])].map(newPath)),
  };
}

const without = <File>(names: Names<File>, gone: string) => new Map([...names].filter(([name]) => name !== gone));

/** The tree after a change for which `errorsOf` gives none. */
export function changed<File>(tree: Tree<File>, change: NameChange | FolderChange): Tree<File> {
  const { names, folders } = tree;
  return match(change)
    .returnType<Tree<File>>()
    .with({ op: 'mkdir' }, ({ folder }) => ({ names, folders: new Set(folders).add(folder) }))
    .with({ op: 'rmdir' }, ({ folder }) => ({ names, folders: new Set([...folders!].filter((one) => one !== folder)) }))
    .with({ op: 'unlink' }, ({ file }) => ({ names: without(names, file), folders }))
    .with({ op: 'link' }, ({ from, to }) => ({ names: new Map(names).set(to, names.get(from)!), folders }))
    .with({ op: 'rename' }, ({ from, to }) => moved(tree, from, to))
    .exhaustive();
}
