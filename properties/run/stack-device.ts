import { type MaybePromise, SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { StackDevice } from '../../spec/ports/stack.js';
import { Broken } from '../broken.js';
import { POISON } from '../bytes.js';
import { DEFAULT_BLOCK_SIZE, type Setup } from '../program.js';
import type { CallerMemory } from './caller-memory.js';
import { preview } from './observation.js';
import { SparseBytes } from './sparse-bytes.js';
import { ModelMapping } from './stack-mapping.js';
import type { Injected, World } from './world.js';

/** A device request that moved the caller's own bytes. */
export interface Move {
  readonly callerOffset: number;
  readonly byteCount: number;
  readonly deviceOffset: number;
}

/** The device under a stack. Free blocks hold poison, and become so again the moment they are released. */
export class WatchedDevice {
  readonly mapping: ModelMapping;
  /** While set, requests that advance this memory are recorded. */
  watched: { readonly memory: CallerMemory; readonly moves: Move[] } | undefined;
  private readonly contents = new SparseBytes(POISON);
  private readonly blockSize: number;

  constructor(
    private readonly world: World,
    private readonly setup: Setup,
  ) {
    const blockSize = (this.blockSize = setup.blockSize ?? DEFAULT_BLOCK_SIZE);
    const poison = (deviceBlock: number) => this.contents.erase(deviceBlock * blockSize, blockSize);
    this.mapping = new ModelMapping(world, setup, Math.floor(setup.capacity / blockSize), poison);
  }

  port(): StackDevice {
    const { world, setup, contents } = this;
    return {
      bdRead: (iter, position, length) =>
        this.byteRequest('bdRead', iter, position, length, (count) =>
          iter.copyToUser(contents.copy(position, count), 0, count),
        ),
      bdWrite: (iter, position, length) =>
        this.byteRequest('bdWrite', iter, position, length, (count) => {
          const bytes = new Uint8Array(count);
          const moved = iter.copyFromUser(bytes, 0, count);
          this.store(bytes.subarray(0, moved), position);
          return moved;
        }),
      readBlocks: (target, position) => {
        world.checkBlockRequest('device.readBlocks', target, position, setup.capacity);
        return this.request(`readBlocks of ${target.length} at ${position}`, (injected) => {
          if (injected === undefined) return contents.read(target, position);
          target.fill(POISON);
          throw new ErrnoError('EIO', 'injected');
        });
      },
      writeBlocks: (source, position) => {
        world.checkBlockRequest('device.writeBlocks', source, position, setup.capacity);
        const call = world.scheduler.current;
        return this.request(`writeBlocks of ${source.length} at ${position}`, (injected) => {
          if (injected === undefined) return this.store(source, position);
          const stored = injected === 'short' ? Math.floor(source.length / SECTOR_SIZE / 2) * SECTOR_SIZE : 0;
          this.store(source.subarray(0, stored), position);
          if (call?.step.failure === 'lasting') call.lostWrites = true;
          throw new ErrnoError('EIO', 'injected');
        });
      },
      flush: () =>
        this.request('flush', (injected) => {
          if (injected !== undefined) throw new ErrnoError('EIO', 'injected');
        }),
    };
  }

  private request<T>(label: string, effect: (injected: Injected) => T): MaybePromise<T> {
    const { world } = this;
    const call = world.scheduler.current;
    const injected = world.nextRequest();
    if (!world.scheduler.overlapping && !this.setup.asynchronous) return effect(injected);
    const landed = world.park(injected === undefined ? label : `${label} goes wrong`, () => effect(injected));
    return landed.then((result) => world.park(undefined, () => result, call));
  }

  private byteRequest(
    method: string,
    iter: UserIter,
    position: number,
    length: number,
    move: (count: number) => number,
  ) {
    const whole = Number.isInteger(position) && Number.isInteger(length) && position >= 0 && length >= 0;
    if (!whole || position + length > this.setup.capacity || !(length <= iter?.count)) {
      const request = `device.${method} of ${preview(length)} bytes at ${preview(position)}`;
      this.world.violate(new Broken('PORT-ENV-USE', `${request} leaves the device, or is longer than its iterator`));
    }
    return this.request(`${method} of ${length} at ${position}`, (injected) => {
      if (injected === 'fail' || (injected === 'short' && length < 2)) throw new ErrnoError('EIO', 'injected');
      const { watched } = this;
      const before = watched?.memory.count ?? 0;
      const moved = move(injected === 'short' ? length >> 1 : length);
      if (watched !== undefined && watched.memory.count < before) {
        watched.moves.push({ callerOffset: watched.memory.total - before, byteCount: moved, deviceOffset: position });
      }
      return moved;
    });
  }

  private store(bytes: Uint8Array, position: number): void {
    if (bytes.length === 0) return;
    for (let block = Math.floor(position / this.blockSize); block * this.blockSize < position + bytes.length; block++) {
      if (this.mapping.owned.has(block)) continue;
      this.world.violate(new Broken('SPLIT-OWN-BLOCKS', `it wrote to device block ${block}, which belongs to no file`));
    }
    this.contents.write(bytes, position);
  }
}
