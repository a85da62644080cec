import { randomInt } from 'node:crypto';
import type { MaybePromise, UserIter } from '../../spec/ports/common.js';
import type { Device } from '../../spec/ports/device.js';
import { GRANULE_BYTES, type HostedDevice, type HostedEnv, type ShapedIter } from '../../spec/ports/hosted.js';
import { startBlank, type Surroundings, type Unbound } from './start-blank.js';

interface Range {
  readonly position: number;
  readonly length: number;
}

/** The usual unit of copy-on-write. A run's place is a multiple of it, so that its edges stay edges. */
const CLUSTER_BYTES = 2 ** 16;
const TRIES_FOR_A_FRESH_PLACE = 32;

/** Where each piece of this size starts that the range touches. */
function piecesOf({ position, length }: Range, size: number): number[] {
  const first = Math.floor(position / size);
  const count = length > 0 ? Math.ceil((position + length) / size) - first : 0;
  return Array.from({ length: count }, (_, index) => (first + index) * size);
}

const hex = (byte: number) => `0x${byte.toString(16).padStart(2, '0')}`;

/** What a run found, where its calls have not changed it since. Reads are given as their XOR with this. */
class FoundBytes {
  readonly granules = new Map<number, Uint8Array>();
  firstChange: string | undefined;

  forget(position: number, length: number): void {
    for (const start of piecesOf({ position, length }, GRANULE_BYTES))
      this.granules
        .get(start)
        ?.subarray(Math.max(0, position - start), position + length - start)
        .fill(0);
  }

  subtractFrom(bytes: Uint8Array, position: number): void {
    for (const start of piecesOf({ position, length: bytes.length }, GRANULE_BYTES)) {
      const found = this.granules.get(start) ?? new Uint8Array();
      const end = Math.min(start + found.length, position + bytes.length);
      for (let at = Math.max(start, position); at < end; at++) {
        const [was, is] = [found[at - start]!, bytes[at - position]!];
        if (was !== 0 && is !== was)
          this.firstChange ??= `Byte ${at} held ${hex(was)} when the run began, no step has written it, and it reads as ${hex(is)}.`;
        bytes[at - position] = is ^ was;
      }
    }
  }
}

/** Real storage over many runs. The spec's device starts with zeros, so each run is made to see zeros in one of two ways. */
export class TestedStorage {
  private readonly usedClusters = new Set<number>();
  /** They may change by themselves. */
  private readonly trimmedGranules = new Set<number>();

  /** `deviceUpTo` gives the storage as a device that ends at this offset. */
  start(env: HostedEnv, deviceUpTo: (end: number) => Unbound<Device>, surroundings: Surroundings): HostedDevice {
    const watched = (end: number) => this.notingTrims(deviceUpTo(end));
    if (env.keepsContents) return this.startAsFound(env.capacity, watched, surroundings);
    const clear = (position: number, length: number) => {
      this.use([{ position, length }], 0);
      return surroundings.clear(position, length);
    };
    return startBlank(watched(env.capacity), { ...surroundings, clear });
  }

  private notingTrims(device: Unbound<Device>): Unbound<Device> {
    const { trim } = device;
    const noted = (position: number, length: number) => {
      for (const start of piecesOf({ position, length }, GRANULE_BYTES)) this.trimmedGranules.add(start);
      return trim!(position, length);
    };
    return { ...device, trim: trim && noted };
  }

  private use(ranges: readonly Range[], base: number): void {
    for (const start of ranges.flatMap((range) => piecesOf(range, CLUSTER_BYTES))) this.usedClusters.add(base + start);
  }

  /** A cluster is copied from its backing image only once, so a run needs clusters that no run has had, in a replay too. */
  private freshPlace(ranges: readonly Range[], room: number): number {
    const clusters = ranges.flatMap((range) => piecesOf(range, CLUSTER_BYTES));
    let base = 0;
    for (let left = TRIES_FOR_A_FRESH_PLACE; left > 0; left--) {
      base = CLUSTER_BYTES * randomInt(Math.floor(Math.max(0, room) / CLUSTER_BYTES) + 1);
      if (!clusters.some((start) => this.usedClusters.has(base + start))) break;
    }
    this.use(ranges, base);
    return base;
  }

  private async steadyBytes(whole: Unbound<Device>, position: number, length: number): Promise<Uint8Array> {
    const [bytes, again] = [Buffer.alloc(length), Buffer.alloc(length)];
    for (const target of [bytes, again]) await whole.readBlocks!(target, position);
    if (bytes.equals(again) && !this.trimmedGranules.has(position)) return bytes;
    await whole.writeBlocks!(bytes, position);
    return bytes;
  }

  private startAsFound(
    capacity: number,
    deviceUpTo: (end: number) => Unbound<Device>,
    surroundings: Surroundings,
  ): HostedDevice {
    const { size } = surroundings;
    const found = new FoundBytes();
    const whole = deviceUpTo(size);
    let [base, device] = [0, deviceUpTo(capacity)];
    let surveyed: Promise<void> | undefined;

    const survey = async (ranges: readonly Range[]) => {
      base = this.freshPlace(ranges, size - capacity);
      device = deviceUpTo(base + capacity);
      for (const start of new Set(ranges.flatMap((range) => piecesOf(range, GRANULE_BYTES)))) {
        const length = Math.min(GRANULE_BYTES, size - base - start);
        if (start < capacity && length > 0)
          found.granules.set(start, await this.steadyBytes(whole, base + start, length));
      }
    };
    const ready = async <T>(call: () => MaybePromise<T>): Promise<T> => {
      try {
        await surveyed;
        return await call();
      } catch (error) {
        throw surroundings.translate(error);
      }
    };
    const changing = <T>(position: number, length: number, call: () => MaybePromise<T>) =>
      ready(call).finally(() => found.forget(position, length));
    const bdRead = async (iter: UserIter, position: number, length: number) => {
      const count = await ready(() => device.bdRead(iter, base + position, length));
      let done = 0;
      for (const segment of (iter as ShapedIter).segments) {
        found.subtractFrom(segment.subarray(0, Math.max(0, count - done)), position + done);
        done += segment.length;
      }
      return count;
    };

    return {
      expectCalls(calls) {
        surveyed = survey(calls.flatMap((call) => ('length' in call ? [call] : [])));
        surveyed.catch(() => {});
      },
      bdRead,
      bdWrite: (iter, at, length) => changing(at, length, () => device.bdWrite!(iter, base + at, length)),
      readBlocks: (bytes, at) =>
        ready(() => device.readBlocks!(bytes, base + at)).then(() => found.subtractFrom(bytes, at)),
      writeBlocks: (bytes, at) => changing(at, bytes.length, () => device.writeBlocks!(bytes, base + at)),
      flush: whole.flush && (() => ready(() => device.flush!())),
      discard: whole.discard && ((at, length) => changing(at, length, () => device.discard!(base + at, length))),
      trim: whole.trim && ((at, length) => changing(at, length, () => device.trim!(base + at, length))),
      explain: () =>
        found.firstChange === undefined
          ? []
          : [found.firstChange, 'Such bytes are shown as the XOR of what they held and what they read as.'],
      close: () => surveyed?.catch(() => {}),
    };
  }
}
