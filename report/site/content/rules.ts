import { volumeExamples } from '../examples/volumes.js';
import type { PropertyFacts, RuleFacts } from '../facts.js';
import { CHECKS } from '../../../spec/protocol/scenarios/scenario.js';
import type { Rule } from '../../../spec/rules/catalogue.js';
import { driverExamples } from '../examples/c-drivers.js';
import type { Examples } from '../examples/compare.js';
import { deviceExamples } from '../examples/devices.js';
import { fileExamples, splitExamples } from '../examples/files.js';
import { historyExamples } from '../examples/histories.js';
import { mappingExamples } from '../examples/mappings.js';
import { protocolExamples } from '../examples/protocols.js';
import type { Workbench } from '../workbench.js';
import { enforcingCode } from './source.js';

const EXAMPLES: Examples = {
  ...deviceExamples,
  ...driverExamples,
  ...mappingExamples,
  ...fileExamples,
  ...volumeExamples,
  ...splitExamples,
  ...historyExamples,
  ...protocolExamples,
};

/** The verifier's properties, then the explorer's checks. */
export const allProperties = (bench: Workbench): PropertyFacts[] => [
  ...bench.properties,
  ...Object.entries(CHECKS).map(([name, check]) => ({ id: `explore/${name}`, ...check })),
];

/** All that is known of a rule. Its example is run now. */
export async function ruleFacts(rule: Rule, bench: Workbench): Promise<RuleFacts> {
  const runExample = EXAMPLES[rule.id];
  if (runExample === undefined) throw new Error(`${rule.id} has no example in report/site/examples/`);
  const properties = allProperties(bench)
    .filter(({ rules }) => rules.includes(rule.id))
    .map(({ id }) => id);
  return { ...rule, properties, code: enforcingCode(rule, bench), example: await runExample(rule.id, bench) };
}
