import type { CallChoice } from '../scenarios/scenario.js';
import type { Breach, Draft } from './draft.js';
import type { ProtocolEvent } from './events.js';
import { type Code, compile, IDLE, type Steps } from './steps.js';

export interface Call {
  readonly choice: CallChoice;
  /** For a person: "write byte 0 in bdio mode". */
  readonly text: string;
  readonly steps: Steps;
}

export interface Actor {
  readonly name: string;
  /** A client takes each turn once, with any one of the turn's calls. */
  readonly turns: readonly (readonly Call[])[];
  /** Writeback, eviction and the like: they have one turn, which they take as often as they can. */
  readonly background?: boolean;
}

/** Where a move leads. Both members are good only until the model's next move. */
export interface Move {
  readonly state: Uint8Array;
  readonly breach: Breach | undefined;
}

/** A move, with what happened in it. */
export interface ToldMove extends Move {
  readonly call: Call;
  readonly begins: boolean;
  readonly returns: boolean;
  readonly events: readonly ProtocolEvent[];
}

export interface ModelParts {
  readonly draft: Draft;
  readonly actors: readonly Actor[];
  /** Each sets up one starting state in an empty draft. */
  readonly starts: readonly (() => void)[];
  /** Looks at a state in which no call is under way. */
  auditAtRest(): void;
  /** The shared state in the draft, for a person: the same names each time. */
  show(): Record<string, string>;
  /** A bit for each page that is in the cache. */
  cachedPages?(): number;
  /** Nothing moves any more, and that is no deadlock. */
  halted?(): boolean;
}

/** Actors that take atomic steps in any order: the machine that `bdio explore` searches. */
export class Model {
  readonly actors: readonly Actor[];
  readonly starts: readonly Uint8Array[];
  private readonly code: readonly (readonly (readonly Code[])[])[];
  private readonly turn: Uint8Array;
  private readonly choice: Uint8Array;
  private readonly place: Uint8Array;
  private readonly outcome: { state: Uint8Array; breach: Breach | undefined };

  constructor(private readonly parts: ModelParts) {
    const { draft, actors } = parts;
    this.actors = actors;
    this.code = actors.map(({ turns }) => turns.map((calls) => calls.map((call) => compile(call.steps))));
    this.turn = draft.field(actors.length);
    this.choice = draft.field(actors.length);
    this.place = draft.field(actors.length);
    this.outcome = { state: draft.whole(), breach: undefined };
    this.starts = parts.starts.map((setUp) => {
      this.outcome.state.fill(0);
      setUp();
      return this.outcome.state.slice();
    });
  }

  /** How many moves to try for an actor: one inside a call, and between calls one for each that it may begin. */
  choices(state: Uint8Array, actor: number): number {
    if (this.inCall(state, actor)) return 1;
    return this.code[actor]![state[this.turn.byteOffset + actor]!]?.length ?? 0;
  }

  /** How many calls a client has finished. */
  turnOf(state: Uint8Array, actor: number): number {
    return state[this.turn.byteOffset + actor]!;
  }

  inCall(state: Uint8Array, actor: number): boolean {
    return state[this.place.byteOffset + actor] !== IDLE;
  }

  /** One atomic step of one actor, or nothing if it must wait. */
  move(state: Uint8Array, actor: number, choice: number): Move | undefined {
    const { draft } = this.parts;
    this.outcome.state.set(state);
    draft.breach = undefined;
    if (this.parts.halted?.()) return undefined;
    let place = this.place[actor]!;
    if (place === IDLE) this.choice[actor] = choice;
    const { entry, instructions } = this.code[actor]![this.turn[actor]!]![this.choice[actor]!]!;
    if (place === IDLE) place = entry;
    do {
      const instruction = instructions[place]!;
      if (!instruction.when()) return undefined;
      place = instruction.run() === false ? instruction.onNo : instruction.onYes;
    } while (instructions[place]?.joined);
    this.place[actor] = place;
    if (place === IDLE) this.endCall(actor);
    this.outcome.breach = draft.breach;
    return this.outcome;
  }

  private endCall(actor: number): void {
    this.choice[actor] = 0;
    if (!this.actors[actor]!.background) this.turn[actor]!++;
    for (let other = 0; other < this.place.length; other++) if (this.place[other] !== IDLE) return;
    this.parts.auditAtRest();
  }

  /** As `move`, with its events, and with a state that is the caller's to keep. */
  tell(state: Uint8Array, actor: number, choice: number): ToldMove | undefined {
    const events: ProtocolEvent[] = [];
    this.parts.draft.emit = (event) => events.push(event);
    const move = this.move(state, actor, choice);
    this.parts.draft.emit = undefined;
    if (move === undefined) return undefined;
    const begins = !this.inCall(state, actor);
    const calls = this.actors[actor]!.turns[state[this.turn.byteOffset + actor]!]!;
    const call = calls[begins ? choice : state[this.choice.byteOffset + actor]!]!;
    const returns = !this.inCall(move.state, actor);
    return { state: move.state.slice(), breach: move.breach, call, begins, returns, events };
  }

  /** For a state from which nothing can move. */
  deadlock(state: Uint8Array): Breach | undefined {
    this.outcome.state.set(state);
    if (this.parts.halted?.()) return undefined;
    const waiting = this.actors.filter(({ background }, actor) =>
      background ? this.inCall(state, actor) : this.choices(state, actor) > 0,
    );
    if (waiting.length === 0) return undefined;
    return { rule: 'PORT-NO-DEADLOCK', message: `${waiting.map(({ name }) => name).join(' and ')} can never go on` };
  }

  cachedPages(state: Uint8Array): number {
    this.outcome.state.set(state);
    return this.parts.cachedPages?.() ?? 0;
  }

  show(state: Uint8Array): Record<string, string> {
    this.outcome.state.set(state);
    return this.parts.show();
  }
}
