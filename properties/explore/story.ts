import type { Model, ToldMove } from '../../spec/protocol/machine/model.js';
import type { Path } from './frontier.js';
import { narrate } from './narration.js';
import type { Story, StoryLine } from './results.js';

export function lineOf(model: Model, actor: number, move: ToldMove): StoryLine {
  const { name, background } = model.actors[actor]!;
  return {
    actor: name,
    ...(move.begins && !background && { begins: move.call.text }),
    ...(move.returns && { ends: true }),
    text: narrate(move.events),
    state: model.show(move.state),
  };
}

/** Walks a path again, this time with events. */
export function movesOf(model: Model, { start, turns }: Path): ToldMove[] {
  let state = model.starts[start]!;
  return turns.map(([actor, choice]) => {
    const move = model.tell(state, actor, choice)!;
    state = move.state;
    return move;
  });
}

export function tellStory(model: Model, path: Path): Story {
  const steps: Story['steps'][number][] = [];
  const story = movesOf(model, path).map((move, index) => {
    const [actor] = path.turns[index]!;
    const line = lineOf(model, actor, move);
    if (line.begins !== undefined) steps.push({ ...move.call.choice, client: actor + 1, text: line.begins });
    return line;
  });
  return { start: model.show(model.starts[path.start]!), steps, story };
}
