import type { MaybePromise } from '../../spec/ports/common.js';
import type { Device, DevicePort } from '../../spec/ports/device.js';
import { GRANULE_BYTES, type HostedDevice } from '../../spec/ports/hosted.js';

/** Its methods need no `this`. */
export type Unbound<T> = { readonly [Method in keyof T]: T[Method] };

/** Real storage, opened for the verifier. */
export interface TestedDevice {
  readonly port: DevicePort;
  readonly methods: readonly string[];
  readonly warnings?: readonly string[];
  close(): Promise<void>;
}

export interface Surroundings {
  /** Of the whole medium, in bytes. */
  readonly size: number;
  clear(position: number, length: number): Promise<void>;
  /** Turns a failure of the surroundings into what the verifier should see. */
  translate(error: unknown): unknown;
}

/**
 * Makes real storage read as zeros at the start of a run, however large it is, by clearing only what the run touches.
 * Announced calls have theirs cleared before the first one, so that a stray write is still there to be found.
 */
export function startBlank(device: Unbound<Device>, surroundings: Surroundings): HostedDevice {
  const cleared = new Map<number, Promise<unknown>>();
  let announced: Promise<unknown> | undefined;

  const ensure = (position: number, length: number): Promise<unknown>[] => {
    const end = Math.ceil(Math.min(position + length, surroundings.size) / GRANULE_BYTES);
    const waits = new Set<Promise<unknown>>();
    for (let granule = Math.floor(position / GRANULE_BYTES); granule < end; granule++) {
      if (!cleared.has(granule)) {
        let next = granule + 1;
        while (next < end && !cleared.has(next)) next++;
        const start = granule * GRANULE_BYTES;
        const clearing = surroundings.clear(start, Math.min(next * GRANULE_BYTES, surroundings.size) - start);
        for (let index = granule; index < next; index++) cleared.set(index, clearing);
      }
      waits.add(cleared.get(granule)!);
    }
    return [...waits];
  };

  const after = async <T>(position: number, length: number, call: () => MaybePromise<T>): Promise<T> => {
    try {
      await announced;
      if (length > 0) await Promise.all(ensure(position, length));
      return await call();
    } catch (error) {
      throw surroundings.translate(error);
    }
  };

  const { bdRead, bdWrite, readBlocks, writeBlocks, flush, discard, trim } = device;
  return {
    expectCalls(calls) {
      announced = Promise.allSettled(
        calls.flatMap((call) => ('length' in call ? ensure(call.position, call.length) : [])),
      );
    },
    bdRead: (iter, position, length) => after(position, length, () => bdRead(iter, position, length)),
    bdWrite: bdWrite && ((iter, position, length) => after(position, length, () => bdWrite(iter, position, length))),
    readBlocks: readBlocks && ((bytes, position) => after(position, bytes.length, () => readBlocks(bytes, position))),
    writeBlocks:
      writeBlocks && ((bytes, position) => after(position, bytes.length, () => writeBlocks(bytes, position))),
    flush: flush && (() => after(0, 0, flush)),
    discard: discard && ((position, length) => after(position, length, () => discard(position, length))),
    trim: trim && ((position, length) => after(position, length, () => trim(position, length))),
    // A clearing that is still under way would land in the next run.
    async close() {
      await Promise.allSettled(cleared.values());
    },
  };
}
