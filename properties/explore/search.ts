import type { Breach } from '../../spec/protocol/machine/draft.js';
import type { Model } from '../../spec/protocol/machine/model.js';
import { Fingerprints } from './fingerprints.js';
import { Frontier, type Path } from './frontier.js';

export interface Counterexample extends Path {
  readonly breach: Breach;
}

const wordsOf = (state: Uint8Array) => new Int32Array(state.buffer, state.byteOffset, state.length / 4);

/** A breadth-first search of every interleaving, so the first counterexample is a shortest one. It runs in slices. */
export class Search {
  transitions = 0;
  /** The length of the shortest path to the furthest state expanded. */
  depth = 0;
  /** Every state has been expanded, or a counterexample found. */
  finished = false;
  counterexample: Counterexample | undefined;
  private readonly seen = new Fingerprints();
  private readonly frontier: Frontier;
  private readonly state: Uint8Array;
  private readonly stateWords: Int32Array;
  /** The model gives every move in the same memory. */
  private nextWords: Int32Array | undefined;
  private depthEnd: number;

  constructor(private readonly model: Model) {
    this.state = new Uint8Array(model.starts[0]!.length);
    this.stateWords = wordsOf(this.state);
    this.frontier = new Frontier(this.stateWords.length);
    model.starts.map(wordsOf).forEach((words, start) => {
      if (this.seen.add(words)) this.frontier.addStart(words, start);
    });
    this.depthEnd = this.states;
  }

  get states(): number {
    return this.seen.size;
  }

  /** Goes on until it has finished or has seen more than this many states. */
  runUntil(stateCount: number): this {
    while (!this.finished && this.states <= stateCount) {
      const number = this.frontier.take(this.stateWords);
      if (number === this.depthEnd) {
        this.depth++;
        this.depthEnd = this.states;
      }
      if (number !== undefined) this.counterexample = this.expand(number);
      this.finished = number === undefined || this.counterexample !== undefined;
    }
    return this;
  }

  private expand(number: number): Counterexample | undefined {
    const { model, state } = this;
    const before = this.transitions;
    for (let actor = 0; actor < model.actors.length; actor++) {
      const choices = model.choices(state, actor);
      for (let choice = 0; choice < choices; choice++) {
        const move = model.move(state, actor, choice);
        if (move === undefined) continue;
        this.transitions++;
        if (move.breach) {
          const { start, turns } = this.frontier.pathTo(number);
          return { start, turns: [...turns, [actor, choice]], breach: move.breach };
        }
        this.nextWords ??= wordsOf(move.state);
        if (this.seen.add(this.nextWords)) this.frontier.add(this.nextWords, number, actor, choice);
      }
    }
    const breach = this.transitions === before ? model.deadlock(state) : undefined;
    return breach && { ...this.frontier.pathTo(number), breach };
  }
}
