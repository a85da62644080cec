import { modelOf } from '../../spec/protocol/composition.js';
import type { Protocol } from '../../spec/protocol/ingredients.js';
import type { Model } from '../../spec/protocol/machine/model.js';
import type { Scenario } from '../../spec/protocol/scenarios/scenario.js';
import { boundsOf } from './bounds.js';
import { adviseOn } from './repairs.js';
import type { Advice, Finding, ScenarioResult } from './results.js';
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
/** For each search that checks a repair. */
const MAX_ADVICE_STATES = 2_000_000;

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

/** A finding before it has been given advice, which takes further searches. */
interface Found extends Omit<Finding, keyof Advice> {
  readonly origin: { readonly scenario: Scenario; readonly counterexample: Counterexample };
}

function findingOf(scenario: Scenario, model: Model, counterexample: Counterexample): Found {
  return {
    scenario: scenario.id,
    ...(scenario.race !== undefined && { race: scenario.race }),
    title: scenario.title ?? scenario.id,
    ...counterexample.breach,
    ...tellStory(model, counterexample),
    alsoIn: [],
    origin: { scenario, counterexample },
  };
}

function kindOf({ rule, steps }: Found): string {
  return [rule, ...new Set(steps.map(({ op }) => (op === 'append' ? 'write' : op)).sort())].join(' ');
}

/** Each race is told once. A scenario about no known race joins a finding of the same rule and kinds of call. */
function distinct(all: readonly Found[]): Found[] {
  const groups: Found[][] = [];
  for (const finding of all) {
    const same = (other: Found) =>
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
  const findings: Found[] = [];
  for (const scenario of scenarios) {
    const model = modelOf(scenario, protocol);
    const { search, stopped } = await searchWithin(model, scenario, limits);
    const { counterexample, states, transitions, depth } = search;
    if (counterexample) findings.push(findingOf(scenario, model, counterexample));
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
  const failures: Finding[] = [];
  const adviceLimits = { ...limits, maxStates: Math.min(limits.maxStates, MAX_ADVICE_STATES) };
  for (const { origin, ...finding } of distinct(findings)) {
    const { scenario, counterexample } = origin;
    const searchWith = async (richer: Protocol) =>
      (await searchWithin(modelOf(scenario, richer), scenario, adviceLimits)).search;
    failures.push({ ...finding, ...(await adviseOn(scenario, protocol, counterexample, searchWith)) });
  }
  return { scenarios: results, failures };
}
