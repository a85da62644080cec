import type { Level } from './levels.js';

/** Where a read or write goes: an offset, the end of the file, or the position that calls on one descriptor share. */
export type Where = number | 'append' | { readonly descriptor: string };

export type HistoryOp =
  /** `data` is what came back, so its length is the count. */
  | { readonly op: 'read'; readonly position: Where; readonly length: number; readonly data: Uint8Array }
  /** `data` is what was offered. `count` is absent after an error, or if the call never returned. */
  | {
      readonly op: 'write';
      readonly position: Where;
      readonly data: Uint8Array;
      readonly count?: number;
      /** Durable on return: O_SYNC or FUA. */
      readonly sync?: boolean;
    }
  | { readonly op: 'truncate'; readonly size: number }
  /** Punch hole or discard: zeros, and no change of size. */
  | { readonly op: 'punch'; readonly position: number; readonly length: number; readonly sync?: boolean }
  /** `fallocate`: the file grows to at least this size. */
  | { readonly op: 'grow'; readonly size: number }
  /** `fstat`: the size seen. */
  | { readonly op: 'size'; readonly size: number }
  /** `fsync`, or a device's flush. */
  | { readonly op: 'sync' }
  /** Strikes every file at `start`. Calls that had not returned never do. */
  | { readonly op: 'powerLoss' };

export type HistoryCall = HistoryOp & {
  /** The number by which reports name this call: its step, or its line in a file. */
  readonly id: number;
  /** Only reports use it. */
  readonly client: number | string;
  readonly file: string;
  /** A call precedes another if its `end` is less than the other's `start`. */
  readonly start: number;
  /** Absent if it never returned. */
  readonly end?: number | undefined;
  /** The errno name it failed with. Whether it was right to fail is not the checker's question. */
  readonly error?: string;
  /** An injected fault overlapped it, which explains a short count and leaves the rest of a write in doubt. */
  readonly faulted?: boolean;
};

/** A file or device before the first call. It is durable, and zero outside the chunks. */
export interface InitialFile {
  readonly size: number;
  readonly chunks: readonly { readonly position: number; readonly data: Uint8Array }[];
}

export interface History {
  /** A device never changes size, cuts requests at its end, and follows the device's crash rules. */
  readonly subject: 'file' | 'device';
  /** A file that is not listed starts empty. */
  readonly initial: Readonly<Record<string, InitialFile>>;
  /** O_DIRECT is in use, so a read that overlaps an extending write may see zeros at level `regular`. */
  readonly direct?: boolean;
  readonly calls: readonly HistoryCall[];
}

export interface CheckOptions {
  readonly level: Level;
  /** What to call a call in messages. Default "step". */
  readonly noun?: string;
  /** The most search states to visit before answering inconclusive. */
  readonly maxStates?: number | undefined;
}
