import type { RuleId } from '../../rules/catalogue.js';
import type { SwitchPosition } from '../calls/mode-switch.js';

export const FILE_OPS = ['read', 'write', 'append', 'truncate', 'store', 'prefetch', 'fsync'] as const;
export const MIRROR_OPS = ['write', 'flush'] as const;
export type Op = (typeof FILE_OPS)[number] | (typeof MIRROR_OPS)[number];

/** One turn of a client. Whatever it leaves open is tried in every way. */
export interface CallPattern {
  /** `store` goes through a shared mapping; `prefetch` is readahead, fadvise or a read fault. */
  readonly op: Op | readonly Op[];
  readonly position?: number;
  readonly length?: number;
  /** For `truncate`. */
  readonly size?: number;
  /** In place of the scenario's `modes`. */
  readonly mode?: SwitchPosition;
}

/** A call with nothing left open. */
export interface CallChoice extends Omit<CallPattern, 'op'> {
  readonly op: Op | 'writeback' | 'readahead' | 'evict' | 'destage' | 'powerLoss';
}

export interface StartingFile {
  readonly size: number;
  /** The pages that have no block. */
  readonly holes?: readonly number[];
}

export const FILE_CHECKS = ['reads', 'cache', 'stored', 'monotonic', 'untorn'] as const;
export const MIRROR_CHECKS = ['agree', 'durable', 'readable-durable'] as const;
export const DEFAULT_FILE_CHECKS = ['reads', 'cache', 'stored'] as const;
export const DEFAULT_MIRROR_CHECKS = ['agree', 'durable'] as const;
export type FileCheck = (typeof FILE_CHECKS)[number];
export type MirrorCheck = (typeof MIRROR_CHECKS)[number];

export const CHECKS: Readonly<Record<FileCheck | MirrorCheck, { summary: string; rules: readonly RuleId[] }>> = {
  reads: {
    summary: 'In every interleaving, each byte that a read returns is regular.',
    rules: ['HIST-NO-STALE', 'HIST-NO-FOREIGN', 'HIST-NO-FALSE-ZEROS', 'HIST-SIZE'],
  },
  cache: { summary: 'In every state at rest, clean pages equal the device.', rules: ['CACHE-COHERENT'] },
  stored: { summary: 'In every state at rest, no write has been lost.', rules: ['CACHE-NO-LOST-WRITE'] },
  monotonic: { summary: 'In every interleaving, the reads meet level linearizable.', rules: ['HIST-LINEARIZABLE'] },
  untorn: { summary: 'In every interleaving, the calls meet level atomic.', rules: ['HIST-ATOMIC'] },
  agree: { summary: "In every state at rest, the mirror's legs are equal.", rules: ['MIRROR-AGREE'] },
  durable: { summary: 'A power loss in any state keeps what was flushed.', rules: ['MIRROR-DURABLE'] },
  'readable-durable': {
    summary: 'In every state, what the RAM holds has been on the medium.',
    rules: ['MIRROR-READ-DURABLE'],
  },
};

interface AnyScenario {
  readonly id: string;
  /** The situation, in a few words. */
  readonly title?: string;
  /** The known race that it is about, such as "R1". */
  readonly race?: string;
  /** Each client's turns, in order. */
  readonly clients: readonly (readonly CallPattern[])[];
}

/** Clients of one file, with writeback and eviction running beside them. */
export interface FileScenario extends AnyScenario {
  readonly machine?: 'file';
  /** Default 1. */
  readonly pages?: number;
  /** Default `ram`. A mirror has no byte write, so it takes no `bdio` mode. */
  readonly device?: 'ram' | 'mirror';
  /** The search starts from each. Default: a file that is full of data. */
  readonly files?: readonly StartingFile[];
  /** With more than one, the switch moves at any moment. Default: `bdio`. */
  readonly modes?: readonly SwitchPosition[];
  readonly checks?: readonly FileCheck[];
}

/** Writers and flushers of one mirrored sector, with a power loss at any moment. */
export interface MirrorScenario extends AnyScenario {
  readonly machine: 'mirror';
  /** The SSD may refuse any write. */
  readonly ssdErrors?: boolean;
  readonly checks?: readonly MirrorCheck[];
}

export type Scenario = FileScenario | MirrorScenario;

export const opsOf = ({ op }: CallPattern): readonly Op[] => (typeof op === 'string' ? [op] : op);
