// What the stricter levels start from. They judge each epoch apart, beginning with any file that the crash contract allows.
import { type Cell, Contents } from './contents.js';
import type { Naming } from './contradiction.js';
import type { Budget } from './orders.js';
import { piecesOf, type RangeMap, type Span, union } from './range-map.js';
import { sweep } from './timeline.js';
import {
  type Change,
  changeOf,
  type Choice,
  either,
  type PlacedCall,
  type ReadCall,
  type SizeRange,
  succeeded,
  type Update,
} from './updates.js';

export interface EpochStart {
  readonly size: SizeRange;
  /** Only where the epoch reads. */
  readonly contents: readonly Span<Update>[];
}

export interface StrictEpoch extends EpochStart {
  readonly calls: readonly PlacedCall[];
  readonly changes: readonly Change[];
  readonly choices: readonly Choice[];
  /** When the first update began that failed or never returned. From then on the size is left to level `regular`. */
  readonly doubtFrom: number;
  /** Every update of the history so far, to tell where a wrong byte came from. */
  readonly updates: readonly Update[];
  readonly naming: Naming;
}

const isRead = (call: PlacedCall): call is ReadCall => call.op === 'read' && succeeded(call);
const rangeOf = ({ at, data }: ReadCall) => ({ from: at, to: at + data.length });

export function startOf(calls: readonly PlacedCall[], size: SizeRange, cells: RangeMap<Cell>): EpochStart {
  const contents = union(calls.filter(isRead).map(rangeOf))
    .flatMap(({ from, to }) => cells.spans(from, to))
    .map(({ from, to, value }) => ({ from, to, value: value.length === 1 ? value[0]! : either(value) }));
  return { size, contents };
}

/** Cuts each read into stretches, each with the updates that it may have come from. */
export function choicesIn(calls: readonly PlacedCall[], start: EpochStart, isDevice: boolean, budget: Budget) {
  const contents = new Contents(start.contents);
  const inFlight = new Set<Update>();
  const reading = new Set<Update[]>();
  const changes: Change[] = [];
  const choices: Choice[] = [];

  function beginRead(read: ReadCall) {
    const { from, to } = rangeOf(read);
    const [cells, racing] = [contents.cells.spans(from, to), [...inFlight]];
    reading.add(racing);
    return () => {
      reading.delete(racing);
      for (const cell of cells) {
        for (const piece of piecesOf(cell, racing)) {
          for (const { from, to, value } of contents.unfinishedIn(piece.from, piece.to)) {
            choices.push({ read, from, to, candidates: [...cell.value, ...piece.value, ...value] });
          }
        }
      }
    };
  }

  function beginChange(change: Change) {
    changes.push(change);
    for (const update of change.updates) {
      if (update.end === Infinity) contents.neverLands(update);
      else {
        inFlight.add(update);
        for (const racing of reading) racing.push(update);
      }
    }
    return () => {
      for (const update of change.updates) {
        inFlight.delete(update);
        contents.land(update);
      }
    };
  }

  sweep(calls, budget, (call) => {
    const change = changeOf(call, isDevice);
    return change ? beginChange(change) : isRead(call) ? beginRead(call) : undefined;
  });
  return { changes, choices, doubtFrom: changes.find(({ inDoubt }) => inDoubt)?.call.start ?? Infinity };
}
