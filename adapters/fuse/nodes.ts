import { setTimeout as sleep } from 'node:timers/promises';
import type { Attributes, Volume } from '../../reference/volume-api.js';
import { isPromise, type MaybePromise } from '../../spec/ports/common.js';
import { errnoOf } from '../../spec/ports/errors.js';
import type { Exchange } from './exchange.js';
import { done, type Handlers } from './handlers.js';

/** Far longer than the server takes to read the requests that are queued. */
const CATCH_UP_MS = 5;

/**
 * The inodes that the kernel knows. It may ask about one until it says that it has forgotten it, even if the last name
 * is gone and nothing has it open: a walk that found the name just before a rename does.
 */
export class Nodes {
  /** By inode: how many replies have named it, less those forgotten. */
  private readonly lookups = new Map<number, number>();
  private removedLately = false;
  private catchingUp: Promise<void> | undefined = undefined;

  constructor(private readonly volume: Volume) {}

  /** For a reply that names an inode. Call it before any wait, or the inode may be gone. */
  remember(inode: number): MaybePromise<Attributes> {
    const count = this.lookups.get(inode) ?? 0;
    if (count === 0) this.volume.retain(inode);
    this.lookups.set(inode, count + 1);
    return this.volume.getattr(inode);
  }

  /** The reply to a request that may have removed a file's last name. */
  removed(work: MaybePromise<void>): MaybePromise<number> {
    this.removedLately = true;
    return done(work);
  }

  /**
   * A deleted file's space is free only once the kernel's FORGET is read, and later requests can overtake that. Waits
   * for it, if a name was removed since the last wait.
   */
  catchUp(): Promise<void> | undefined {
    if (!this.removedLately) return this.catchingUp;
    this.removedLately = false;
    const waiting: Promise<void> = sleep(CATCH_UP_MS).then(() => {
      if (this.catchingUp === waiting) this.catchingUp = undefined;
    });
    return (this.catchingUp = waiting);
  }

  /** Runs work that changes nothing if it fails with ENOSPC, a second time if a FORGET may have been overtaken. */
  needingSpace<T>(work: () => MaybePromise<T>): MaybePromise<T> {
    const again = (error: unknown) => {
      const waiting = errnoOf(error) === 'ENOSPC' ? this.catchUp() : undefined;
      if (waiting === undefined) throw error;
      return waiting.then(work);
    };
    try {
      const result = work();
      return isPromise(result) ? result.then(undefined, again) : result;
    } catch (error) {
      return again(error);
    }
  }

  /** When the connection has ended. */
  forgetAll(): MaybePromise<number> {
    return this.forgetEach([...this.lookups]);
  }

  get handlers(): Handlers {
    const pairOf = (exchange: Exchange, at: number) => [exchange.u64(at), exchange.u64(at + 8)] as const;
    return {
      forget: (exchange) => this.forgetEach([[exchange.inode, exchange.u64(0)]]),
      batchForget: (exchange) =>
        this.forgetEach(Array.from({ length: exchange.u32(0) }, (_, index) => pairOf(exchange, 8 + 16 * index))),
    };
  }

  private forgetEach(counts: readonly (readonly [inode: number, count: number])[]): MaybePromise<number> {
    const waits = counts.map(([inode, count]) => this.forget(inode, count)).filter(isPromise);
    return waits.length > 0 ? done(Promise.all(waits)) : 0;
  }

  private forget(inode: number, count: number): MaybePromise<void> {
    // The root and the control files are not counted.
    const known = this.lookups.get(inode);
    if (known === undefined) return undefined;
    if (known > count) return void this.lookups.set(inode, known - count);
    this.lookups.delete(inode);
    return this.volume.letGo(inode);
  }
}
