import type { DiskLog } from '../../spec/ports/hosted.js';
import { Dice } from '../dice.js';
import { survivors, type Write, type WritesAtPowerLoss } from './simulated-ssd.js';
import type { World } from './world.js';

/**
 * The writes and flushes that a real kernel has sent to its disk. A power loss keeps those before the last flush, and
 * any subset of the rest. One in mid-call is made after the call has run, by dropping the end of the log.
 */
export class LoggedDisk {
  /** A host has taken it, so the run's power losses are its to make. */
  isAttached = false;
  private atomicBytes = 0;
  private writes: Write[] = [];
  /** How many writes each flush covered. */
  private flushes: number[] = [];
  private survived: readonly Write[] = [];
  private interrupted: { readonly step: number; readonly firstFlush: number } | undefined;

  attach(world: World, atomicBytes: number): DiskLog {
    this.isAttached = true;
    this.atomicBytes = atomicBytes;
    const stepNow = () => {
      const { current, inFlight } = world.scheduler;
      return this.interrupted?.step ?? (current && inFlight.has(current) ? current.number : 0);
    };
    return {
      wrote: (position, bytes) => {
        if (world.alive) this.writes.push({ position, bytes, origin: { step: stepNow() } });
      },
      flushed: () => {
        if (world.alive) this.flushes.push(this.writes.length);
      },
      survivors: this.survived,
    };
  }

  /** The power will fail during this step, which is about to run. */
  interrupt(step: number): void {
    this.interrupted = { step, firstFlush: this.flushes.length };
  }

  losePower(seed: number): WritesAtPowerLoss {
    // Any moment between two flushes leaves a subset of what the moment just before the second one may leave.
    const first = this.interrupted?.firstFlush ?? this.flushes.length;
    const undone = first + (first < this.flushes.length ? new Dice(seed).below(this.flushes.length - first) : 0);
    const durable = this.flushes[undone - 1] ?? 0;
    const flushed = [...this.survived, ...this.writes.slice(0, durable)];
    const cached = this.writes.slice(durable, this.flushes[undone]);
    const kept = survivors(cached, seed, this.atomicBytes);
    this.survived = [...flushed, ...kept];
    [this.writes, this.flushes, this.interrupted] = [[], [], undefined];
    return { flushed, cached, inFlight: [], kept };
  }
}
