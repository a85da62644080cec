import { expect, it } from 'vitest';
import { scratch } from '../support/cli.ts';
import { hatch } from './keeper.mjs';
import { CONTROLS } from './specimens.mjs';

// One seed each. `npm run zoo` runs twenty.
const options = { seed: 1, out: false, bail: true, jobs: 1 };

it.each(CONTROLS)('passes: $name', async (control) => {
  const verify = await hatch(control, scratch());
  expect(await verify({ ...options, runs: 50 })).toMatchObject({
    verdict: 'pass',
    failures: [],
  });
});
