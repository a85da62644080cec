import type { Range } from '../ops/calls.js';
import type { HistoryCall } from './history.js';

/** Bytes of a device that hold anything from when a call begins until they are written again. */
export interface Trim extends Range {
  readonly start: number;
  /** Absent if the call never returned. */
  readonly end?: number | undefined;
}

function without(ranges: readonly Range[], cut: Range): Range[] {
  return ranges.flatMap(({ position, length }) => {
    const [end, after] = [position + length, Math.max(position, cut.position + cut.length)];
    return [
      { position, length: Math.min(end, cut.position) - position },
      { position: after, length: end - after },
    ].filter((part) => part.length > 0);
  });
}

/** The bytes that a call has certainly stored. */
function storedBy(call: HistoryCall): Range | undefined {
  if (call.end === undefined || call.error !== undefined) return undefined;
  if (call.op === 'punch') return call;
  if (call.op !== 'write' || typeof call.position !== 'number') return undefined;
  return { position: call.position, length: call.count ?? 0 };
}

/** The bytes of the trim that nothing has certainly written again by the time of the read. */
function stillTrimmed(trim: Trim, read: HistoryCall, calls: readonly HistoryCall[]): Range[] {
  if (trim.start > (read.end ?? Infinity)) return [];
  const losses = calls.filter(({ op, start }) => op === 'powerLoss' && start < read.start);
  const since = Math.max(trim.end ?? trim.start, ...losses.map(({ start }) => start));
  const isOver = trim.end !== undefined || since > trim.start;
  return calls
    .filter(({ start, end = Infinity }) => isOver && start > since && end < read.start)
    .flatMap((call) => storedBy(call) ?? [])
    .reduce<Range[]>(without, [trim]);
}

/** Cuts out of each read the bytes that it may have found trimmed, since nothing is required of them. */
export function excuseTrimmed(calls: readonly HistoryCall[], trims: readonly Trim[]): readonly HistoryCall[] {
  if (trims.length === 0) return calls;
  return calls.flatMap((call): HistoryCall[] => {
    if (call.op !== 'read' || typeof call.position !== 'number') return [call];
    const { position: first, data } = call;
    const excused = trims.flatMap((trim) => stillTrimmed(trim, call, calls));
    return excused.reduce<Range[]>(without, [{ position: first, length: data.length }]).map(({ position, length }) => ({
      ...call,
      position,
      length,
      data: data.subarray(position - first, position - first + length),
    }));
  });
}
