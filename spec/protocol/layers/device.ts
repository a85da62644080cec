import type { Draft } from '../machine/draft.js';
import { step, type Step, type Steps } from '../machine/steps.js';
import { symbolOf } from '../machine/values.js';

/** A device, step by step. It moves a byte at a time, so any transfer can be torn. */
export interface StepDevice {
  /** What reads see. */
  readonly ram: Uint8Array;
  /** The block interface, for one byte of a block. */
  write(offset: number, source: () => number): Steps;
  flush(): Steps;
  /** Sets a byte from outside: at the start, or when another file takes the block. */
  preset(offset: number, value: number): void;
  auditAtRest(): void;
  show(): Record<string, string>;
}

export const showBytes = (bytes: Uint8Array): string => Array.from(bytes, symbolOf).join('');

/** Volatile memory behind both interfaces. */
export class Ramdisk implements StepDevice {
  readonly ram: Uint8Array;

  constructor(
    private readonly draft: Draft,
    capacity: number,
  ) {
    this.ram = draft.field(capacity);
  }

  write(offset: number, source: () => number): Step {
    return step(() => {
      this.ram[offset] = source();
      this.draft.emit?.({ type: 'stores', through: 'blocks', offset, value: source() });
    });
  }

  flush(): Steps {
    return step(() => this.draft.emit?.({ type: 'flushes' }));
  }

  preset(offset: number, value: number): void {
    this.ram[offset] = value;
  }

  auditAtRest(): void {}

  show(): Record<string, string> {
    return { device: showBytes(this.ram) };
  }
}
