import { Dice } from '../dice.js';
import type { Program, Turn } from '../program.js';

/** Chooses which of the waiting points goes next. Each is given as the number of its step. */
export interface Strategy {
  /** The steps from `first` to `last` are about to run. */
  enter(first: number, last: number): void;
  choose(waiting: readonly number[]): number;
}

/** A call that spins at a pause must let the others run. */
const MAX_STREAK = 200;

/**
 * Probabilistic concurrency testing: clients run in a random order of priority, and at a few random moments the
 * running one drops to the lowest. A race that needs d orderings among k points shows about once in k^(d-1) tries.
 */
class RandomPriorities implements Strategy {
  private readonly dice: Dice;
  private readonly priorities = new Map<number, number>();
  private changePoints: number[] = [];
  private victim: { readonly number: number; turnsLeft: number } | undefined;
  private uniform = true;
  private powerLossAt = 0;
  private turn = 0;
  private streak = 0;

  constructor(
    private readonly program: Program,
    seed: number,
  ) {
    this.dice = new Dice(seed);
  }

  enter(first: number, last: number): void {
    const { dice } = this;
    this.uniform = first === last || dice.chance(0.25);
    if (first === last) return;
    const horizon = (last - first + 1) * dice.pick([2, 4, 8, 16]);
    this.changePoints = Array.from({ length: dice.spread(1, 4) }, () => dice.below(horizon));
    this.powerLossAt = dice.below(horizon);
    this.priorities.clear();
    this.turn = this.streak = 0;
    this.victim = undefined;
    if (this.uniform || !dice.chance(0.4)) return;
    // The commonest race needs one change, inside one call: counting that call's own turns finds it far sooner.
    this.victim = { number: dice.between(first, last), turnsLeft: dice.between(1, dice.pick([3, 6, 12])) };
    this.priorities.set(this.clientOf(this.victim.number), Infinity);
    this.changePoints = [];
  }

  choose(waiting: readonly number[]): number {
    const { dice, program } = this;
    const turn = this.turn++;
    const powerLoss = waiting.findIndex((number) => program.steps[number - 1]?.op === 'powerLoss');
    if (powerLoss >= 0 && (waiting.length === 1 || turn >= this.powerLossAt)) return powerLoss;
    let best: number[] = [];
    let bestPriority = -Infinity;
    waiting.forEach((number, index) => {
      if (index === powerLoss) return;
      const priority = this.uniform ? 0 : this.priorityOf(number);
      if (priority > bestPriority) [best, bestPriority] = [[], priority];
      if (priority === bestPriority) best.push(index);
    });
    const chosen = dice.pick(best);
    const held = waiting[chosen] === this.victim?.number && --this.victim!.turnsLeft === 0;
    if (held || this.changePoints.includes(turn) || ++this.streak > MAX_STREAK) {
      this.priorities.set(this.clientOf(waiting[chosen]!), -turn);
      this.streak = 0;
    }
    return chosen;
  }

  private clientOf(number: number): number {
    return this.program.steps[number - 1]?.client ?? -1;
  }

  private priorityOf(number: number): number {
    const client = this.clientOf(number);
    if (!this.priorities.has(client)) this.priorities.set(client, 1 + this.dice.word());
    return this.priorities.get(client)!;
  }
}

/** Follows a saved schedule, passing over turns that no longer apply. After it, the running step goes on. */
class SavedTurns implements Strategy {
  private next = 0;
  private lastStep = 0;
  private running = -1;
  private streak = 0;

  constructor(private readonly turns: readonly Turn[]) {}

  enter(_first: number, last: number): void {
    this.lastStep = last;
  }

  choose(waiting: readonly number[]): number {
    const chosen = this.saved(waiting) ?? this.unsaved(waiting);
    this.running = waiting[chosen]!;
    return chosen;
  }

  private saved(waiting: readonly number[]): number | undefined {
    for (let turn = this.turns[this.next]; turn !== undefined; turn = this.turns[this.next]) {
      const [step, nth] = typeof turn === 'number' ? [turn, 0] : turn;
      if (step > this.lastStep) return undefined;
      this.next++;
      const own = waiting.flatMap((number, index) => (number === step ? [index] : []));
      if (own.length > 0) return own[nth] ?? own[0];
    }
    return undefined;
  }

  private unsaved(waiting: readonly number[]): number {
    // The list is in order of arrival, so its head has waited longest.
    if (++this.streak % MAX_STREAK === 0) return 0;
    return waiting.indexOf(waiting.includes(this.running) ? this.running : Math.min(...waiting));
  }
}

export function strategyFor(program: Program): Strategy {
  const seed = program.scheduleSeed;
  return seed === undefined ? new SavedTurns(program.schedule ?? []) : new RandomPriorities(program, seed);
}
