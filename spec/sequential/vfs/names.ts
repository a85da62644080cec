import type { FolderChange, NameChange, OpenCall } from '../../ops/file-names.js';
import { EMPTY_FILE } from '../file.js';
import { changed, errorsAsFolder, errorsOf, errorsOnTheWay, isFolder, listing, type Tree } from './folders.js';
import { refuse, succeed, type VfsOutcome, type VfsRules, type VfsState, withDescriptor, withFile } from './state.js';

/** The world's choice: the file system said, with this error, that a table of its own is full. */
export interface FullTable {
  readonly fullTable?: string | undefined;
}

export const FULL_TABLE_ERRORS: readonly string[] = ['ENOSPC', 'EMFILE', 'ENFILE'];
/** Every file system must have room for this many files, names and descriptors. */
const LEAST_ENTRIES = 8;

function refusalOfEntry(state: VfsState, { fullTable }: FullTable): VfsOutcome[] | undefined {
  if (fullTable === undefined) return undefined;
  const descriptors = state.descriptors.filter((descriptor) => descriptor !== undefined);
  const files = new Set([...state.names.values(), ...descriptors.map(({ inode }) => inode)]);
  const folders = state.folders?.size ?? 0;
  const isCrowded = Math.max(state.names.size + folders, descriptors.length, files.size + folders) >= LEAST_ENTRIES;
  return isCrowded ? [refuse(state, 'FILE-NO-SPACE', fullTable)] : undefined;
}

export const refusals = (state: VfsState, errors: readonly string[]): VfsOutcome[] =>
  errors.map((error) => refuse(state, 'FILE-NAMES', error));

export function stepNames(
  rules: VfsRules,
  state: VfsState,
  change: (NameChange | FolderChange) & FullTable,
): VfsOutcome[] {
  const refusal = refusalOfEntry(state, change);
  if (refusal !== undefined) return refusal;
  // Only Linux has EISDIR for the unlink of a folder, and Node passes on what its system says.
  const isLinux = rules.profile === 'linux' && rules.dialect === 'linux';
  const errors = errorsOf(state, change, isLinux ? ['EISDIR'] : ['EISDIR', 'EPERM']);
  if (errors.length > 0) return refusals(state, errors);
  const { names, folders } = changed(state, change);
  return [succeed({ ...state, names, folders })];
}

export function readdir(state: VfsState, folder: string): VfsOutcome[] {
  if (!isFolder(state, folder)) return refusals(state, errorsAsFolder(state, folder));
  return [{ state, result: { rule: 'FILE-LISTING', names: listing(state, folder) } }];
}

/** The machine has no descriptors of folders, so such an `open` succeeds and gives none. */
export const opensFolder = (tree: Tree<unknown>, { file, access, create, truncate }: OpenCall): boolean =>
  access === 'read' && !create && !truncate && isFolder(tree, file);

export function errorsToOpen(tree: Tree<unknown>, { file, create, exclusive }: OpenCall): readonly string[] {
  const ifTaken = create && exclusive ? ['EEXIST'] : [];
  if (tree.names.has(file)) return ifTaken;
  if (isFolder(tree, file)) return [...ifTaken, 'EISDIR'];
  const onTheWay = errorsOnTheWay(tree, file);
  return create || onTheWay.length > 0 ? onTheWay : ['ENOENT'];
}

export function open(rules: VfsRules, state: VfsState, call: OpenCall & FullTable): VfsOutcome[] {
  const refusal = refusalOfEntry(state, call);
  if (refusal !== undefined) return refusal;
  if (opensFolder(state, call)) return [succeed(state)];
  const errors = errorsToOpen(state, call);
  if (errors.length > 0) return refusals(state, errors);
  const existing = state.names.get(call.file);
  const inode = existing ?? state.files.length;
  const named = existing === undefined ? { ...state, names: new Map(state.names).set(call.file, inode) } : state;
  const opened = withDescriptor(named, call.fd, { inode, flags: call, position: 0 });
  if (existing !== undefined && !call.truncate) return [succeed(opened)];
  const emptied = succeed(withFile(opened, inode, EMPTY_FILE));
  // POSIX leaves O_RDONLY with O_TRUNC undefined.
  const undefinedCase = rules.profile === 'posix' && call.access === 'read' && existing !== undefined;
  return undefinedCase ? [emptied, succeed(opened), refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL')] : [emptied];
}
