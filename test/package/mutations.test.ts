import { expect, it } from 'vitest';
import { mutateInputs, PARSERS } from '../../scripts/measure/mutations/run.mjs';

it.each(PARSERS)('damaged %s input gives a result or a named refusal', async (parser) => {
  const { results, refusals, faults } = await mutateInputs(parser, { count: 1000, seed: 1 });
  expect(faults).toEqual([]);
  expect(Math.min(results, refusals)).toBeGreaterThan(20);
});
