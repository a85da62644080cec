import type { Range } from '../../spec/ops/calls.js';
import { type Lock, type Scheduling, SECTOR_SIZE } from '../../spec/ports/common.js';
import { Broken } from '../broken.js';
import type { Call } from './call.js';
import type { Arena } from './caller-memory.js';
import { LockTable } from './locks.js';
import { preview } from './observation.js';
import type { Scheduler } from './scheduler.js';

/** How often each of some things happened. */
export type Counts = Record<string, number>;

export function reach(counts: Counts, name: string, times = 1): void {
  counts[name] = (counts[name] ?? 0) + times;
}

export type Injected = 'fail' | 'short' | undefined;

/** All that one instance of a port can touch, from its creation to its closing or a power loss. */
export class World {
  alive = true;
  /** The first misuse. It counts even if the port catches what was thrown. */
  misuse: Broken | undefined;
  /** Injected so far. */
  faults = 0;
  readonly locks = new LockTable(this);
  /** Where each starts. */
  private readonly badSectors: number[] = [];

  constructor(
    readonly scheduler: Scheduler,
    readonly arena: Arena | undefined,
    readonly edges: Counts,
  ) {
    scheduler.explainStall = () => this.locks.describeWaits();
  }

  /** Then a call can meet a fault that its own step does not name. */
  get hasBadSectors(): boolean {
    return this.badSectors.length > 0;
  }

  scheduling(): Scheduling {
    return {
      pause: (label) =>
        this.park(label === undefined ? 'passes a pause' : preview(label).replace(/^'|'$/g, ''), () => {}),
      lock: (name): Lock => this.locks.get(name),
    };
  }

  park<T>(label: string | undefined, effect: () => T, call = this.scheduler.current): Promise<T> {
    return this.alive ? this.scheduler.park(label, effect, call) : new Promise(() => {});
  }

  violate(broken: Broken): never {
    throw (this.misuse ??= broken);
  }

  checkBlockRequest(method: string, bytes: Uint8Array, position: number, capacity: number): void {
    const isArray = ArrayBuffer.isView(bytes);
    const aligned = isArray && position % SECTOR_SIZE === 0 && bytes.length % SECTOR_SIZE === 0;
    if (aligned && position >= 0 && position + bytes.length <= capacity) return;
    const problem = aligned ? `leaves the capacity of ${capacity}` : 'is not whole sectors';
    const what = isArray ? `${bytes.length} bytes` : preview(bytes);
    this.violate(new Broken('PORT-ENV-USE', `${method} of ${what} at ${preview(position)} ${problem}`));
  }

  /** Counts a request to the layer below, and says whether it goes wrong. A flush has no range. */
  nextRequest(range?: Range): Injected {
    const call = this.scheduler.current;
    if (call === undefined || !this.scheduler.inFlight.has(call)) return undefined;
    const { failIo, failure } = call.step;
    const isDue = ++call.requests === failIo || (failure === 'lasting' && call.requests > (failIo ?? Infinity));
    if (!isDue && !(range !== undefined && this.isBad(range))) return undefined;
    if (isDue && failure === 'bad-sector' && range !== undefined && range.length > 0)
      this.badSectors.push(Math.floor((range.position + range.length - 1) / SECTOR_SIZE) * SECTOR_SIZE);
    this.inject(call, isDue ? 'I/O faults' : 'returns to a bad sector');
    return isDue && failure === 'short' ? 'short' : 'fail';
  }

  mayAllocate(): boolean {
    const call = this.scheduler.current;
    if (call === undefined || !this.scheduler.inFlight.has(call)) return true;
    if (++call.allocations !== call.step.failAllocation) return true;
    this.inject(call, 'refused allocations');
    return false;
  }

  private isBad({ position, length }: Range): boolean {
    return this.badSectors.some((start) => start < position + length && position < start + SECTOR_SIZE);
  }

  private inject(call: Call, edge: string): void {
    call.hit = true;
    for (const other of this.scheduler.inFlight) other.faulted = true;
    this.faults++;
    reach(this.edges, edge);
  }
}
