// A workload's requests, laid out beforehand for the player in the guest.
import { type Batches, type DataSet, Request, type Workload } from '../workload.js';

/** As `enum call` in player.c. */
const CALLS = ['read', 'write', 'sync', 'create', 'open', 'close', 'delete', 'stat', 'preset'] as const;
const REQUEST_BYTES = 16;
const CHUNK_BYTES = 2 ** 20;
/** A turn ends with the batch that reaches either. */
const TURN = { calls: 1000, bytes: 8 * 2 ** 20 };
/** Enough to fill a small cache again. */
const REWARMING = { calls: 400, bytes: 2 * 2 ** 20 };

export type Entry = Pick<Request, 'file' | 'offset' | 'length'> & { readonly call: (typeof CALLS)[number] };

/** The requests from the first index up to the second. */
export type Span = readonly [from: number, to: number];

export class Tape {
  readonly entries: Entry[] = [];

  add(entries: Iterable<Entry>): Span {
    const from = this.entries.length;
    for (const entry of entries) this.entries.push(entry);
    return [from, this.entries.length];
  }

  /** The end of a span, as far as it is needed to warm a cache. */
  tailOf([from, to]: Span): Span {
    let start = to;
    for (let bytes = 0; start > from && to - start < REWARMING.calls && bytes < REWARMING.bytes;)
      bytes += this.entries[--start]!.length;
    return [start, to];
  }

  get longestRequest(): number {
    return this.entries.reduce((most, { length }) => Math.max(most, length), 0);
  }

  encode(): Buffer {
    const bytes = Buffer.alloc(this.entries.length * REQUEST_BYTES);
    for (const [index, { call, file, offset, length }] of this.entries.entries()) {
      bytes.writeBigUInt64LE(BigInt(offset), index * REQUEST_BYTES);
      bytes.writeUInt32LE(length, index * REQUEST_BYTES + 8);
      bytes.writeUInt32LE(file * 16 + CALLS.indexOf(call), index * REQUEST_BYTES + 12);
    }
    return bytes;
  }
}

/** Writes the starting data, or reads up to `most` bytes of it. */
export function* wholeData(data: DataSet, call: 'preset' | 'read', most = Infinity): Generator<Entry> {
  let left = most;
  for (const [file, size] of data.fileSizes.entries()) {
    if (size === undefined || left <= 0) continue;
    if (data.level === 'files') yield new Request(call === 'read' ? 'open' : 'create', file);
    for (let offset = 0; offset < size && left > 0; offset += CHUNK_BYTES) {
      const length = Math.min(CHUNK_BYTES, size - offset);
      left -= length;
      yield { call, file, offset, length };
    }
    if (data.level === 'files') yield new Request('close', file);
  }
}

/** Turns that follow each other in the workload. Those of a finite one are all the whole of it. */
export async function addTurns(tape: Tape, workload: Workload, count: number): Promise<Span[]> {
  const turns: Span[] = [];
  let [from, bytes] = [tape.entries.length, 0];
  for await (const batch of workload.batches(1) satisfies Batches) {
    const [, to] = tape.add(batch);
    bytes += batch.reduce((sum, { length }) => sum + length, 0);
    if (workload.finite || (to - from < TURN.calls && bytes < TURN.bytes)) continue;
    if (turns.push([from, to]) === count) return turns;
    [from, bytes] = [to, 0];
  }
  return Array.from({ length: count }, () => [from, tape.entries.length]);
}
