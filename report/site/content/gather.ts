import { RACES } from '../../../spec/protocol/scenarios/races.js';
import { RULES } from '../../../spec/rules/catalogue.js';
import type { SpecFacts } from '../facts.js';
import type { Workbench } from '../workbench.js';
import { callMachines } from './machines.js';
import { pathTraces } from './paths.js';
import { raceFacts } from './races.js';
import { allProperties, ruleFacts } from './rules.js';
import { stepMachines } from './step-machines.js';

/** Runs every example, machine, path and race. */
export async function gatherFacts(bench: Workbench): Promise<SpecFacts> {
  const rules = [];
  for (const rule of RULES) rules.push(await ruleFacts(rule, bench));
  const races = [];
  for (const race of RACES) races.push(await raceFacts(race, bench));
  return {
    rules,
    races,
    properties: allProperties(bench),
    machines: [...callMachines(bench), ...stepMachines(bench)],
    paths: await pathTraces(bench),
  };
}
