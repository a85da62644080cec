import type { Cell } from './contents.js';
import type { Span } from './range-map.js';
import type { Standings } from './sizes.js';
import type { Change, PlacedCall, Update } from './updates.js';

/** A read or an `fstat` in flight. */
export interface Look {
  readonly call: PlacedCall;
  /** How things stood when it began. */
  readonly standings: Standings;
  readonly cells: readonly Span<Cell>[];
  /** The calls that have overlapped it, and their updates. Those that began before it and never return are left out. */
  readonly changes: Change[];
  readonly racing: Update[];
  /** What those, and the unfinished calls, may do to the size. */
  cut: number;
  reach: number;
  /** The calls that were in flight when it began may leave zeros below this. */
  readonly zerosBelow: number;
}

export function overlap(look: Look, change: Change): void {
  look.changes.push(change);
  look.racing.push(...change.updates);
  look.cut = Math.min(look.cut, change.cut);
  look.reach = Math.max(look.reach, change.reach);
}
