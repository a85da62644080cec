import type { Model, ToldMove } from '../../spec/protocol/machine/model.js';
import type { Path } from './frontier.js';
import type { Story, StoryLine } from './results.js';

export function lineOf(model: Model, actor: number, move: ToldMove): StoryLine {
  const { name, background } = model.actors[actor]!;
  return {
    actor: name,
    ...(move.begins && !background && { begins: move.call.text }),
    ...(move.returns && { ends: true }),
    text: move.phrases.join('; '),
    state: model.show(move.state),
  };
}

/** Walks a path again, this time with words. */
export function tellStory(model: Model, path: Path): Story {
  let state = model.starts[path.start]!;
  const start = model.show(state);
  const steps: Story['steps'][number][] = [];
  const story = path.turns.map(([actor, choice]) => {
    const move = model.tell(state, actor, choice)!;
    const line = lineOf(model, actor, move);
    if (line.begins !== undefined) steps.push({ ...move.call.choice, client: actor + 1, text: line.begins });
    state = move.state;
    return line;
  });
  return { start, steps, story };
}
