import type { Lock, MaybePromise, Release } from '../../spec/ports/common.js';
import { Broken } from '../broken.js';
import type { Point, Scheduler } from './scheduler.js';

interface Claim {
  readonly step: number;
  readonly exclusive: boolean;
}

interface Host {
  readonly scheduler: Scheduler;
  readonly alive: boolean;
  violate(broken: Broken): never;
}

/** Later waiters queue up behind these, so that a turn stays cheap. */
const MAX_CONTENDERS = 8;

const nameOf = (step: number): string => (step === 0 ? 'set-up or background work' : `step ${step}`);

class ScheduledLock implements Lock {
  readonly holders = new Set<Claim>();
  readonly waiters = new Set<Claim>();
  private readonly queue: Point[] = [];

  constructor(
    readonly name: string,
    private readonly host: Host,
  ) {}

  shared(): MaybePromise<Release> {
    return this.acquire(false);
  }

  exclusive(): MaybePromise<Release> {
    return this.acquire(true);
  }

  private isFreeFor({ exclusive }: Claim): boolean {
    const [holder] = this.holders;
    return holder === undefined || (!exclusive && !holder.exclusive);
  }

  private acquire(exclusive: boolean): MaybePromise<Release> {
    const { scheduler, alive } = this.host;
    if (!alive) return new Promise(() => {});
    const claim = { step: scheduler.current?.number ?? 0, exclusive };
    if (!scheduler.overlapping && this.isFreeFor(claim)) return this.grant(claim);
    return new Promise((resolve) => {
      const point = {
        step: claim.step,
        label: `${exclusive ? 'takes' : 'shares'} lock ${this.name}`,
        enabled: () => this.isFreeFor(claim),
        resume: () => {
          this.waiters.delete(claim);
          if (this.queue.length > 0) scheduler.add(this.queue.shift()!);
          resolve(this.grant(claim));
        },
      };
      if (this.waiters.add(claim).size > MAX_CONTENDERS) this.queue.push(point);
      else scheduler.add(point);
    });
  }

  private grant(claim: Claim): Release {
    this.holders.add(claim);
    return () => {
      if (!this.holders.delete(claim))
        this.host.violate(new Broken('PORT-ENV-USE', `lock ${this.name} was released twice`));
      const { scheduler } = this.host;
      if (scheduler.overlapping) scheduler.note(claim.step, 'point', `releases lock ${this.name}`);
      scheduler.poke();
    };
  }
}

/** The locks of one port instance. The scheduler grants them, in any order, so it can say who waits for what. */
export class LockTable {
  private readonly locks = new Map<string, ScheduledLock>();

  constructor(private readonly host: Host) {}

  get(name: string): Lock {
    let lock = this.locks.get(name);
    if (lock === undefined) this.locks.set(name, (lock = new ScheduledLock(name, this.host)));
    return lock;
  }

  describeWaits(): string | undefined {
    const running = new Set([...this.host.scheduler.inFlight].map((call) => call.number));
    const holder = ({ step }: Claim) => nameOf(step) + (running.has(step) || step === 0 ? '' : ' (which has returned)');
    const waits = [...this.locks.values()].flatMap((lock) => {
      const holders = [...lock.holders].map(holder).join(' and ');
      if (holders === '') return [];
      return [...lock.waiters].map(({ step }) => `${nameOf(step)} waits for lock ${lock.name}, held by ${holders}`);
    });
    return waits.length === 0 ? undefined : [...new Set(waits)].slice(0, 8).join('; ');
  }
}
