import type { Lock, MaybePromise, Release } from '../spec/ports/common.js';
import type { DeviceEnv, Ssd } from '../spec/ports/device.js';
import { UsageError } from '../spec/ports/errors.js';

interface Waiter {
  readonly exclusive: boolean;
  readonly grant: (release: Release) => void;
  next: Waiter | undefined;
}

/** A first-come, first-served lock that answers at once when it is free. */
export class FairLock implements Lock {
  /** The number of sharers, or -1 for an exclusive holder. */
  private holders = 0;
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;

  private readonly release: Release = () => {
    this.holders = this.holders < 0 ? 0 : this.holders - 1;
    if (this.first !== undefined) this.admit();
  };

  shared(): MaybePromise<Release> {
    if (this.holders < 0 || this.first !== undefined) return this.wait(false);
    this.holders++;
    return this.release;
  }

  exclusive(): MaybePromise<Release> {
    if (this.holders !== 0) return this.wait(true);
    this.holders = -1;
    return this.release;
  }

  private wait(exclusive: boolean): Promise<Release> {
    return new Promise((grant) => {
      const waiter = { exclusive, grant, next: undefined };
      if (this.first === undefined) this.first = waiter;
      else this.last!.next = waiter;
      this.last = waiter;
    });
  }

  private admit(): void {
    for (let waiter = this.first; waiter !== undefined; waiter = this.first) {
      if (waiter.exclusive ? this.holders !== 0 : this.holders < 0) return;
      this.holders = waiter.exclusive ? -1 : this.holders + 1;
      this.first = waiter.next;
      waiter.grant(this.release);
    }
  }
}

function refuse(): Promise<never> {
  return Promise.reject(new UsageError('This device keeps its data on an SSD, and none was given: pass `ssd`.'));
}

const NO_SSD: Ssd = { readBlocks: refuse, writeBlocks: refuse, flush: refuse };

export function productionLocks(): Pick<DeviceEnv, 'lock'> {
  const locks = new Map<string, Lock>();
  return {
    lock(name) {
      let lock = locks.get(name);
      if (lock === undefined) locks.set(name, (lock = new FairLock()));
      return lock;
    },
  };
}

/** What a port gets outside the verifier: real locks, and no scheduler. */
export function productionEnv(capacity: number, ssd: Ssd = NO_SSD): DeviceEnv {
  return { capacity, ssd, mayAllocate: () => true, pause: () => Promise.resolve(), ...productionLocks() };
}
