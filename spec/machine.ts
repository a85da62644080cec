import type { RuleId } from './rules/catalogue.js';

/** One thing that an action may do. */
export interface Outcome<State, Result> {
  readonly state: State;
  readonly result: Result;
}

/** A pure state machine. No function of it changes its arguments. */
export interface Machine<State, Action, Result> {
  readonly initial: State;
  /** Every allowed outcome. None means that the action cannot happen in this state. */
  step(state: State, action: Action): readonly Outcome<State, Result>[];
  readonly invariants: readonly Invariant<State>[];
}

export interface Invariant<State> {
  readonly rule: RuleId;
  readonly holds: (state: State) => boolean;
}

/** Why a machine refuses what a port chose. */
export interface Objection {
  readonly rule: RuleId;
  readonly message: string;
}
