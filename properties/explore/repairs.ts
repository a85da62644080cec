import { modelOf, startingFiles } from '../../spec/protocol/composition.js';
import { type Ingredient, INGREDIENTS, type Protocol } from '../../spec/protocol/ingredients.js';
import type { CallPattern, Scenario } from '../../spec/protocol/scenarios/scenario.js';
import type { Advice, Story } from './results.js';
import { type Counterexample, Search } from './search.js';
import { tellStory } from './story.js';

/** Calls with nothing left open have far fewer interleavings than this. */
const MAX_NARROW_STATES = 200_000;
/** Of the whole scenario, in search of ingredients that repair it only together. */
const MAX_FURTHER_SEARCHES = 12;

/** The scenario with just the calls and the starting file of one story. */
function narrowed(scenario: Scenario, start: number, { steps }: Story): Scenario {
  const clients = scenario.clients.map((_, index) =>
    steps
      .filter(({ client }) => client === index + 1)
      .map(({ client: _client, text: _text, ...call }) => {
        // Where an append lands depends on the interleaving.
        return (call.op === 'append' ? { ...call, position: undefined } : call) as CallPattern;
      }),
  );
  return scenario.machine === 'mirror'
    ? { ...scenario, clients }
    : { ...scenario, clients, files: [startingFiles(scenario)[start]!] };
}

/** The missing ingredients with any one of which the calls of a counterexample pass. */
function candidatesFor(scenario: Scenario, protocol: Protocol, found: Counterexample): Ingredient[] {
  const calls = narrowed(scenario, found.start, tellStory(modelOf(scenario, protocol), found));
  const missing = (Object.keys(INGREDIENTS) as Ingredient[]).filter((ingredient) => !protocol.has(ingredient));
  return missing.filter((ingredient) => {
    const search = new Search(modelOf(calls, new Set([...protocol, ingredient]))).runUntil(MAX_NARROW_STATES);
    return search.finished && search.counterexample === undefined;
  });
}

/** Calls a repair only what makes the whole scenario pass. `searchWith` may stop at a limit. */
export async function adviseOn(
  scenario: Scenario,
  protocol: Protocol,
  found: Counterexample,
  searchWith: (protocol: Protocol) => Promise<Search>,
): Promise<Advice> {
  const attempt = async (added: readonly Ingredient[]) => {
    const richer = new Set([...protocol, ...added]);
    const { finished, counterexample } = await searchWith(richer);
    return { added, richer, counterexample, passes: finished && counterexample === undefined };
  };
  const singles = [];
  for (const ingredient of candidatesFor(scenario, protocol, found)) singles.push(await attempt([ingredient]));
  const advice = {
    repairs: singles.filter(({ passes }) => passes).flatMap(({ added }) => added),
    partialRepairs: singles
      .filter(({ passes }) => !passes)
      .map(({ added, counterexample }) => ({
        ingredient: added[0]!,
        ...(counterexample && { remains: counterexample.breach }),
      })),
  };
  const queue = advice.repairs.length > 0 ? [] : [...singles];
  for (const { added, richer, counterexample } of queue) {
    for (const ingredient of counterexample ? candidatesFor(scenario, richer, counterexample) : []) {
      if (queue.length === singles.length + MAX_FURTHER_SEARCHES) return advice;
      const next = await attempt([...added, ingredient]);
      if (next.passes) return { ...advice, jointRepair: next.added };
      queue.push(next);
    }
  }
  return advice;
}
