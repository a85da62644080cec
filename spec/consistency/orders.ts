export interface Timed {
  readonly start: number;
  readonly end?: number | undefined;
}

export class BoundHit extends Error {}

/** The search states that a check may still visit. */
export class Budget {
  private spent = 0;
  constructor(private states: number) {}

  grant(states: number): void {
    this.spent = Math.min(this.spent, this.states);
    this.states += states;
  }

  spend(states = 1): void {
    this.spent += states;
    if (this.spent > this.states) throw new BoundHit(`the search passed its bound of ${this.states} states`);
  }
}

export interface OrderSearch<T, Move = T> {
  /** Lets the call take effect and returns how to take that back, or refuses it. `ready` holds all that could be next. */
  attempt(move: Move, ready: readonly T[]): (() => void) | undefined;
  /** Which of the ready calls to try, in which order. Default: all. */
  choose?(ready: readonly T[]): readonly Move[];
  /** For a search in which a call can take effect in several ways. */
  callOf?(move: Move): T;
  /** Tells apart the states that the same calls can lead to. A state is searched once. */
  stateKey(): string;
  /** Told of each dead end, with the number of calls that came before it. */
  stuck?(ready: readonly T[], depth: number): void;
}

/** Yields once for each order of the calls that respects their times and that the search accepts. */
export function* orders<T extends Timed, Move = T>(
  unsorted: readonly T[],
  search: OrderSearch<T, Move>,
  budget: Budget,
): Generator<void> {
  const calls = unsorted.toSorted((a, b) => a.start - b.start);
  const indexes = new Map<unknown, number>(calls.map((call, index) => [call, index]));
  const indexOf = (move: Move) => indexes.get(search.callOf?.(move) ?? move)!;
  // The calls still to place, as a ring through the sentinel `head`.
  const head = calls.length;
  const next = Int32Array.from({ length: head + 1 }, (_, index) => (index + 1) % (head + 1));
  const previous = Int32Array.from({ length: head + 1 }, (_, index) => (index + head) % (head + 1));
  const seen = new Set<string>();
  const stack: { ready: T[]; choices: readonly Move[]; tried: number; undo?: (() => void) | undefined }[] = [];

  const enter = () => {
    const ready: T[] = [];
    // The calls that are left are known exactly from the earliest among them.
    let key = search.stateKey();
    for (let index = next[head]!, firstEnd = Infinity; index !== head; index = next[index]!) {
      const call = calls[index]!;
      if (call.start > firstEnd) break;
      firstEnd = Math.min(firstEnd, call.end ?? Infinity);
      ready.push(call);
      key += ` ${index}`;
    }
    if (seen.has(key)) return false;
    seen.add(key);
    budget.spend(1 + (ready.length >> 4));
    stack.push({ ready, choices: search.choose?.(ready) ?? (ready as unknown as Move[]), tried: 0 });
    return ready.length === 0;
  };

  if (enter()) yield;
  for (let frame = stack.at(-1); frame !== undefined; frame = stack.at(-1)) {
    if (frame.undo !== undefined) {
      const index = indexOf(frame.choices[frame.tried - 1]!);
      next[previous[index]!] = previous[next[index]!] = index;
      frame.undo();
      frame.undo = undefined;
    }
    const move = frame.choices[frame.tried++];
    if (move === undefined) {
      if (frame.ready.length > 0) search.stuck?.(frame.ready, stack.length - 1);
      stack.pop();
    } else if ((frame.undo = search.attempt(move, frame.ready)) !== undefined) {
      const index = indexOf(move);
      next[previous[index]!] = next[index]!;
      previous[next[index]!] = previous[index]!;
      if (enter()) yield;
    }
  }
}
