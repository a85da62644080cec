import { Buffer } from 'node:buffer';
import type { Model, ToldMove } from '../../spec/protocol/machine/model.js';
import { narrate } from '../explore/narration.js';
import { type Action, actionOf, type TraceEvent } from './trace.js';

export interface Rejection {
  /** The first event that the model cannot follow, counted from 0. */
  readonly index: number;
  /** What that step's actor could have done instead, in words. */
  readonly instead: readonly string[];
}

/** One way in which the model can have followed the trace so far. */
interface Position {
  readonly state: Uint8Array;
  readonly index: number;
}

const same = (a: Action, b: TraceEvent['action']): boolean =>
  Object.entries(a).every(([name, value]) => (b as Record<string, unknown>)[name] === value);

/**
 * Looks for a run of the model with the trace's events and no other that can be seen. A call takes its steps between
 * its beginning and its return. Flushers, readahead and eviction may act on behalf of any call.
 */
export function replay(
  model: Model,
  actors: ReadonlyMap<number, number>,
  trace: readonly TraceEvent[],
): Rejection | undefined {
  /** Before each event, by client: how many calls it has begun. */
  const begun = [model.actors.map(() => 0)];
  for (const { step, action } of trace) {
    const [actor, last] = [actors.get(step), begun.at(-1)!];
    begun.push(action.type === 'begins' && actor !== undefined ? last.with(actor, last[actor]! + 1) : last);
  }
  const isAt = (state: Uint8Array, { cached }: TraceEvent) => model.cachedPages(state) === cached;
  let furthest = { index: -1, moves: [] as ToldMove[] };

  /** The likeliest come last. */
  function next({ state, index }: Position): Position[] {
    const event = trace[index]!;
    const caller = actors.get(event.step);
    const [hidden, own, seen]: [Position[], Position[], Position[]] = [[], [], []];
    model.actors.forEach(({ background }, actor) => {
      if (!background && model.turnOf(state, actor) === begun[index]![actor]) return;
      for (let choice = model.choices(state, actor) - 1; choice >= 0; choice--) {
        const move = model.tell(state, actor, choice);
        if (move === undefined || move.breach) continue;
        const actions = move.events.flatMap((one) => actionOf(one) ?? []);
        const fits = (action: Action, nth: number) => {
          const wanted = trace[index + nth];
          return wanted?.step === event.step && same(action, wanted.action) && isAt(move.state, wanted);
        };
        const after = { state: move.state, index: index + actions.length };
        if (actions.length === 0) (actor === caller ? own : hidden).push(after);
        else if ((background || actor === caller) && actions.every(fits)) seen.push(after);
        else if (actor === caller && index === furthest.index) furthest.moves.push(move);
      }
    });
    const hasReturned = caller === undefined || model.turnOf(state, caller) === begun[index]![caller];
    const passes = event.action.type === 'begins' || (event.action.type === 'returns' && hasReturned);
    return [...hidden, ...own, ...seen, ...(passes && isAt(state, event) ? [{ state, index: index + 1 }] : [])];
  }

  const visited = new Set<string>();
  const left: Position[] = [{ state: model.starts[0]!, index: 0 }];
  for (let position = left.pop(); position !== undefined; position = left.pop()) {
    const { state, index } = position;
    if (index === trace.length) return undefined;
    if (visited.size === visited.add(`${index} ${Buffer.from(state.buffer).toString('latin1')}`).size) continue;
    if (index > furthest.index) furthest = { index, moves: [] };
    left.push(...next(position));
  }
  return { index: furthest.index, instead: [...new Set(furthest.moves.map(({ events }) => narrate(events)))] };
}
