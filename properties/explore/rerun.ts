import { modelOf } from '../../spec/protocol/composition.js';
import { type Ingredient, PROTOCOLS } from '../../spec/protocol/ingredients.js';
import type { Model, ToldMove } from '../../spec/protocol/machine/model.js';
import type { Race } from '../../spec/protocol/scenarios/races.js';
import { SCENARIOS } from '../../spec/protocol/scenarios/scenarios.js';
import type { Path } from './frontier.js';
import type { RaceRun, StoryLine } from './results.js';
import { Search } from './search.js';
import { lineOf, movesOf, tellStory } from './story.js';

const kindOf = ({ events: [first] }: ToldMove) => (first?.type === 'page' ? first.action : first?.type);

/**
 * Gives the actors their turns in the order of an earlier story, on a model with one more ingredient. An actor may now
 * have to wait, or need a second step to get as far. At the end, all calls that were due are run to their end.
 */
function followed(model: Model, { start, turns }: Path, earlier: readonly ToldMove[]): StoryLine[] {
  const lines: StoryLine[] = [];
  let state = model.starts[start]!;
  const due = model.actors.map((): number[] => []);
  const waiting = new Set<number>();

  function advance(actor: number): ToldMove | undefined {
    const inCall = model.inCall(state, actor);
    const choice = inCall ? 0 : due[actor]![0];
    const move = choice === undefined ? undefined : model.tell(state, actor, choice);
    if (move === undefined) {
      if (choice !== undefined && !waiting.has(actor))
        lines.push({ actor: model.actors[actor]!.name, text: 'has to wait', state: model.show(state) });
      waiting.add(actor);
      return undefined;
    }
    if (!inCall) due[actor]!.shift();
    waiting.delete(actor);
    state = move.state;
    lines.push(lineOf(model, actor, move));
    return move;
  }

  turns.forEach(([actor, choice], index) => {
    const original = earlier[index]!;
    if (original.begins || model.actors[actor]!.background) due[actor]!.push(choice);
    const move = advance(actor);
    if (move !== undefined && kindOf(move) !== kindOf(original) && model.inCall(state, actor)) advance(actor);
  });
  const clients = model.actors.flatMap(({ background }, actor) => (background ? [] : [actor]));
  while (clients.some((actor) => advance(actor) !== undefined));
  return lines;
}

/** Searches a race's first scenario. With the repair on, the story is the race's schedule as far as it can be kept. */
export function runRace({ id, without, repair }: Race, repaired: boolean): RaceRun {
  const scenario = SCENARIOS.find(({ race }) => race === id)!;
  const ingredients: readonly Ingredient[] = PROTOCOLS.paper.filter((name) => name !== without);
  const broken = modelOf(scenario, new Set(ingredients));
  const { counterexample, states } = new Search(broken).runUntil(Infinity);
  const { start, story } = tellStory(broken, counterexample!);
  if (!repaired) return { start, story, states, breach: counterexample!.breach };
  const model = modelOf(scenario, new Set([...ingredients, repair]));
  const search = new Search(model).runUntil(Infinity);
  return {
    start,
    story: followed(model, counterexample!, movesOf(broken, counterexample!)),
    states: search.states,
    breach: search.counterexample?.breach,
  };
}
