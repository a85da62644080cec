import type { Cell, Draft } from '../machine/draft.js';
import type { MirrorCheck } from '../scenarios/scenario.js';
import { FIRST_WRITE, nameOf, namesOf, OLD, setOf } from '../machine/values.js';

/** Watches the writes and flushes of one sector, to say what a power loss may leave. It keeps sets of values. */
export class MirrorObserver {
  /** The successful writes that no later one has replaced. */
  private readonly settled: Cell;
  /** Those, and the writes that are in flight or have failed. */
  private readonly current: Cell;
  private readonly mayRemain: Cell;
  /** What has been on the medium. */
  private readonly wasDurable: Cell;
  /** By client: what was settled when its write began. */
  private readonly replaces: Uint8Array;
  /** By client: what may remain once its flush has returned. */
  private readonly covered: Uint8Array;
  /** By client: the one value of its write. */
  private readonly values: Uint8Array;
  private readonly writeCount: Cell;

  constructor(
    private readonly draft: Draft,
    clientCount: number,
    private readonly checks: readonly MirrorCheck[],
  ) {
    this.settled = draft.cell();
    this.current = draft.cell();
    this.mayRemain = draft.cell();
    this.wasDurable = draft.cell();
    this.replaces = draft.field(clientCount);
    this.covered = draft.field(clientCount);
    this.values = draft.field(clientCount);
    this.writeCount = draft.cell();
  }

  start(): void {
    for (const set of [this.settled, this.current, this.mayRemain, this.wasDurable]) set.value = setOf(OLD);
  }

  writeBegins(client: number): void {
    const value = (this.values[client] = FIRST_WRITE + this.writeCount.value++);
    this.replaces[client] = this.settled.value;
    this.current.value |= setOf(value);
    this.mayRemain.value |= setOf(value);
    this.covered.forEach((set, flusher) => (this.covered[flusher] = set && set | setOf(value)));
  }

  valueWrittenBy(client: number): number {
    return this.values[client]!;
  }

  writeSucceeds(client: number): void {
    this.current.value &= ~this.replaces[client]!;
    this.settled.value = (this.settled.value & ~this.replaces[client]!) | setOf(this.values[client]!);
  }

  writeEnds(client: number): void {
    this.values[client] = this.replaces[client] = 0;
  }

  flushBegins(client: number): void {
    this.covered[client] = this.current.value;
  }

  flushReturns(client: number): void {
    this.mayRemain.value &= this.covered[client]!;
    this.covered[client] = 0;
  }

  /** Noted only for the check that needs it, since it tells states apart that are otherwise the same. */
  mediumHolds(value: number): void {
    if (this.checks.includes('readable-durable')) this.wasDurable.value |= setOf(value);
  }

  /** `readable` was in the RAM, and `left` is on the medium. */
  powerFails(readable: number, left: number): void {
    if (this.checks.includes('durable') && !(this.mayRemain.value & setOf(left))) {
      const message = `the sector came back as ${nameOf(left)}, after a flush had covered ${namesOf(this.mayRemain.value)}`;
      this.draft.breaks('MIRROR-DURABLE', message);
    }
    if (this.checks.includes('readable-durable') && !((this.wasDurable.value | setOf(left)) & setOf(readable))) {
      this.draft.breaks(
        'MIRROR-READ-DURABLE',
        `a read could return ${nameOf(readable)}, which never reached the medium`,
      );
    }
  }
}
