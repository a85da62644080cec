import type { RaceFacts } from '../facts.js';
import type { Race } from '../../../spec/protocol/scenarios/races.js';
import type { Exploration, Workbench } from '../workbench.js';

/** A race's shortest story, and its scenarios searched under each protocol. */
export async function raceFacts(race: Race, bench: Workbench): Promise<RaceFacts> {
  const { id, without, repair } = race;
  const broken: Exploration = { protocol: 'paper', without: without ? [without] : [] };
  const protocols: Record<string, Exploration> = {
    [without ? `paper without ${without}` : 'paper']: broken,
    [without ? 'paper' : `paper with ${repair}`]: { protocol: 'paper', with: without ? [] : [repair] },
    minimal: { protocol: 'minimal' },
    strict: { protocol: 'strict' },
    concurrent: { protocol: 'concurrent' },
  };
  const reports = [];
  for (const options of Object.values(protocols)) reports.push(await bench.explore({ ...options, scenarios: [id] }));
  const byProtocol = reports.map(({ scenarios }) => scenarios);
  return {
    ...race,
    finding: reports[0]!.failures[0]!,
    protocols: Object.keys(protocols),
    searches: byProtocol[0]!.map((_, scenario) => byProtocol.map((results) => results[scenario]!)),
  };
}
