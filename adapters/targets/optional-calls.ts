import type { Files } from '../../spec/ports/files.js';

interface OptionalCall {
  /** Its name on a `FileHandle`. The function for a descriptor has the port method's own name. */
  readonly onHandle: string;
  /** The arguments, after the descriptor, of a call that any open file should take. */
  readonly simplest: readonly unknown[];
}

/** The optional methods of a files port that Node's `fs` has for a descriptor, with the same arguments. */
export const OPTIONAL_CALLS = {
  ftruncate: { onHandle: 'truncate', simplest: [0] },
  fsync: { onHandle: 'sync', simplest: [] },
  fdatasync: { onHandle: 'datasync', simplest: [] },
} as const satisfies { [Name in keyof Files]?: OptionalCall };

export type OptionalName = keyof typeof OPTIONAL_CALLS;
export const OPTIONAL_NAMES = Object.keys(OPTIONAL_CALLS) as OptionalName[];

/** Those that it has for paths. */
export const PATH_CALLS = ['unlink', 'rename', 'link', 'truncate', 'mkdir', 'rmdir', 'readdir'] as const;
export type PathName = (typeof PATH_CALLS)[number];
