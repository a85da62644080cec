const CHUNK_STATES = 1 << 12;

/** One move of a path: which actor, and which of its choices. */
export type Turn = readonly [actor: number, choice: number];

export interface Path {
  /** The index of the starting state. */
  readonly start: number;
  readonly turns: readonly Turn[];
}

interface Chunk {
  /** Let go once every state in it has been expanded. */
  words: Int32Array | undefined;
  readonly parents: Int32Array;
  readonly turns: Uint16Array;
}

const NO_PARENT = -1;

/** The queue of a breadth-first search. Of a state that has left it, only the way there is kept: 6 bytes. */
export class Frontier {
  private readonly chunks: Chunk[] = [];
  private added = 0;
  private taken = 0;

  constructor(private readonly stateWords: number) {}

  addStart(words: Int32Array, start: number): void {
    this.add(words, NO_PARENT, 0, start);
  }

  add(words: Int32Array, parent: number, actor: number, choice: number): void {
    const slot = this.added++ % CHUNK_STATES;
    if (slot === 0) {
      this.chunks.push({
        words: new Int32Array(CHUNK_STATES * this.stateWords),
        parents: new Int32Array(CHUNK_STATES),
        turns: new Uint16Array(CHUNK_STATES),
      });
    }
    const chunk = this.chunks[this.chunks.length - 1]!;
    chunk.words!.set(words, slot * this.stateWords);
    chunk.parents[slot] = parent;
    chunk.turns[slot] = (actor << 8) | choice;
  }

  /** Copies the oldest state out and returns its number, if there is one. */
  take(into: Int32Array): number | undefined {
    if (this.taken === this.added) return undefined;
    const chunk = this.chunks[Math.floor(this.taken / CHUNK_STATES)]!;
    const slot = this.taken % CHUNK_STATES;
    const words = chunk.words!;
    for (let index = 0; index < into.length; index++) into[index] = words[slot * this.stateWords + index]!;
    if (slot === CHUNK_STATES - 1) chunk.words = undefined;
    return this.taken++;
  }

  pathTo(state: number): Path {
    const turns: Turn[] = [];
    for (;;) {
      const chunk = this.chunks[Math.floor(state / CHUNK_STATES)]!;
      const turn = chunk.turns[state % CHUNK_STATES]!;
      state = chunk.parents[state % CHUNK_STATES]!;
      if (state === NO_PARENT) return { start: turn, turns: turns.reverse() };
      turns.push([turn >> 8, turn & 0xff]);
    }
  }
}
