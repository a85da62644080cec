import { allEqual, sameBytes } from './bytes.js';
import type { HistoryCall, InitialFile } from './history.js';

/** A call whose place in the file is known. */
export type PlacedCall = HistoryCall & { readonly at: number };

/** What one call does to one range of bytes. The starting contents are updates too, with no call. */
export interface Update {
  readonly call: PlacedCall | undefined;
  /** `eof` is the bytes past a size, which read as zeros once the file grows over them. */
  readonly kind: 'data' | 'zeros' | 'eof';
  readonly from: number;
  readonly to: number;
  readonly data: Uint8Array;
  readonly start: number;
  /** False if it failed or never returned: its bytes may be there, and it replaces nothing. */
  readonly certain: boolean;
  end: number;
  /** A sync has made it durable. */
  covered: boolean;
}

const NO_DATA = new Uint8Array(0);

export function initialUpdates(file: InitialFile): Update[] {
  const base = { call: undefined, data: NO_DATA, start: -Infinity, certain: true, end: -Infinity, covered: true };
  return [
    { ...base, kind: 'zeros', from: 0, to: file.size },
    { ...base, kind: 'eof', from: file.size, to: Infinity },
    ...file.chunks.map(({ position, data }): Update => {
      return { ...base, kind: 'data', from: position, to: position + data.length, data };
    }),
  ];
}

export const succeeded = (call: HistoryCall): boolean => call.end !== undefined && call.error === undefined;

export function updatesOf(call: PlacedCall): Update[] {
  const make = (
    kind: Update['kind'],
    from: number,
    to: number,
    certain: boolean,
    data: Uint8Array = NO_DATA,
  ): Update[] =>
    to > from ? [{ call, kind, from, to, data, start: call.start, certain, end: Infinity, covered: false }] : [];
  if (call.op === 'truncate') return make('eof', call.size, Infinity, succeeded(call));
  if (call.op === 'punch') return make('zeros', call.position, call.position + call.length, succeeded(call));
  if (call.op !== 'write') return [];
  const count = succeeded(call) ? (call.count ?? 0) : 0;
  const restInDoubt = !succeeded(call) || call.faulted === true;
  return [
    ...make('data', call.at, call.at + count, true, call.data),
    ...(restInDoubt ? make('data', call.at + count, call.at + call.data.length, false, call.data.subarray(count)) : []),
  ];
}

export type ReadCall = PlacedCall & { readonly op: 'read' };

/** A stretch of a read, with the updates that may each supply any of its bytes. */
export interface Choice {
  readonly read: ReadCall;
  readonly from: number;
  readonly to: number;
  readonly candidates: readonly Update[];
}

export function valueAt(update: Update, offset: number): number {
  return update.kind === 'data' ? update.data[offset - update.from]! : 0;
}

export function suppliesAll(update: Update, { read, from, to }: Choice): boolean {
  return update.kind === 'data'
    ? sameBytes(read.data, from - read.at, update.data, from - update.from, to - from)
    : allEqual(read.data, from - read.at, to - from, 0);
}

export function nameOf(update: Update, noun: string): string {
  return update.call === undefined ? 'the starting contents' : `${noun} ${update.call.id}`;
}
