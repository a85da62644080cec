import { modelOf } from '../../spec/protocol/composition.js';
import type { Protocol } from '../../spec/protocol/ingredients.js';
import type { Model } from '../../spec/protocol/machine/model.js';
import type { Scenario } from '../../spec/protocol/scenarios/scenario.js';
import { boundsOf } from './bounds.js';
import { narrowed, repairsOf } from './repairs.js';
import type { Finding, ScenarioResult } from './results.js';
import { type Counterexample, Search } from './search.js';
import { tellStory } from './story.js';

export interface SurveyLimits {
  /** For each scenario. */
  readonly maxStates: number;
  /** Awaited between slices of a search. It may answer with a reason to stop. */
  checkpoint(scenario: Scenario, states: number): Promise<string | undefined>;
}

export interface Survey {
  readonly scenarios: readonly ScenarioResult[];
  readonly failures: readonly Finding[];
}

const SLICE_STATES = 50_000;

async function searchWithin(model: Model, scenario: Scenario, limits: SurveyLimits) {
  const search = new Search(model);
  let stopped: string | undefined;
  while (!search.finished && stopped === undefined) {
    stopped = await limits.checkpoint(scenario, search.states);
    if (search.states > limits.maxStates) stopped ??= `stopped at the limit of ${limits.maxStates} states`;
    try {
      if (stopped === undefined) search.runUntil(Math.min(limits.maxStates, search.states + SLICE_STATES));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      stopped = 'ran out of memory';
    }
  }
  return { search, stopped };
}

export function findingOf(scenario: Scenario, protocol: Protocol, model: Model, found: Counterexample): Finding {
  const story = tellStory(model, found);
  return {
    scenario: scenario.id,
    ...(scenario.race !== undefined && { race: scenario.race }),
    title: scenario.title ?? scenario.id,
    ...found.breach,
    ...story,
    repairs: repairsOf(narrowed(scenario, found.start, story), protocol),
    alsoIn: [],
  };
}

function kindOf({ rule, steps }: Finding): string {
  return [rule, ...new Set(steps.map(({ op }) => (op === 'append' ? 'write' : op)).sort())].join(' ');
}

/** Each race is told once. A scenario about no known race joins a finding of the same rule and kinds of call. */
function distinct(all: readonly Finding[]): Finding[] {
  const groups: Finding[][] = [];
  for (const finding of all) {
    const same = (other: Finding) =>
      finding.race === undefined ? kindOf(other) === kindOf(finding) : other.race === finding.race;
    const group = groups.find((members) => members.some(same));
    if (group) group.push(finding);
    else groups.push([finding]);
  }
  return groups.map(([first, ...others]) => ({ ...first!, alsoIn: others.map(({ scenario }) => scenario) }));
}

/** Searches each scenario to its end, its first violation or a limit. */
export async function survey(
  scenarios: readonly Scenario[],
  protocol: Protocol,
  limits: SurveyLimits,
): Promise<Survey> {
  const results: ScenarioResult[] = [];
  const findings: Finding[] = [];
  for (const scenario of scenarios) {
    const model = modelOf(scenario, protocol);
    const { search, stopped } = await searchWithin(model, scenario, limits);
    const { counterexample, states, transitions, depth } = search;
    if (counterexample) findings.push(findingOf(scenario, protocol, model, counterexample));
    const reason = counterexample?.breach.rule ?? stopped;
    results.push({
      id: scenario.id,
      title: scenario.title ?? scenario.id,
      verdict: counterexample ? 'fail' : stopped === undefined ? 'pass' : 'inconclusive',
      bounds: boundsOf(scenario),
      states,
      transitions,
      depth,
      ...(reason !== undefined && { reason }),
    });
  }
  return { scenarios: results, failures: distinct(findings) };
}
