import type { PlannedCall } from '../../spec/ports/hosted.js';
import { bioShape, flagBits, type Queue } from './bio-shape.js';

// What passes between the verifier and the host. host/wire.h is the other side, and explains each field.

export const COMMAND = { reset: 0, start: 1, resume: 2, rehearse: 3 } as const;
export const EVENTS = [
  'return',
  'fatal',
  'pause',
  'access',
  'lock',
  'allocate',
  'ssdRead',
  'ssdWrite',
  'ssdFlush',
  'unlock',
  'note',
  'state',
  'race',
] as const;
const METHODS = ['create', 'destroy', 'bdRead', 'bdWrite', 'readBlocks', 'writeBlocks', 'flush', 'discard', 'trim'];

export const WORD_BYTES = 8;
export const EVENT_BYTES = 6 * WORD_BYTES;
/** Tasks with higher numbers run in the background. */
export const MAX_CALLS = 256;

export type HostCall =
  | PlannedCall
  | {
      readonly method: 'create';
      readonly capacity: number;
      readonly refusedAllocation: number;
      readonly blankSsd: boolean;
    }
  | { readonly method: 'destroy' };

export interface HostEvent {
  readonly type: (typeof EVENTS)[number];
  readonly task: number;
  readonly value: number;
  readonly extra: number;
  /** The return address of the driver's last call of the header. */
  readonly site: number;
  /** Valid until the next event is read. */
  readonly body: Buffer;
}

/** The task has not waited for an answer: it only tells, or its request cannot fail. */
export const isPosted = ({ type, extra }: Pick<HostEvent, 'type' | 'extra'>): boolean =>
  type === 'unlock' ||
  type === 'note' ||
  type === 'state' ||
  type === 'race' ||
  ((type === 'ssdWrite' || type === 'ssdFlush') && extra === 1);

export const numbersIn = (body: Buffer): number[] =>
  Array.from({ length: body.length / WORD_BYTES }, (_, index) => body.readDoubleLE(index * WORD_BYTES));

type CallFields = Record<'position' | 'length' | 'totalBytes' | 'detail' | 'skipped', number> & {
  numbers: readonly number[];
};

/** Commands waiting to be sent in one write. */
export class Outbox {
  bytes = Buffer.allocUnsafeSlow(2 ** 16);
  used = 0;

  /** With a queue, block calls go as bios. */
  constructor(private readonly queue: Queue | undefined) {}

  command(type: number, task: number, value: number, fillBody?: () => void): void {
    this.words([type, task, value, 0]);
    const start = this.used;
    fillBody?.();
    this.bytes.writeDoubleLE(this.used - start, start - WORD_BYTES);
  }

  call(call: HostCall): void {
    const {
      position = 0,
      length = 0,
      totalBytes = length,
      detail = 0,
      skipped = 0,
      numbers = [],
    } = this.fieldsOf(call);
    const client = ('client' in call && call.client) || 0;
    this.words([METHODS.indexOf(call.method), client, position, length, totalBytes, detail, skipped, numbers.length]);
    this.words(numbers);
    if ('data' in call && call.data !== undefined) this.data(call.data);
  }

  private fieldsOf(call: HostCall): Partial<CallFields> {
    if (call.method === 'create')
      return { position: call.capacity, length: call.refusedAllocation, detail: Number(call.blankSsd) };
    if (!('position' in call)) return {};
    const { method, position, length } = call;
    if ('segmentLengths' in call) {
      const totalBytes = call.segmentLengths.reduce((sum, part) => sum + part, 0);
      return {
        position,
        length,
        totalBytes,
        detail: Math.min(call.validBytes, totalBytes),
        numbers: call.segmentLengths,
      };
    }
    if (this.queue === undefined || (method !== 'readBlocks' && method !== 'writeBlocks')) return { position, length };
    const shape = bioShape(call, method === 'writeBlocks', this.queue);
    const numbers = shape.vectors.flatMap((vector) => [vector.offset, vector.length]);
    return { position, length, detail: flagBits(shape), skipped: shape.skipped, numbers };
  }

  /** Padded to whole words. */
  data(data: Uint8Array): void {
    const start = this.reserve(Math.ceil(data.length / WORD_BYTES) * WORD_BYTES);
    this.bytes.set(data, start);
  }

  private words(values: readonly number[]): void {
    let at = this.reserve(values.length * WORD_BYTES);
    for (const value of values) at = this.bytes.writeDoubleLE(value, at);
  }

  private reserve(byteCount: number): number {
    const start = this.used;
    this.used += byteCount;
    if (this.used > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * this.used);
      this.bytes.copy(larger, 0, 0, start);
      this.bytes = larger;
    }
    return start;
  }
}
