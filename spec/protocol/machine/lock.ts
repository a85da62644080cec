import type { Cell, Draft } from './draft.js';
import { joined, once, step, type Step } from './steps.js';

const NOBODY = 0;

/** A shared/exclusive lock. Its owner may also share it. */
export class StepLock {
  /** A bit for each actor. */
  private readonly sharers: Cell;
  private readonly owner: Cell;

  constructor(
    private readonly draft: Draft,
    private readonly name: string,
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
        this.draft.say?.(`shares the ${this.name}`);
      },
    );
  }

  take(actor: number): Step {
    return once(
      () => this.owner.value === NOBODY && !this.isShared(),
      () => {
        this.owner.value = 1 << actor;
        this.draft.say?.(`takes the ${this.name}`);
      },
    );
  }

  // A release joins the step before it: to hold a lock for longer allows nothing new.

  unshare(actor: number): Step {
    return joined(step(() => void (this.sharers.value &= ~(1 << actor))));
  }

  release(): Step {
    return joined(step(() => void (this.owner.value = NOBODY)));
  }
}
