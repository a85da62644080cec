import { extend } from '../../spec/ports/extend.js';
import { type Layout, splitRange } from '../../spec/sequential/split.js';
import { Broken } from '../broken.js';
import type { Move } from '../run/stack-device.js';
import { type Counts, reach } from '../run/world.js';

/** One fault-free BDIO call or BDR read, as the device and the mapping saw it. */
export interface WatchedCall extends Omit<Layout, 'isCached'> {
  readonly op: 'read' | 'write';
  readonly start: number;
  readonly count: number;
  readonly moves: readonly Move[];
  /** Unknown for a stack without `cachedPages`. */
  readonly cachedBefore: ReadonlySet<number> | undefined;
  endedRunAt(fileBlock: number): boolean;
}

const bytes = (from: number, count: number): string =>
  count === 1 ? `byte ${from}` : `bytes ${from} to ${from + count - 1}`;

export function checkSplit(call: WatchedCall, edges: Counts): void {
  const { op, start, cachedBefore, blockSize } = call;
  const isCached = (page: number) => op === 'read' && cachedBefore?.has(page) === true;
  const pieces = splitRange(extend(call, { isCached }), start, call.count);
  const direct = pieces.filter((piece) => op === 'write' || piece.via === 'device');
  const moves = call.moves
    .map((move) => extend(move, { fileOffset: start + move.callerOffset }))
    .sort((a, b) => a.fileOffset - b.fileOffset);

  let next = 0;
  for (const piece of direct) {
    const end = piece.fileOffset + piece.byteCount;
    for (let reached = piece.fileOffset; reached < end;) {
      const move = moves[next];
      if (move === undefined || move.fileOffset > reached) {
        const gapEnd = Math.min(end, move?.fileOffset ?? end);
        if (op === 'write' || cachedBefore !== undefined) {
          throw new Broken('SPLIT-COVERS', `no device request moved ${bytes(reached, gapEnd - reached)} of the file`);
        }
        reached = gapEnd;
        continue;
      }
      const place = piece.deviceOffset + (reached - piece.fileOffset);
      if (move.fileOffset < reached || move.fileOffset + move.byteCount > end) throw stray(move);
      if (piece.via !== 'device' || move.deviceOffset !== place) {
        throw new Broken(
          'SPLIT-COVERS',
          `byte ${reached} of the file moved at device offset ${move.deviceOffset}, not at its written block`,
        );
      }
      const previous = moves[next - 1];
      const continues =
        reached > piece.fileOffset && previous !== undefined && previous.fileOffset + previous.byteCount === reached;
      if (continues && !(reached % blockSize === 0 && call.endedRunAt(reached / blockSize))) {
        throw new Broken(
          'SPLIT-CUTS',
          `a request was cut at file offset ${reached}, inside a run that get_block returned whole`,
        );
      }
      reached += move.byteCount;
      next++;
    }
  }
  if (next < moves.length) throw stray(moves[next]!);

  if (direct.length > 1) reach(edges, 'calls split over extents');
  if (direct.length > 0 && pieces.some((piece) => piece.via === 'cache')) reach(edges, 'partly cached reads');
}

function stray({ fileOffset, byteCount }: Move & { fileOffset: number }): Broken {
  const why = 'which were moved before, or are not all uncached, written, contiguous and counted';
  return new Broken('SPLIT-COVERS', `one device request moved ${bytes(fileOffset, byteCount)} of the file, ${why}`);
}
