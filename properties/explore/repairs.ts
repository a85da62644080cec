import { modelOf, startingFiles } from '../../spec/protocol/composition.js';
import { type Ingredient, INGREDIENTS, type Protocol } from '../../spec/protocol/ingredients.js';
import type { CallPattern, Scenario } from '../../spec/protocol/scenarios/scenario.js';
import type { Story } from './results.js';
import { Search } from './search.js';

/** Calls with nothing left open have far fewer interleavings than this. */
const MAX_STATES = 200_000;

/** The scenario with just the calls and the starting file of one story. */
export function narrowed(scenario: Scenario, start: number, { steps }: Story): Scenario {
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

/** The missing ingredients of which any one makes the scenario pass. */
export function repairsOf(scenario: Scenario, protocol: Protocol): Ingredient[] {
  const missing = (Object.keys(INGREDIENTS) as Ingredient[]).filter((ingredient) => !protocol.has(ingredient));
  return missing.filter((ingredient) => {
    const search = new Search(modelOf(scenario, new Set([...protocol, ingredient]))).runUntil(MAX_STATES);
    return search.finished && search.counterexample === undefined;
  });
}
