import { startingFiles } from '../../spec/protocol/composition.js';
import { opsOf, type Scenario } from '../../spec/protocol/scenarios/scenario.js';

const some = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** What a scenario covers, and so all that a pass speaks of. */
export function boundsOf(scenario: Scenario): string {
  const calls = scenario.clients.flat();
  const ops = [...new Set(calls.flatMap(opsOf))].join(', ');
  const load = `${some(scenario.clients.length, 'client')}, ${some(calls.length, 'call')} (${ops})`;
  if (scenario.machine === 'mirror') {
    return `${load}; 1 sector; ${scenario.ssdErrors ? 'SSD errors and ' : ''}a power loss at any moment`;
  }
  const modes = new Set(calls.flatMap(({ mode }) => mode ?? scenario.modes ?? ['bdio']));
  const files = some(startingFiles(scenario).length, 'starting file');
  return `${load}; ${some(scenario.pages ?? 1, 'page')}; ${files}; ${[...modes].join(' or ')} mode`;
}
