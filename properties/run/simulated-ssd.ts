import type { Range } from '../../spec/ops/calls.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { Ssd } from '../../spec/ports/device.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import { POISON } from '../bytes.js';
import { Dice } from '../dice.js';
import { SparseBytes } from './sparse-bytes.js';
import type { World } from './world.js';

export interface Write {
  readonly position: number;
  readonly bytes: Uint8Array;
  /** The parts of one request share this. Step 0 is none. */
  readonly origin: { readonly step: number };
}

export interface WritesAtPowerLoss {
  /** With what survived earlier losses. */
  readonly flushed: readonly Write[];
  readonly cached: readonly Write[];
  readonly inFlight: readonly Write[];
  /** Parts of the cached writes and of those in flight. */
  readonly kept: readonly Write[];
}

/**
 * An SSD with a volatile write cache. A request takes effect in one turn and completes in a later one, so requests
 * land in any order. A failed write stores some of its sectors, a failed read leaves garbage, and a failed flush
 * loses nothing. A power loss keeps any subset of the sectors written since the last flush began.
 */
export class SimulatedSsd {
  private readonly contents = new SparseBytes(0);
  /** In the order of landing, each with the bytes that it replaced. */
  private unflushed: (Write & { readonly replaced: Uint8Array })[] = [];
  private flushed: Write[] = [];
  private readonly underWay = new Set<Write>();

  constructor(
    private readonly capacity: number,
    private readonly mayLosePower: boolean,
  ) {}

  get blank(): boolean {
    return this.contents.untouched;
  }

  attach(world: World): Ssd {
    // A failure is a rejected promise, never a throw.
    const request = async (
      label: string,
      range: Range | undefined,
      effect: (fails: boolean) => void,
    ): Promise<void> => {
      const call = world.scheduler.current;
      const fails = world.nextRequest(range) !== undefined;
      await world.park(fails ? `${label} fails` : label, () => effect(fails), call);
      await world.park(undefined, () => {}, call);
      if (fails) throw new ErrnoError('EIO', 'injected');
    };
    return {
      readBlocks: async (target, position) => {
        world.checkBlockRequest('ssd.readBlocks', target, position, this.capacity);
        await request(`SSD read of ${target.length} at ${position}`, { position, length: target.length }, (fails) => {
          if (fails) target.fill(POISON);
          else this.contents.read(target, position);
        });
      },
      writeBlocks: async (bytes, position) => {
        world.checkBlockRequest('ssd.writeBlocks', bytes, position, this.capacity);
        const { current, inFlight } = world.scheduler;
        const write = { position, bytes, origin: { step: current && inFlight.has(current) ? current.number : 0 } };
        if (world.alive) this.underWay.add(write);
        await request(`SSD write of ${bytes.length} at ${position}`, { position, length: bytes.length }, (fails) => {
          this.underWay.delete(write);
          const dice = new Dice(position / SECTOR_SIZE + bytes.length + world.faults);
          for (const part of fails ? sectorsOf(write).filter(() => dice.chance(0.5)) : [write]) this.land(part);
        });
      },
      flush: () => {
        const covered = this.unflushed.at(-1);
        return request('SSD flush', undefined, (fails) => {
          if (fails || covered === undefined) return;
          for (const { replaced: _, ...write } of this.unflushed.splice(0, this.unflushed.indexOf(covered) + 1))
            this.flushed.push(write);
        });
      },
    };
  }

  losePower(seed: number): WritesAtPowerLoss {
    for (const { position, replaced } of this.unflushed.toReversed()) this.contents.write(replaced, position);
    const [flushed, cached, inFlight] = [this.flushed, this.unflushed, [...this.underWay]];
    const kept = survivors([...cached, ...inFlight], seed);
    this.flushed = [...flushed, ...kept];
    this.unflushed = [];
    this.underWay.clear();
    for (const { position, bytes } of kept) this.contents.write(bytes, position);
    return { flushed, cached, inFlight, kept };
  }

  private land({ position, bytes, origin }: Write): void {
    if (this.mayLosePower) {
      this.unflushed.push({
        position,
        origin,
        bytes: Uint8Array.from(bytes),
        replaced: this.contents.copy(position, bytes.length),
      });
    }
    this.contents.write(bytes, position);
  }
}

/** Cut at the multiples of `unit`. */
function piecesOf({ position, bytes, origin }: Write, unit: number): Write[] {
  const skew = position % unit;
  return Array.from({ length: Math.ceil((skew + bytes.length) / unit) }, (_, index) => {
    const start = Math.max(0, index * unit - skew);
    return { origin, position: position + start, bytes: bytes.subarray(start, (index + 1) * unit - skew) };
  });
}

export const sectorsOf = (write: Write): Write[] => piecesOf(write, SECTOR_SIZE);

/** What a power loss keeps of the writes that were not flushed. */
export function survivors(writes: readonly Write[], seed: number, atomicBytes = SECTOR_SIZE): readonly Write[] {
  if (seed < 2) return seed === 0 ? [] : writes;
  const dice = new Dice(seed);
  const share = dice.pick([0.2, 0.5, 0.9]);
  // The last writes alone are what a missing barrier lets through.
  if (dice.chance(0.25)) return writes.slice(dice.below(writes.length));
  return (dice.chance(0.5) ? writes : writes.flatMap((write) => piecesOf(write, atomicBytes))).filter(() =>
    dice.chance(share),
  );
}
