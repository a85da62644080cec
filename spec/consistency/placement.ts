import { sameBytes } from './bytes.js';
import { Contradiction, type Naming } from './contradiction.js';
import type { HistoryCall } from './history.js';
import { type Budget, BoundHit, orders } from './orders.js';
import { RangeMap } from './range-map.js';
import { type PlacedCall, succeeded } from './updates.js';

type Read = HistoryCall & { readonly op: 'read'; readonly position: number };

export const floats = (call: HistoryCall): boolean => 'position' in call && typeof call.position !== 'number';
const fixedAt = (call: HistoryCall): number =>
  'position' in call && typeof call.position === 'number' ? call.position : 0;
const changesBytes = (call: HistoryCall): boolean =>
  call.op === 'write' || call.op === 'truncate' || call.op === 'punch';
const appends = (call: HistoryCall): boolean => call.op === 'write' && call.position === 'append';
export const countOf = (call: HistoryCall): number =>
  call.op === 'read' ? call.data.length : call.op === 'write' ? call.count! : 0;

/** Finds a later read that denies that a write went to a place. Else says whether any read confirms it. */
function witnessOf(calls: readonly HistoryCall[]): (call: HistoryCall, at: number) => Read | boolean {
  const lastRead = new RangeMap<Read | undefined>(undefined);
  const reads = calls.filter((call): call is Read => call.op === 'read' && !floats(call) && succeeded(call));
  for (const read of reads.sort((a, b) => a.start - b.start)) {
    lastRead.update(read.position, read.position + read.data.length, () => read);
  }
  return (call, at) => {
    if (call.op !== 'write') return false;
    const later = lastRead.spans(at, at + countOf(call)).filter(({ value }) => value && value.start > call.end!);
    const denial = later.find(
      ({ from, to, value }) => !sameBytes(value!.data, from - value!.position, call.data, from - at, to - from),
    );
    return denial?.value ?? later.length > 0;
  };
}

/**
 * Every way to give appends, and calls on a shared position, their offsets: the likeliest first. Throws if no
 * order of them agrees with what was read afterwards.
 */
export function* placements(
  calls: readonly HistoryCall[],
  initialSize: number,
  { noun, place }: Naming,
  budget: Budget,
): Generator<PlacedCall[]> {
  const offsets = new Map<HistoryCall, number>();
  const placedCalls = () => calls.map((call) => ({ ...call, at: offsets.get(call) ?? fixedAt(call) }));
  const floating = calls.filter(floats);
  if (floating.length === 0) return yield placedCalls();

  const sizeMatters = floating.some(appends);
  const resizes = (call: HistoryCall) => call.op === 'write' || call.op === 'truncate' || call.op === 'grow';
  const movers = calls.filter((call) => floats(call) || (sizeMatters && resizes(call)));
  if (calls.some((call) => call.op === 'powerLoss') || movers.some((call) => !succeeded(call) || call.faulted)) {
    throw new BoundHit('after a failed call or a power loss, appends and shared positions need their offsets given');
  }
  const witness = witnessOf(calls);
  const lanes = new Set(floating.filter(changesBytes).map(laneOf));
  // After this time, only calls of one lane change bytes, and they never overwrite one another.
  const disturbers = calls.filter((call) => changesBytes(call) && (!floats(call) || lanes.size > 1));
  const quietAfter = disturbers.reduce((time, call) => Math.max(time, call.end ?? Infinity), -Infinity);
  const positions = new Map<string, number>();
  const numberOf = new Map(movers.map((call, index) => [call, index + 1]));
  let size = initialSize;
  let layoutKey = 0n;
  const offsetFor = (call: HistoryCall) =>
    appends(call) ? size : floats(call) ? (positions.get(laneOf(call)) ?? 0) : fixedAt(call);
  const rank = (call: HistoryCall) => {
    const said = floats(call) && witness(call, offsetFor(call));
    return said === true ? 0 : said === false ? 1 : 2;
  };
  let denial: { call: HistoryCall; at: number; read: Read } | undefined;
  let furthest = { depth: -1, ready: [] as readonly HistoryCall[], denial };

  const search = {
    stateKey: () => `${size} ${layoutKey}`,
    choose: (ready: readonly HistoryCall[]) => ready.toSorted((a, b) => rank(a) - rank(b) || a.end! - b.end!),
    stuck(ready: readonly HistoryCall[], depth: number) {
      if (depth > furthest.depth) furthest = { depth, ready, denial };
    },
    attempt(call: HistoryCall) {
      const at = offsetFor(call);
      const before = { size, layoutKey };
      if (floats(call)) {
        const said = call.start > quietAfter && witness(call, at);
        if (typeof said === 'object') return void (denial = { call, at, read: said });
        offsets.set(call, at);
        positions.set(laneOf(call), at + countOf(call));
        layoutKey = BigInt.asUintN(
          96,
          layoutKey + (BigInt(at) * 0x9e3779b97f4a7c15n + BigInt(numberOf.get(call)!)) ** 5n,
        );
      }
      if (call.op === 'truncate') size = call.size;
      else if (call.op === 'grow') size = Math.max(size, call.size);
      else if (call.op === 'write' && countOf(call) > 0) size = Math.max(size, at + countOf(call));
      return () => {
        ({ size, layoutKey } = before);
        if (floats(call)) positions.set(laneOf(call), at);
      };
    },
  };
  let found = false;
  for (const _ of orders(movers, search, budget)) {
    found = true;
    budget.spend(calls.length);
    yield placedCalls();
  }
  if (found) return;
  const { call, at, read } = furthest.denial!;
  const message =
    `no order of the appends or shared-position writes to ${place} gives what ${noun} ${read.id} read: ` +
    `the best one stops at offset ${at}, where the bytes of ${noun} ${call.id} are not`;
  throw new Contradiction({ rule: 'HIST-APPENDS', message, step: read.id }, [read, call, ...furthest.ready]);
}

export function laneOf(call: HistoryCall): string {
  return 'position' in call && typeof call.position === 'object' ? `descriptor ${call.position.descriptor}` : 'append';
}
