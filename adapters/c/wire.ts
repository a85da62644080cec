import type { PlannedCall } from '../../spec/ports/hosted.js';

// What passes between the verifier and the host. host/wire.h is the other side, and explains each field.

export const COMMAND = { reset: 0, start: 1, resume: 2 } as const;
export const EVENTS = [
  'return',
  'fatal',
  'pause',
  'allocate',
  'lock',
  'unlock',
  'ssdRead',
  'ssdWrite',
  'ssdFlush',
] as const;
const METHODS = ['create', 'destroy', 'bdRead', 'bdWrite', 'readBlocks', 'writeBlocks', 'flush', 'discard'];

export const WORD_BYTES = 8;
export const EVENT_BYTES = 5 * WORD_BYTES;
export const MAX_TASKS = 256;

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
  readonly value: number;
  readonly extra: number;
  /** The return address of the driver's last call of the header. */
  readonly site: number;
  /** Valid until the next event is read. */
  readonly body: Buffer;
}

/** The task has not waited for an answer, since the request cannot fail. */
export const isPosted = ({ type, extra }: HostEvent): boolean =>
  (type === 'ssdWrite' || type === 'ssdFlush') && extra === 1;

/** Commands waiting to be sent in one write. */
export class Outbox {
  bytes = Buffer.allocUnsafeSlow(2 ** 16);
  used = 0;

  command(type: number, task: number, value: number, fillBody?: () => void): void {
    this.words([type, task, value, 0]);
    const start = this.used;
    fillBody?.();
    this.bytes.writeDoubleLE(this.used - start, start - WORD_BYTES);
  }

  call(call: HostCall): void {
    const method = METHODS.indexOf(call.method);
    if (call.method === 'create') {
      return this.words([method, call.capacity, call.refusedAllocation, 0, Number(call.blankSsd), 0]);
    }
    if (!('position' in call)) return this.words([method, 0, 0, 0, 0, 0]);
    const { position, length } = call;
    if ('segmentLengths' in call) {
      const { segmentLengths, validBytes } = call;
      const total = segmentLengths.reduce((sum, part) => sum + part, 0);
      this.words([method, position, length, total, Math.min(validBytes, total), segmentLengths.length]);
      this.words(segmentLengths);
    } else {
      this.words([method, position, length, length, 0, 0]);
    }
    if ('data' in call && call.data !== undefined) this.data(call.data);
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
