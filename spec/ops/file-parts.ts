import type { Files } from '../ports/files.js';
import type { Stack } from '../ports/stack.js';
import { DESCRIPTOR, LENGTH, SIGNED_OFFSET } from './fields.js';

// What the rows of file operations share.

/** `fd` is the program's own name for a descriptor, not the number that the target gave it. */
export interface OnDescriptor {
  readonly fd: number;
}

export type FileMethods = Required<Files & Omit<Stack, keyof Files>>;

export const REQUIRED = { stack: 'required', files: 'required' } as const;
export const OPTIONAL = { stack: 'optional', files: 'optional' } as const;
export const FILES_ONLY = { files: 'optional' } as const;
export const FILE_RANGE = { fd: DESCRIPTOR, position: SIGNED_OFFSET, length: LENGTH };

export const endOf = ({ position = 0, length }: { readonly position?: number; readonly length: number }): number =>
  position + length;
