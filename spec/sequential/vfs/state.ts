import type { Answer } from '../../ops/calls.js';
import type { ByteFile } from '../file.js';
import type { Outcome } from '../../machine.js';
import type { OpenFlags } from '../../ports/files.js';
import type { Mode } from '../../ports/stack.js';
import type { RuleId } from '../../rules/catalogue.js';

export const PROFILES = ['linux', 'posix'] as const;
export type Profile = (typeof PROFILES)[number];

/** What differs between correct file systems. */
export interface VfsRules {
  /** `posix` also accepts what POSIX allows and Linux does not do. */
  readonly profile: Profile;
  /** `node` also accepts what Node's `fs` does differently from the system calls. */
  readonly dialect: 'linux' | 'node';
  readonly maxFileSize: number;
  readonly directAlignment: number;
  /** Clones, collapses and insertions may refuse what is no multiple of this. */
  readonly rangeAlignment: number;
  /** Misaligned direct I/O must fail, as on ext4. Otherwise it may also work, as on tmpfs. */
  readonly enforcesAlignment: boolean;
}

export const LINUX_RULES: VfsRules = {
  profile: 'linux',
  dialect: 'linux',
  maxFileSize: 2 ** 44,
  directAlignment: 512,
  rangeAlignment: 4096,
  enforcesAlignment: true,
};

export interface Descriptor {
  readonly inode: number;
  readonly flags: OpenFlags;
  readonly position: number;
}

export interface VfsState {
  /** By whole path. */
  readonly names: ReadonlyMap<string, number>;
  readonly folders?: ReadonlySet<string> | undefined;
  /** By inode. A file outlives its name. */
  readonly files: readonly ByteFile[];
  readonly descriptors: readonly (Descriptor | undefined)[];
  readonly mode: Mode;
}

export type VfsOutcome = Outcome<VfsState, Answer>;

export const refuse = (state: VfsState, rule: RuleId, error: string): VfsOutcome => ({
  state,
  result: { rule, error },
});

export const succeed = (state: VfsState): VfsOutcome => ({ state, result: { rule: 'FILE-VALID-SUCCEEDS' } });

export function onDescriptor(
  state: VfsState,
  fd: number,
  effect: (descriptor: Descriptor) => VfsOutcome[],
): VfsOutcome[] {
  const descriptor = state.descriptors[fd];
  return descriptor === undefined ? [refuse(state, 'FILE-BAD-DESCRIPTOR', 'EBADF')] : effect(descriptor);
}

export function withFile(state: VfsState, inode: number, file: ByteFile): VfsState {
  const files = state.files.slice();
  files[inode] = file;
  return { names: state.names, folders: state.folders, files, descriptors: state.descriptors, mode: state.mode };
}

export function withDescriptor(state: VfsState, fd: number, descriptor: Descriptor | undefined): VfsState {
  const descriptors = state.descriptors.slice();
  descriptors[fd] = descriptor;
  return { names: state.names, folders: state.folders, files: state.files, descriptors, mode: state.mode };
}

/** Classic direct I/O, with its alignment. BDIO and BDR take any byte range, whatever the flags say. */
export function isClassicDirect(mode: Mode, flags: OpenFlags): boolean {
  return mode === 'direct' || (mode === 'buffered' && flags.direct === true);
}
