import { verify } from 'bdio-spec';
import { expect, it } from 'vitest';
import { scratch } from '../support/cli.ts';
import { hatch } from './keeper.mjs';
import { CONTROLS } from './specimens.mjs';

// One seed each. `npm run zoo` runs twenty.
const options = { seed: 1, out: false, bail: true, jobs: 1 };

it.each(CONTROLS)('passes: $name', async (control) => {
  expect(await verify(await hatch(control, scratch()), { ...options, runs: 50 })).toMatchObject({
    verdict: 'pass',
    failures: [],
  });
});
