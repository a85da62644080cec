import type { Story } from '../../../properties/explore/results.js';
import type { StateDiagram } from '../facts.js';
import type { Model, ToldMove } from '../../../spec/protocol/machine/model.js';
import { upTo } from '../../../spec/protocol/machine/values.js';
import type { Workbench } from '../workbench.js';

export interface Walk<State> {
  readonly initial: State;
  moves(state: State): readonly (readonly [label: string, next: State])[];
  /** The diagram's name for a state. */
  view(state: State): string;
  readonly grid: StateDiagram['grid'];
  /** For a machine whose states never end. */
  readonly maxDepth?: number;
}

const keyOf = (state: unknown): string =>
  state instanceof Uint8Array
    ? state.join()
    : JSON.stringify(state, (_, part: unknown) => (part instanceof Map ? [...part] : part));

/** Runs a machine from its start in every way, and notes how its states look from one point of view. */
export function deriveDiagram<State>(walk: Walk<State>): StateDiagram {
  const { initial, grid, maxDepth = Infinity } = walk;
  const names = grid.flat().filter(Boolean);
  const labels = names.map(() => names.map(() => new Set<string>()));
  const placeOf = (state: State) => {
    if (!names.includes(walk.view(state))) throw new Error(`the diagram has no place for "${walk.view(state)}"`);
    return names.indexOf(walk.view(state));
  };
  const seen = new Set([keyOf(initial)]);
  for (let level = [initial], depth = 0; level.length > 0 && depth < maxDepth; depth++) {
    level = level.flatMap((state) => {
      const row = labels[placeOf(state)]!;
      return walk.moves(state).flatMap(([label, next]) => {
        row[placeOf(next)]!.add(label);
        return seen.size < seen.add(keyOf(next)).size ? [next] : [];
      });
    });
  }
  const all = names.flatMap((from, row) =>
    names.map((to, column) => ({ from, to, labels: [...labels[row]![column]!].sort() })),
  );
  return { grid, initial: walk.view(initial), transitions: all.filter(({ labels }) => labels.length > 0) };
}

/** Every step that some actor can take. */
export function stepsFrom(model: Model, state: Uint8Array): (ToldMove & { readonly actor: number })[] {
  return model.actors.flatMap((_, actor) =>
    upTo(model.choices(state, actor)).flatMap((choice) => {
      const move = model.tell(state, actor, choice);
      return move ? [{ ...move, actor }] : [];
    }),
  );
}

/** Every call that some actor can make, each run to its end with nothing beside it. */
export function callsFrom(model: Model, state: Uint8Array): ToldMove[] {
  return stepsFrom(model, state).map(({ actor, ...first }) => {
    let move: ToldMove = first;
    while (!move.returns) move = model.tell(move.state, actor, 0)!;
    return move;
  });
}

/** The story of a model whose first client has one way to make each of its calls, and runs alone. */
export function tellAlone(model: Model, bench: Workbench): Story {
  const turns: [number, number][] = [];
  for (let state = model.starts[0]!; model.choices(state, 0) > 0; state = model.tell(state, 0, 0)!.state)
    turns.push([0, 0]);
  return bench.tell(model, turns);
}
