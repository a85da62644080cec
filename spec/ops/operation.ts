import type { HistoryOp } from '../consistency/history.js';
import type { OpenFlags, UserBuffers } from '../ports/files.js';
import type { PortKind } from '../ports/port.js';
import type { Mode } from '../ports/stack.js';
import type { Range } from './calls.js';
import type { Fields } from './fields.js';

/** What a port has declared, or was found to offer. It owes nothing to a call outside these. */
export interface Limits {
  readonly capacity: number;
  readonly maxLength: number;
  readonly maxFileBlocks: number;
  readonly modes: readonly Mode[];
  readonly directAlignment: number;
  /** 1 if the port has declared none. */
  readonly logicalBlockSize: number;
}

/** What the verifier lends to a call. */
export interface Lent {
  /** Present if the operation `transfers`. */
  readonly memory: UserBuffers;
  /** The port's number for one of the program's descriptors. */
  readonly fd: (descriptor: number) => number;
}

/** What a history needs to know of a call, beside its arguments. */
export interface Recorded {
  /** Absent if the call never returned. */
  readonly answer: { readonly value?: number; readonly error?: string; readonly data?: Uint8Array } | undefined;
  /** Of its descriptor. */
  readonly flags: OpenFlags | undefined;
  /** O_SYNC, or a device that has no flush. */
  readonly durableOnReturn: boolean;
  readonly discardGranularity: number;
  readonly payload: (id: number, length: number) => Uint8Array;
}

/** All that is known of one operation, but for its effect, which its machine gives. */
export interface Operation<Call, Port> {
  /** The ports that have a method of this name. A missing `optional` one is reported as untested, an `extra` one is not. */
  readonly ports: Partial<Record<PortKind, 'required' | 'optional' | 'extra'>>;
  readonly fields: Fields<Call>;
  /** It fills the caller's memory, or stores it. */
  readonly transfers?: 'read' | 'write';
  /** It does so by loads and stores, which take no lock and never change the size. */
  readonly isMapped?: boolean;
  /** Nothing is looked at in the result of any other call. */
  readonly returns?: 'count' | 'descriptor' | 'size' | 'position' | 'run' | 'names';
  /** It takes the same arguments as that plainer operation. Generators draw it in its place, and shrinking goes back. */
  readonly variantOf?: string;
  /** The system calls that it stands for, if there are several. */
  readonly spellings?: readonly string[];
  invoke(port: Port, call: Call, lent: Lent): unknown;
  /**
   * Its effects on the bytes and size in a history. `names` and `holes` are judged by those parts of the consistency
   * rules instead, and an operation that is `alone` may not overlap, fail or meet a power loss.
   */
  readonly history: 'alone' | 'names' | 'holes' | { effect(call: Call, recorded: Recorded): readonly HistoryOp[] };
  /** The bytes of a device that hold anything afterwards. */
  trims?(call: Call, discardGranularity: number): Range[];
  spelling?(call: Call): string;
  /** Why the call is outside the port's contract, if it is. */
  objection?(call: Call, limits: Limits): string | false;
  /** What `--without` can leave out, beside its name and what any call may have. */
  features?(call: Call): string[];
  /** The size up to which it can grow a file. */
  growsTo?(call: Call): number;
  /** The bytes for which it may need new space. */
  stores?(call: Call): number;
}

export type Table<Call extends { readonly op: string }, Port> = {
  readonly [Op in Call['op']]: Operation<Call & { readonly op: Op }, Port>;
};

export const NO_EFFECT = { effect: () => [] };
export const SYNCS = { effect: () => [{ op: 'sync' }] as const };
