import { extend } from '../ports/extend.js';
import { allEqual, sameBytes } from './bytes.js';
import type { HistoryCall, InitialFile } from './history.js';

export interface SizeRange {
  readonly low: number;
  readonly high: number;
}

/** A call whose place in the file is known. */
export type PlacedCall = HistoryCall & { readonly at: number };
export type ReadCall = PlacedCall & { readonly op: 'read' };

/** What one call does to one range of bytes. The starting contents are updates too, with no call. */
export interface Update {
  readonly call: PlacedCall | undefined;
  /** `eof` is the bytes past a size, which read as zeros once the file grows over them. `either` joins its `parts`. */
  readonly kind: 'data' | 'zeros' | 'eof' | 'either';
  readonly from: number;
  readonly to: number;
  readonly data: Uint8Array;
  readonly start: number;
  /** Infinity if it never returned. */
  readonly end: number;
  /** False if it failed or never returned: its bytes may be there, and it replaces nothing. */
  readonly certain: boolean;
  readonly parts?: readonly Update[] | undefined;
  /** How many plain updates the parts stand for. */
  readonly partCount?: number;
  /** Set where `call` only looked, and found out which of these had won. */
  readonly rivals?: readonly Update[];
}

/** A time before every call. */
export const LONG_AGO = -Number.MAX_VALUE;

const NO_DATA = new Uint8Array(0);

/** What was there before any call. */
export function given(kind: Update['kind'], from: number, to: number, data: Uint8Array = NO_DATA): Update {
  return { call: undefined, kind, from, to, data, start: LONG_AGO, end: LONG_AGO, certain: true };
}

export function initialUpdates({ size, chunks }: InitialFile): Update[] {
  return [
    given('zeros', 0, size),
    given('eof', size, Infinity),
    ...chunks.map(({ position, data }) => given('data', position, position + data.length, data)),
  ];
}

/** One update that stands for any of several, made in constant time however many they stand for in turn. */
export const either = (parts: readonly Update[]): Update =>
  extend(given('either', 0, Infinity), {
    parts,
    partCount: parts.reduce((sum, { partCount = 1 }) => sum + partCount, 0),
  });

/** The first of the plain updates among these, latest first, that passes the test. */
export function findUpdate(updates: readonly Update[], test: (update: Update) => boolean): Update | undefined {
  const left = [...updates];
  for (let update = left.pop(); update !== undefined; update = left.pop()) {
    if (update.parts) for (const part of update.parts) left.push(part);
    else if (test(update)) return update;
  }
  return undefined;
}

export const isBlank = ({ kind }: Update): boolean => kind === 'zeros' || kind === 'eof';
export const succeeded = (call: HistoryCall): boolean => call.end !== undefined && call.error === undefined;
export const onlyLooks = (call: HistoryCall): boolean => call.op === 'read' || call.op === 'size';

/** All that one call does to a file. */
export interface Change {
  readonly call: PlacedCall;
  readonly updates: readonly Update[];
  /** The file may grow to this size. */
  readonly reach: number;
  /** It surely does grow to this. */
  readonly sureReach: number;
  /** Bytes below this that were past the end become zeros. */
  readonly gapEnd: number;
  /** The size that it cuts the file to. */
  readonly cut: number;
  /** It failed, wholly or in part, or never returned. */
  readonly inDoubt: boolean;
}

/** Nothing, if the call changes nothing. A device never grows. */
export function changeOf(call: PlacedCall, isDevice = false): Change | undefined {
  const [done, start, end] = [succeeded(call), call.start, call.end ?? Infinity];
  const update = (kind: Update['kind'], from: number, to: number, certain: boolean, data: Uint8Array = NO_DATA) =>
    to > from ? [{ call, kind, from, to, data, start, end, certain }] : [];
  const change = (updates: Update[], reach: number, cut = Infinity): Change => {
    return { call, updates, reach, sureReach: done ? reach : 0, gapEnd: reach, cut, inDoubt: !done };
  };
  if (call.op === 'truncate') return change(update('eof', call.size, Infinity, done), call.size, call.size);
  if (call.op === 'punch') return change(update('zeros', call.position, call.position + call.length, done), 0);
  if (call.op === 'grow') return change([], call.size);
  if (call.op !== 'write') return undefined;
  const { at, data } = call;
  const count = done ? (call.count ?? 0) : 0;
  const inDoubt = count < data.length && (!done || call.faulted === true);
  const updates = update('data', at, at + count, true, data);
  if (inDoubt) updates.push(...update('data', at + count, at + data.length, false, data.subarray(count)));
  if (updates.length === 0) return undefined;
  if (isDevice) return { ...change(updates, 0), inDoubt };
  const reach = updates.at(-1)!.to;
  const sureReach = count > 0 ? at + count : 0;
  return { call, updates, reach, sureReach, gapEnd: inDoubt ? reach : at, cut: Infinity, inDoubt };
}

/** What a read or an `fstat` that succeeded says of the size. */
export function sizeSeenBy(call: PlacedCall): SizeRange {
  if (call.op === 'size') return { low: call.size, high: call.size };
  const { at, data, length, faulted } = call as ReadCall;
  const end = at + data.length;
  return { low: data.length > 0 ? end : 0, high: data.length < length && faulted !== true ? end : Infinity };
}

/** A stretch of a read, with the updates that may each supply any of its bytes. */
export interface Choice {
  readonly read: ReadCall;
  readonly from: number;
  readonly to: number;
  readonly candidates: readonly Update[];
}

export function holds(update: Update, offset: number, value: number): boolean {
  if (update.parts) return findUpdate(update.parts, (part) => holds(part, offset, value)) !== undefined;
  return (update.kind === 'data' ? update.data[offset - update.from] : 0) === value;
}

/** The first offset of the stretch whose byte none of the updates holds. */
export function firstUnexplained(updates: readonly Update[], { read, from, to }: Omit<Choice, 'candidates'>) {
  const holdsAll = ({ kind, data, from: base }: Update) =>
    kind === 'data'
      ? sameBytes(read.data, from - read.at, data, from - base, to - from)
      : allEqual(read.data, from - read.at, to - from, 0);
  const first = read.data[from - read.at]!;
  if (findUpdate(updates, (update) => holds(update, from, first) && holdsAll(update))) return undefined;
  let source: Update | undefined;
  for (let offset = from; offset < to; offset++) {
    const value = read.data[offset - read.at]!;
    if (source !== undefined && holds(source, offset, value)) continue;
    source = findUpdate(updates, (update) => holds(update, offset, value));
    if (source === undefined) return offset;
  }
  return undefined;
}

export const suppliesAll = (update: Update, choice: Choice): boolean =>
  firstUnexplained([update], choice) === undefined;

export function nameOf({ call, kind, from }: Update, noun: string): string {
  if (call !== undefined) return `${noun} ${call.id}`;
  if (kind === 'either') return 'what the power loss left';
  return kind === 'data' && from > 0 ? `the starting contents at ${from}` : 'the starting contents';
}
