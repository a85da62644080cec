import { OPERATIONS, type PortCall } from '../../spec/ops/table.js';
import type { HostAnswer, Piece } from '../../spec/ports/hosted.js';
import { bytesOfPiece, POISON } from '../bytes.js';
import { changedPastCount } from './caller-memory.js';
import { DONE, type Observation } from './observation.js';

/** The pieces are mostly enough to judge it, so its bytes are put together only when they are asked for. */
class DescribedRead implements Observation {
  private bytes: Uint8Array | undefined;

  constructor(
    readonly value: number | undefined,
    readonly pieces: readonly Piece[],
    private readonly count: number,
  ) {}

  get data(): Uint8Array {
    if (this.bytes !== undefined) return this.bytes;
    const bytes = new Uint8Array(this.count);
    let done = 0;
    for (const piece of this.pieces) {
      if (piece.source !== undefined) bytes.set(bytesOfPiece(piece), done);
      done += piece.length;
    }
    return (this.bytes = bytes.fill(POISON, done));
  }
}

/** `mayScribble`: a read may have changed memory past its count. */
export function observeAnswer(call: PortCall, answer: HostAnswer, mayScribble?: () => boolean): Observation {
  const { error, value, pieces, changedAt } = answer;
  if (error !== undefined) return { error };
  const { returns, transfers } = OPERATIONS[call.op];
  if (returns === 'names') return { names: answer.names!.toSorted() };
  if (transfers !== 'read') return returns === undefined ? DONE : { value };
  const { length, spare = 0 } = call as { length: number; spare?: number };
  const changed = value > length && spare > 0 ? length : changedAt;
  if (changed >= length || (changed >= 0 && !mayScribble?.())) throw changedPastCount(value, changed);
  return new DescribedRead(returns === undefined ? undefined : value, pieces, Math.min(value, length + spare));
}
