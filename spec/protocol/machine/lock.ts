import type { Cell, Draft } from './draft.js';
import type { LockName } from './events.js';
import { joined, once, step, type Step } from './steps.js';

const NOBODY = 0;

/** A shared/exclusive lock. Its owner may also share it. */
export class StepLock {
  /** A bit for each actor. */
  private readonly sharers: Cell;
  private readonly owner: Cell;

  constructor(
    private readonly draft: Draft,
    private readonly name: LockName,
  ) {
    this.sharers = draft.cell();
    this.owner = draft.cell();
  }

  isShared(): boolean {
    return this.sharers.value !== NOBODY;
  }

  canShare(actor: number): boolean {
    return (this.owner.value & ~(1 << actor)) === NOBODY;
  }

  share(actor: number): Step {
    return once(
      () => this.canShare(actor),
      () => {
        this.sharers.value |= 1 << actor;
        this.draft.emit?.({ type: 'lock', lock: this.name, shared: true });
      },
    );
  }

  take(actor: number): Step {
    return once(
      () => this.owner.value === NOBODY && !this.isShared(),
      () => {
        this.owner.value = 1 << actor;
        this.draft.emit?.({ type: 'lock', lock: this.name, shared: false });
      },
    );
  }

  // A release joins the step before it: to hold a lock for longer allows nothing new.

  unshare(actor: number): Step {
    return this.unlock(this.sharers, 1 << actor);
  }

  release(): Step {
    return this.unlock(this.owner, ~NOBODY);
  }

  private unlock(holders: Cell, leaving: number): Step {
    const leave = step(() => {
      holders.value &= ~leaving;
      this.draft.emit?.({ type: 'unlock', lock: this.name });
    });
    return joined(leave);
  }
}
