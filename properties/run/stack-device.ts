import type { Range } from '../../spec/ops/calls.js';
import { andThen, type MaybePromise, SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { StackDevice } from '../../spec/ports/stack.js';
import { Broken } from '../broken.js';
import { POISON } from '../bytes.js';
import { DEFAULT_BLOCK_SIZE, DEFAULT_PAGE_SIZE, type Setup } from '../program.js';
import { omit } from '../shrink/edit.js';
import type { CallerMemory } from './caller-memory.js';
import { preview } from './observation.js';
import { ModelMapping } from './stack-mapping.js';
import type { Medium } from './stack-medium.js';
import type { Injected, World } from './world.js';

/** A device request that moved the caller's own bytes. */
export interface Move {
  readonly callerOffset: number;
  readonly byteCount: number;
  readonly deviceOffset: number;
}

/** The device under a stack: it checks and records each request, makes some fail, and passes the rest on. */
export class WatchedDevice {
  readonly mapping: ModelMapping;
  /** While set, requests that advance this memory are recorded. */
  watched: { readonly memory: CallerMemory; readonly moves: Move[] } | undefined;
  /** By inode, the pages to whose blocks bytes were written. Kept only while splits are watched. */
  private readonly storedPages = new Map<number, Set<number>>();
  private readonly blockSize: number;

  constructor(
    private readonly world: World,
    private readonly setup: Setup,
    readonly medium: Medium,
  ) {
    const blockSize = (this.blockSize = setup.blockSize ?? DEFAULT_BLOCK_SIZE);
    const release = (deviceBlock: number) => medium.release(deviceBlock * blockSize, blockSize);
    this.mapping = new ModelMapping(world, setup, Math.floor(setup.capacity / blockSize), release);
  }

  /** The file's pages that were written to since this was last asked. */
  takeStoredPages(inode: number): number[] {
    const pages = [...(this.storedPages.get(inode) ?? [])];
    this.storedPages.delete(inode);
    return pages;
  }

  port(): StackDevice {
    const { world, setup, medium } = this;
    const device: StackDevice = {
      bdRead: (iter, position, length) =>
        this.byteRequest('bdRead', iter, position, length, (count) => medium.bdRead(iter, position, count)),
      bdWrite: (iter, position, length) =>
        this.byteRequest('bdWrite', iter, position, length, (count) =>
          andThen(medium.bdWrite!(iter, position, count), (moved) => {
            this.noteStore(position, moved);
            return moved;
          }),
        ),
      readBlocks: (target, position) => {
        world.checkBlockRequest('device.readBlocks', target, position, setup.capacity);
        return this.request('readBlocks', { position, length: target.length }, (injected) => {
          if (injected === undefined) return medium.readBlocks(target, position);
          target.fill(POISON);
          throw new ErrnoError('EIO', 'injected');
        });
      },
      writeBlocks: (source, position) => {
        world.checkBlockRequest('device.writeBlocks', source, position, setup.capacity);
        const call = world.scheduler.current;
        return this.request('writeBlocks', { position, length: source.length }, (injected) => {
          const half = Math.floor(source.length / SECTOR_SIZE / 2) * SECTOR_SIZE;
          const stored = injected === undefined ? source : source.subarray(0, injected === 'short' ? half : 0);
          this.noteStore(position, stored.length);
          return andThen(stored.length > 0 ? medium.writeBlocks(stored, position) : undefined, () => {
            if (injected === undefined) return;
            if (call?.step.failure === 'lasting' && call.requests >= call.step.failIo!) call.lostWrites = true;
            throw new ErrnoError('EIO', 'injected');
          });
        });
      },
      flush: () =>
        this.request('flush', undefined, (injected) => {
          if (injected !== undefined) throw new ErrnoError('EIO', 'injected');
          return medium.flush();
        }),
    };
    // A device for BDR has no byte writes, and the stack must see that.
    return medium.bdWrite === undefined ? omit(device, 'bdWrite') : device;
  }

  private request<T>(
    method: string,
    range: Range | undefined,
    effect: (injected: Injected) => MaybePromise<T>,
  ): MaybePromise<T> {
    const { world } = this;
    const call = world.scheduler.current;
    const injected = world.nextRequest(range);
    if (!world.scheduler.overlapping && !this.setup.asynchronous) return effect(injected);
    const label = range === undefined ? method : `${method} of ${range.length} at ${range.position}`;
    const landed = world.park(injected === undefined ? label : `${label} goes wrong`, () => effect(injected));
    return landed.then((result) => world.park(undefined, () => result as T, call));
  }

  private byteRequest(
    method: string,
    iter: UserIter,
    position: number,
    length: number,
    move: (count: number) => MaybePromise<number>,
  ) {
    const whole = Number.isInteger(position) && Number.isInteger(length) && position >= 0 && length >= 0;
    if (!whole || position + length > this.setup.capacity || !(length <= iter?.count)) {
      const request = `device.${method} of ${preview(length)} bytes at ${preview(position)}`;
      this.world.violate(new Broken('PORT-ENV-USE', `${request} leaves the device, or is longer than its iterator`));
    }
    return this.request(method, { position, length }, (injected) => {
      if (injected === 'fail' || (injected === 'short' && length < 2)) throw new ErrnoError('EIO', 'injected');
      const { watched } = this;
      const before = watched?.memory.count ?? 0;
      return andThen(move(injected === 'short' ? length >> 1 : length), (moved) => {
        if (watched !== undefined && watched.memory.count < before) {
          watched.moves.push({ callerOffset: watched.memory.total - before, byteCount: moved, deviceOffset: position });
        }
        return moved;
      });
    });
  }

  private noteStore(position: number, length: number): void {
    const { blockSize, setup } = this;
    for (let block = Math.floor(position / blockSize); length > 0 && block * blockSize < position + length; block++) {
      const owner = this.mapping.owned.get(block);
      if (owner === undefined) {
        this.world.violate(
          new Broken('SPLIT-OWN-BLOCKS', `it wrote to device block ${block}, which belongs to no file`),
        );
      }
      if (!setup.watchSplits) continue;
      const pages = this.storedPages.get(owner.inode) ?? new Set();
      this.storedPages.set(
        owner.inode,
        pages.add(Math.floor((owner.fileBlock * blockSize) / (setup.pageSize ?? DEFAULT_PAGE_SIZE))),
      );
    }
  }
}
