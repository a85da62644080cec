import { expect, it } from 'vitest';
import { scratch, withoutCoverage } from '../support/cli.ts';
import { hatch } from './keeper.mjs';
import { BUGS, ENGINE_BUGS } from './specimens.mjs';

withoutCoverage();

// Every second bug, with one seed. `npm run zoo` runs all with twenty.
const SHARE = BUGS.filter((_, index) => index % 2 === 1);
const options = { seed: 1, out: false, bail: true, jobs: 1 };

it.each(SHARE)('catches: $name', async (bug) => {
  const verify = await hatch(bug, scratch());
  const { failures } = await verify(options);
  expect(failures).not.toEqual([]);
  expect(failures[0].steps.length).toBeLessThanOrEqual(10);
  // An edit that merely breaks the source would throw.
  expect(failures[0].rule).not.toBe('PORT-NO-CRASH');
});

it.each(ENGINE_BUGS)('catches in the engine: $name', async (bug) => {
  const verify = await hatch(bug, scratch());
  // Shrinking would take most of the time.
  const stop = new AbortController();
  const onProgress = ({ shrinking }) => shrinking && stop.abort();
  expect((await verify({ ...options, only: [bug.property], signal: stop.signal, onProgress })).verdict).toBe('fail');
});
