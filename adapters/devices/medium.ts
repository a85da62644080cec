import { FairLock } from '../../reference/production-env.js';
import type { Device } from '../../spec/ports/device.js';

/** Storage outside this process. Each call moves all of its range, which is not empty, or fails. */
export interface Medium {
  read(target: Uint8Array, position: number): Promise<void>;
  write(source: Uint8Array, position: number): Promise<void>;
  /** The range reads as zeros afterwards. */
  readonly zero?: ((position: number, length: number) => Promise<void>) | undefined;
  readonly trim?: ((position: number, length: number) => Promise<void>) | undefined;
  readonly flush?: (() => Promise<void>) | undefined;
}

/** Bounds the memory that one long call takes. */
const BOUNCE_BYTES = 8 * 2 ** 20;

/** As `Promise.all`, but nothing is still in flight when it fails. */
export async function allEnded(work: readonly Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(work)) if (result.status === 'rejected') throw result.reason;
}

/** Takes any byte range to a medium that knows only whole blocks, by read-modify-write. */
export function byteAddressable(medium: Medium, blockBytes: number): Medium {
  if (blockBytes === 1) return medium;
  const down = (offset: number) => offset - (offset % blockBytes);
  const up = (offset: number) => down(offset + blockBytes - 1);
  const isWhole = (position: number, length: number) => position % blockBytes === 0 && length % blockBytes === 0;

  // An update between the read and the write of a read-modify-write would be undone, so that runs alone.
  const lock = new FairLock();
  const holding = async (kind: 'shared' | 'exclusive', update: () => Promise<void>) => {
    const release = await lock[kind]();
    await update().finally(release);
  };

  const write = (source: Uint8Array, position: number) => {
    if (isWhole(position, source.length)) return holding('shared', () => medium.write(source, position));
    return holding('exclusive', async () => {
      const start = down(position);
      const blocks = new Uint8Array(up(position + source.length) - start);
      const edges = new Set([0, blocks.length - blockBytes]);
      await allEnded([...edges].map((at) => medium.read(blocks.subarray(at, at + blockBytes), start + at)));
      blocks.set(source, position - start);
      await medium.write(blocks, start);
    });
  };

  const onWholeBlocks = async (update: NonNullable<Medium['zero']>, position: number, length: number) => {
    const inner = down(position + length) - up(position);
    if (inner > 0) await holding('shared', () => update(up(position), inner));
  };

  const { zero, trim, flush } = medium;
  return {
    async read(target, position) {
      if (isWhole(position, target.length)) return medium.read(target, position);
      const blocks = new Uint8Array(up(position + target.length) - down(position));
      await medium.read(blocks, down(position));
      target.set(blocks.subarray(position % blockBytes, (position % blockBytes) + target.length));
    },
    write,
    zero:
      zero &&
      (async (position, length) => {
        const end = position + length;
        const headEnd = Math.min(up(position), end);
        const tailStart = Math.max(down(end), headEnd);
        if (headEnd > position) await write(new Uint8Array(headEnd - position), position);
        await onWholeBlocks(zero, position, length);
        if (end > tailStart) await write(new Uint8Array(end - tailStart), tailStart);
      }),
    trim: trim && ((position, length) => onWholeBlocks(trim, position, length)),
    flush,
  };
}

/** The first `capacity` bytes of a medium as a device. Its block interface may take another way to the same bytes. */
export function deviceOn(medium: Medium, capacity: number, blocks: Medium = medium): Device {
  const inside = (position: number, length: number) => Math.max(0, Math.min(length, capacity - position));
  const unlessEmpty = (update: NonNullable<Medium['zero']>) => async (position: number, length: number) => {
    if (length > 0) await update(position, length);
  };
  const transfer = async (total: number, move: (bounce: Uint8Array, done: number) => Promise<number>) => {
    let done = 0;
    while (done < total) {
      const bounce = Buffer.allocUnsafe(Math.min(total - done, BOUNCE_BYTES));
      const moved = await move(bounce, done);
      done += moved;
      if (moved < bounce.length) break;
    }
    return done;
  };
  return {
    bdRead: (iter, position, length) =>
      transfer(inside(position, length), async (bounce, done) => {
        await medium.read(bounce, position + done);
        return iter.copyToUser(bounce, 0, bounce.length);
      }),
    bdWrite: (iter, position, length) =>
      transfer(inside(position, length), async (bounce, done) => {
        const copied = iter.copyFromUser(bounce, 0, bounce.length);
        if (copied > 0) await medium.write(bounce.subarray(0, copied), position + done);
        return copied;
      }),
    readBlocks: async (target, position) => (target.length > 0 ? blocks.read(target, position) : undefined),
    writeBlocks: async (source, position) => (source.length > 0 ? blocks.write(source, position) : undefined),
    ...(medium.flush && { flush: medium.flush }),
    ...(medium.zero && { discard: unlessEmpty(medium.zero) }),
    ...(medium.trim && { trim: unlessEmpty(medium.trim) }),
  };
}
