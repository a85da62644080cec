import type { PortCall } from '../ops/table.js';
import type { MaybePromise, UserIter } from './common.js';
import type { Device, DeviceEnv } from './device.js';
import type { Files, FilesPort } from './files.js';

// What the verifier offers to adapters that host a device in another process. None of it is public.

/** The verifier's `UserIter`, with the shape that a host must rebuild on the other side. */
export interface ShapedIter extends UserIter {
  readonly segments: readonly Uint8Array[];
  /** Bytes before the injected bad address; `Infinity` if there is none. */
  readonly validBytes: number;
}

/** A point where a task of a host waits for its turn. */
export interface HostedPoint {
  /** For the timeline, and asked for only if one is kept. */
  readonly label: (() => string) | undefined;
  /** False while the task is blocked. */
  readonly enabled: () => boolean;
  /** The task is no call, but work that a call has started. */
  readonly inBackground: boolean;
}

/** Real storage is zeroed, or read, in pieces of this size before a run touches them. */
export const GRANULE_BYTES = 2 ** 14;

/** Where the switch of a kernel's BDIO layer stands during a run. `switching` moves it between calls, and beside them. */
export const LAYER_MODES = ['buffered', 'bdio', 'bdr', 'switching'] as const;
export type LayerMode = (typeof LAYER_MODES)[number];

export interface DiskWrite {
  readonly position: number;
  readonly bytes: Uint8Array;
}

/** Takes down what a host's own disk is asked to do, so that a power loss can be made of it. */
export interface DiskLog {
  wrote(position: number, bytes: Uint8Array): void;
  flushed(): void;
  /** In order: what the disk holds of the run's writes, after the last power loss. */
  readonly survivors: readonly DiskWrite[];
}

export interface HostedEnv extends DeviceEnv {
  /** The run is for a report, so the step that takes a host down must be known exactly. */
  readonly isDetailed?: boolean;
  readonly layerMode?: LayerMode | undefined;
  /** There if the program loses power. A write is torn only at multiples of `atomicBytes`. */
  readonly logDisk?: ((atomicBytes: number) => DiskLog) | undefined;
  /** Real storage is not zeroed for this run: what it holds stands in for the zeros. */
  readonly keepsContents?: boolean;
  /** For one call, in milliseconds. A host that is waited for with blocking reads has to keep to it by itself. */
  readonly callTimeout?: number;
  /** Bytes of a call have moved, so it is slow and not hung: its time limit starts again. */
  readonly progressed?: () => void;
  /** Nothing overlaps the call that is starting, and it meets no fault, so it need not pause. */
  isUndisturbed?(): boolean;
  /** Nothing has been written to the SSD, so a host can answer the reads of `create` by itself. */
  isSsdBlank?(): boolean;
  turn(point: HostedPoint): Promise<void>;
  /** Adds a line to the timeline. */
  note(label: () => string, inBackground: boolean): void;
  /** All the calls of the program, if it asks for a switch at every access that they share. */
  tracedCalls?(): readonly PlannedCall[] | undefined;
}

export type PlannedCall = { readonly client?: number | undefined } & (
  | {
      readonly method: 'bdRead' | 'bdWrite';
      readonly position: number;
      readonly length: number;
      readonly segmentLengths: readonly number[];
      readonly validBytes: number;
      /** For a write: the contents of all segments, end to end. It stays valid for the whole run. */
      readonly data?: Uint8Array;
    }
  | { readonly method: 'writeBlocks'; readonly position: number; readonly length: number; readonly data: Uint8Array }
  | { readonly method: 'readBlocks' | 'discard' | 'trim'; readonly position: number; readonly length: number }
  | { readonly method: 'flush' }
);

export interface HostedDevice extends Device, Partial<CallHost> {
  /**
   * Announces the calls that follow, one at a time, in this order and with no SSD or allocation fault, so that the
   * host can send them ahead in batches and need not pause. The run may stop early; `close` always comes last.
   */
  expectCalls?(calls: readonly PlannedCall[]): void;
  /** Sentences that help to understand a failure of these calls. */
  explain?(calls: readonly PlannedCall[]): string[];
}

/** A step of a program. Neighbours with a client overlap. */
export type HostedCall = PortCall & { readonly client?: number };

/** When a call began and returned, on a clock that all calls of a host share. */
export interface CallTimes {
  readonly start: number;
  readonly end: number;
}

/** A stretch of what a read returned. */
export interface Piece {
  /** The bytes themselves, or where they start in the pool that payloads are cut from. Absent for zeros. */
  readonly source: Uint8Array | number | undefined;
  readonly length: number;
}

export interface HostAnswer {
  /** An errno name. */
  readonly error: string | undefined;
  /** The count, size, position or descriptor. */
  readonly value: number;
  readonly pieces: readonly Piece[];
  /** The first byte past the count that a read changed, or -1. */
  readonly changedAt: number;
  /** What `readdir` found. */
  readonly names?: readonly string[];
}

/** An instance that takes calls as data, so that it can make them elsewhere, ahead of being asked and on real threads. */
export interface CallHost {
  /** Announces the very objects that `performCall` will get, in order. Some may be passed over. */
  expectSteps(calls: readonly HostedCall[]): void;
  /** In place of the port's methods. Descriptors are the program's own, and the memory is the host's. */
  performCall(call: HostedCall): MaybePromise<HostAnswer>;
  /** Waits until these calls, which overlap, have returned. `performCall` then answers them at once. */
  timesOf(calls: readonly HostedCall[]): MaybePromise<readonly CallTimes[]>;
}

export type HostedFiles = Files & Partial<CallHost>;

/** Starts on these programs. The port that it returns for each is good for that one run. */
export type SendAhead = (programs: readonly (readonly HostedCall[])[]) => FilesPort[];
