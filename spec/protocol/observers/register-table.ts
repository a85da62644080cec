import type { Level } from '../../consistency/levels.js';
import { type RegisterEvent, registerOf, type RegisterState, stepRegister } from '../../consistency/register.js';

export interface Transition {
  readonly next: number;
  readonly expected: readonly string[] | undefined;
}

/** Numbers the states and events of a register as they come up, so that a step taken before costs one look-up. */
export class RegisterTable {
  private readonly states: RegisterState[] = [];
  private readonly events: RegisterEvent[] = [];
  private readonly numbers = new Map<string, number>();
  /** By state, then by event. */
  private readonly transitions: (Transition | undefined)[][] = [];
  private readonly held: (readonly string[])[] = [];

  constructor(
    readonly level: Level,
    private readonly clientCount: number,
  ) {}

  start(contents: string): number {
    return this.numberOf(this.states, registerOf(contents, this.clientCount));
  }

  event(event: RegisterEvent): number {
    return this.numberOf(this.events, event);
  }

  step(state: number, event: number): Transition {
    return ((this.transitions[state] ??= [])[event] ??= this.firstStep(state, event));
  }

  /** All that the register may hold now. */
  contents(state: number): readonly string[] {
    return (this.held[state] ??= this.states[state]!.orders.map(({ contents }) => contents));
  }

  private firstStep(state: number, event: number): Transition {
    const outcome = stepRegister(this.level, this.states[state]!, this.events[event]!);
    return { next: this.numberOf(this.states, outcome.state), expected: outcome.expected };
  }

  private numberOf<T>(list: T[], item: T): number {
    const key = JSON.stringify(item);
    if (!this.numbers.has(key)) this.numbers.set(key, list.push(item) - 1);
    return this.numbers.get(key)!;
  }
}
