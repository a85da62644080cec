import type { Run } from '../sequential/content.js';
import type { BlockRun } from '../ports/mapping.js';
import type { CallForm, OpenFlags, Whence } from '../ports/files.js';
import type { Mode } from '../ports/stack.js';
import type { RuleId } from '../rules/catalogue.js';

// The actions of the call-level machines. They are also the steps of a counterexample file.

export interface Range {
  readonly position: number;
  readonly length: number;
}

/** The shape of the caller's memory. */
export interface Buffers {
  readonly length: number;
  /** Makes it a vector: the lengths of its first segments. One more segment takes what is left. */
  readonly segments?: readonly number[];
  /** Only this many bytes come before an address that cannot be touched. */
  readonly badAddressAt?: number;
}

interface Payload {
  /** The id of the bytes to write: a positive integer. */
  readonly data: number;
}

/** `spare` is memory past `length`, which the call must leave alone. */
type ByteRequest = Range & Buffers & { readonly spare?: number };

export type DeviceCall =
  | ({ readonly op: 'bdRead' } & ByteRequest)
  | ({ readonly op: 'bdWrite' } & ByteRequest & Payload)
  | ({ readonly op: 'readBlocks' } & Range)
  | ({ readonly op: 'writeBlocks' } & Range & Payload)
  | ({ readonly op: 'discard' | 'trim' } & Range)
  | { readonly op: 'flush' };

/** Without `position`, the call uses the descriptor's own. */
type FileRequest = Buffers & { readonly fd: number; readonly position?: number; readonly form?: CallForm };
export type ReadCall = { readonly op: 'read' } & FileRequest;
export type WriteCall = { readonly op: 'write' } & FileRequest & Payload;

/** `fd` is the program's own name for a descriptor, not the number that the target gave it. */
export type OpenCall = { readonly op: 'open'; readonly fd: number; readonly file: string } & OpenFlags;

export type FileCall =
  | OpenCall
  | ReadCall
  | WriteCall
  | { readonly op: 'close' | 'fstat' | 'fsync'; readonly fd: number }
  | { readonly op: 'lseek'; readonly fd: number; readonly offset: number; readonly whence: Whence }
  | { readonly op: 'ftruncate'; readonly fd: number; readonly size: number }
  | ({ readonly op: 'fallocate'; readonly fd: number; readonly keepSize?: boolean } & Range)
  | ({ readonly op: 'punchHole' | 'writeback' | 'evict' | 'prefetch'; readonly fd: number } & Range)
  | { readonly op: 'unlink'; readonly file: string }
  | { readonly op: 'setMode'; readonly mode: Mode };

export interface MappingCall {
  readonly op: 'lookup' | 'allocate' | 'convert' | 'release';
  readonly inode: number;
  readonly block: number;
  readonly count: number;
}

/** One allowed answer to a call, and the rule that asks for it. */
export interface Answer {
  readonly rule: RuleId;
  readonly error?: string;
  /** A count, a size or a position. */
  readonly value?: number;
  /** What a read returns. */
  readonly data?: readonly Run[];
  readonly run?: BlockRun;
}
