import { verify } from 'bdio-spec';
import { expect, it } from 'vitest';
import { scratch, withoutCoverage } from '../support/cli.ts';
import { hatch } from './keeper.mjs';
import { BUGS } from './specimens.mjs';

withoutCoverage();

// One seed each. `npm run zoo` runs twenty.
const options = { seed: 1, out: false, bail: true, jobs: 1 };

it.each(BUGS)('catches: $name', async (bug) => {
  const { failures } = await verify(await hatch(bug, scratch()), {
    ...options,
    ...(bug.blocksItsProcess && { timeout: 500, only: ['large-offsets'] }),
  });
  expect(failures).not.toEqual([]);
  expect(failures[0].steps.length).toBeLessThanOrEqual(10);
  // An edit that merely breaks the source would throw.
  expect(failures[0].rule).not.toBe('PORT-NO-CRASH');
});
