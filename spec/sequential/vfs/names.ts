import { match } from 'ts-pattern';
import type { NameChange, OpenCall } from '../../ops/file-names.js';
import { EMPTY_FILE } from '../file.js';
import { refuse, succeed, type VfsOutcome, type VfsRules, type VfsState, withDescriptor, withFile } from './state.js';

export type Names<File> = ReadonlyMap<string, File>;

/** The folder after a change, or the error that refuses it. */
export function changeNames<File>(names: Names<File>, change: NameChange): Names<File> | 'ENOENT' | 'EEXIST' {
  const source = change.op === 'unlink' ? change.file : change.from;
  const file = names.get(source);
  if (file === undefined) return 'ENOENT';
  const others = () => new Map([...names].filter(([name]) => name !== source));
  return (
    match(change)
      .returnType<Names<File> | 'EEXIST'>()
      .with({ op: 'unlink' }, others)
      .with({ op: 'link' }, ({ to }) => (names.has(to) ? 'EEXIST' : new Map(names).set(to, file)))
      // Between two names of one file, a rename leaves both.
      .with({ op: 'rename' }, ({ to }) => (names.get(to) === file ? names : others().set(to, file)))
      .exhaustive()
  );
}

export function stepNames(state: VfsState, change: NameChange): VfsOutcome[] {
  const names = changeNames(state.names, change);
  return [typeof names === 'string' ? refuse(state, 'FILE-NAMES', names) : succeed({ ...state, names })];
}

export function open(rules: VfsRules, state: VfsState, call: OpenCall): VfsOutcome[] {
  const existing = state.names.get(call.file);
  if (existing === undefined && !call.create) return [refuse(state, 'FILE-NAMES', 'ENOENT')];
  if (existing !== undefined && call.create && call.exclusive) return [refuse(state, 'FILE-NAMES', 'EEXIST')];
  const inode = existing ?? state.files.length;
  const named = existing === undefined ? { ...state, names: new Map(state.names).set(call.file, inode) } : state;
  const opened = withDescriptor(named, call.fd, { inode, flags: call, position: 0 });
  if (existing !== undefined && !call.truncate) return [succeed(opened)];
  const emptied = succeed(withFile(opened, inode, EMPTY_FILE));
  // POSIX leaves O_RDONLY with O_TRUNC undefined.
  const undefinedCase = rules.profile === 'posix' && call.access === 'read' && existing !== undefined;
  return undefinedCase ? [emptied, succeed(opened), refuse(state, 'FILE-BAD-ARGUMENT', 'EINVAL')] : [emptied];
}
