import type { Step } from '../program.js';

/** One step in flight, and what the world has done to it. */
export class Call {
  /** An injected fault overlapped it. */
  faulted = false;
  /** One of its own requests or allocations was made to fail. */
  hit = false;
  /** Its writes to the device failed, and kept failing. */
  lostWrites = false;
  /** The mapping told it that no block is free. */
  outOfSpace = false;
  /** Runs once its result has been judged, since a wrong result says more than a wrong path to it. */
  laterCheck: (() => void) | undefined;
  requests = 0;
  allocations = 0;

  constructor(
    /** Counted from 1. Set-up and closing are 0. */
    readonly number: number,
    readonly step: Step,
  ) {}
}
