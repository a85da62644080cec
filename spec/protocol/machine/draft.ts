import type { RuleId } from '../../rules/catalogue.js';
import type { ProtocolEvent } from './events.js';

export interface Breach {
  readonly rule: RuleId;
  readonly message: string;
}

const MAX_STATE_BYTES = 256;

/**
 * The next state, while a step makes it. A state is one flat array of bytes, and each layer owns some fields of it.
 * A move copies the current state in and lets the step edit the copy, so the state that it was given never changes.
 */
export class Draft {
  private readonly memory = new Uint8Array(MAX_STATE_BYTES);
  private usedBytes = 0;
  /** Set only while a move is told, so that a search builds no events. */
  emit: ((event: ProtocolEvent) => void) | undefined;
  /** The rule that this move broke. */
  breach: Breach | undefined;

  field(length: number): Uint8Array {
    this.usedBytes += length;
    if (this.usedBytes > MAX_STATE_BYTES) throw new RangeError(`a state holds at most ${MAX_STATE_BYTES} bytes`);
    return this.memory.subarray(this.usedBytes - length, this.usedBytes);
  }

  words(count: number): Uint32Array {
    this.field(-this.usedBytes & 3);
    return new Uint32Array(this.memory.buffer, this.field(4 * count).byteOffset, count);
  }

  cell(): Cell {
    return new Cell(this.field(1));
  }

  /** All the fields, padded to whole 32-bit words. */
  whole(): Uint8Array {
    return this.memory.subarray(0, Math.ceil(this.usedBytes / 4) * 4);
  }

  breaks(rule: RuleId, message: string): void {
    this.breach ??= { rule, message };
  }
}

/** A field of one byte. */
export class Cell {
  constructor(private readonly field: Uint8Array) {}

  get value(): number {
    return this.field[0]!;
  }

  set value(value: number) {
    this.field[0] = value;
  }
}
