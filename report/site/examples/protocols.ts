import type { Ingredient } from '../../../spec/protocol/ingredients.js';
import type { Scenario } from '../../../spec/protocol/scenarios/scenario.js';
import { type ExampleRunner, type Examples, expectRules } from './compare.js';

/** A scenario that passes under Strict with `extra`, and fails once `missing` is taken out. */
function onExplorer(
  scenario: string | Scenario,
  missing: Ingredient,
  extra: readonly Ingredient[] = [],
): ExampleRunner {
  return async (rule, bench) => {
    const search = async (without: readonly Ingredient[]) =>
      (await bench.explore({ scenarios: [scenario], without, with: extra })).failures[0];
    const finding = await search([missing]);
    expectRules(rule, (await search([]))?.rule, finding?.rule);
    const protocol = ['The strict protocol', ...extra].join(' with ');
    return {
      kind: 'story',
      slip: `${protocol} passes these calls. This is what happens without ${missing}.`,
      finding: finding!,
    };
  };
}

const oneWrite: Scenario = {
  id: 'one-write',
  machine: 'mirror',
  checks: ['readable-durable'],
  clients: [[{ op: 'write' }]],
};

export const protocolExamples = {
  'CACHE-COHERENT': onExplorer('r1-readahead', 'fill-lock'),
  'CACHE-NO-LOST-WRITE': onExplorer('write-in-writeback', 'wait-for-writeback'),
  'MIRROR-AGREE': onExplorer('mirror-order', 'mirror-serial'),
  'MIRROR-DURABLE': onExplorer('mirror-early-completion', 'mirror-flush'),
  'MIRROR-READ-DURABLE': onExplorer(oneWrite, 'mirror-ssd-first', ['mirror-fua']),
} satisfies Examples;
