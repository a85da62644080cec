import { extend } from '../ports/extend.js';
import type { History, HistoryCall } from './history.js';

/** A seek for data or for a hole, which says that no byte from `from` up to `to` is data. */
export interface HoleClaim {
  readonly file: string;
  readonly start: number;
  readonly end: number;
  readonly from: number;
  readonly to: number;
}

/** The range of which a seek says so. `found` is absent after ENXIO. */
export function claimedHole(op: 'seekData' | 'seekHole', position: number, found: number | undefined) {
  if (op === 'seekData') return { from: position, to: found ?? Infinity };
  return { from: found ?? position, to: (found ?? position) + 1 };
}

function erasedBy(call: HistoryCall): readonly [from: number, to: number] | undefined {
  if (call.op === 'punch') return [call.position, call.position + call.length];
  return call.op === 'truncate' ? [call.size, Infinity] : undefined;
}

/**
 * A byte of the range that was data all through the seek: a write had stored it before, and nothing that could erase
 * it ran since that write began. Only written bytes that are not zero count. `id` is absent for the starting contents.
 */
export function dataInHole({ initial, calls }: History, claim: HoleClaim): { offset: number; id?: number } | undefined {
  const own = calls.filter(({ file, op, start }) => (file === claim.file || op === 'powerLoss') && start < claim.end);
  const writes = [
    ...(initial[claim.file]?.chunks ?? []).map((chunk) => extend(chunk, { id: undefined, start: -Infinity })),
    ...own.flatMap((call) =>
      call.op === 'write' && typeof call.position === 'number' && call.count !== undefined && call.end! < claim.start
        ? [{ position: call.position, data: call.data.subarray(0, call.count), id: call.id, start: call.start }]
        : [],
    ),
  ];
  for (const { position, data, id, start } of writes) {
    const since = own.filter(({ end = Infinity }) => end >= start);
    if (id !== undefined && since.some(({ op }) => op === 'powerLoss')) continue;
    const erased = since.map(erasedBy).filter((range) => range !== undefined);
    const offset = [claim.from, position, ...erased.map(([, to]) => to)].find(
      (at) =>
        at >= claim.from && at < claim.to && data[at - position] && !erased.some(([from, to]) => from <= at && at < to),
    );
    if (offset !== undefined) return { offset, ...(id !== undefined && { id }) };
  }
  return undefined;
}
