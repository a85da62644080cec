import { Buffer } from 'node:buffer';
import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import type { CallForm } from '../../spec/ports/files.js';
import { alignedBytes } from '../aligned-memory.js';
import type { FsCalls } from './fs-calls.js';

export interface Transfer {
  readonly op: 'read' | 'write';
  readonly handle: unknown;
  readonly segments: readonly Uint8Array[];
  readonly vector: boolean;
  readonly form: CallForm | undefined;
  readonly position: number | null;
}

/** For the `offset` form, the view that is passed starts this far before the bytes that count. */
const LEAD_BYTES = 5;

const asBuffer = (view: Uint8Array, lead = 0): Buffer =>
  Buffer.from(view.buffer, view.byteOffset - lead, view.length + lead);

/** Makes the call on the caller's own memory, spelled as its form says. */
export function transferInPlace(calls: FsCalls, { op, handle, segments, vector, form, position }: Transfer): unknown {
  if (vector)
    return calls.onHandle(
      `${op}v`,
      handle,
      segments.map((segment) => asBuffer(segment)),
      position,
    );
  const view = segments[0]!;
  switch (form) {
    case 'offset': {
      const lead = Math.min(LEAD_BYTES, view.byteOffset);
      return calls.onHandle(op, handle, asBuffer(view, lead), lead, view.length, position);
    }
    case 'options':
      return calls.onHandle(op, handle, view, { offset: 0, length: view.length, position });
    case 'omitted':
      return calls.onHandle(op, handle, asBuffer(view), 0, view.length);
    case 'minus-one':
      return calls.onHandle(op, handle, asBuffer(view), 0, view.length, -1);
    case 'bigint':
      return calls.onHandle(op, handle, asBuffer(view), 0, view.length, position === null ? null : BigInt(position));
    case undefined:
      return calls.onHandle(op, handle, view, 0, view.length, position);
  }
}

/** The plainest call: a `Buffer` that is all of its memory. A module that mishandles views still gets this right. */
export function transferWholeBuffer(calls: FsCalls, transfer: Transfer): MaybePromise<unknown> {
  const view = transfer.segments[0]!;
  const buffer = Buffer.allocUnsafeSlow(view.length);
  buffer.set(view);
  return andThen(transferInPlace(calls, { ...transfer, segments: [buffer], form: undefined }), (count) => {
    view.set(buffer);
    // Callers reuse their buffers, so a module that keeps this one must show it.
    buffer.fill(255);
    return count;
  });
}

const spareMemory: Uint8Array[] = [];

/** O_DIRECT needs aligned memory, and may change it past the count, so only counted bytes are copied back. */
export function transferAligned(calls: FsCalls, transfer: Transfer): MaybePromise<unknown> {
  const total = transfer.segments.reduce((sum, segment) => sum + segment.length, 0);
  const spare = spareMemory.pop();
  const memory = spare !== undefined && spare.length >= total ? spare : alignedBytes(Math.max(total, 2 ** 20));
  let start = 0;
  const segments = transfer.segments.map((segment) => {
    memory.set(segment, start);
    return memory.subarray(start, (start += segment.length));
  });
  return andThen(transferInPlace(calls, { ...transfer, segments, form: undefined }), (count) => {
    let left = transfer.op === 'read' ? Number(count) : 0;
    for (const [index, segment] of segments.entries()) {
      transfer.segments[index]!.set(segment.subarray(0, Math.max(0, left)));
      left -= segment.length;
    }
    spareMemory.push(memory);
    return count;
  });
}
