import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { replay, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import paperStack from '../../examples/paper-stack.ts';
import strictStack from '../../examples/stack.ts';
import { root, scratch, withoutCoverage } from '../support/cli.ts';

withoutCoverage();

const has = (failure, op) => failure.steps.some((step) => step.op === op);
const RACES = {
  'R1, a stale page': (failure) => failure.rule === 'HIST-NO-STALE' && has(failure, 'pwrite'),
  'R2, a freed block': (failure) =>
    failure.rule === 'HIST-NO-FOREIGN' && has(failure, 'ftruncate') && !has(failure, 'pwrite'),
  'R3, a new block': (failure) =>
    failure.rule === 'HIST-NO-FOREIGN' && has(failure, 'pwrite') && !has(failure, 'ftruncate'),
  'R4, zeros under an append': (failure) =>
    failure.rule === 'HIST-NO-FALSE-ZEROS' && failure.steps.length === 2 && has(failure, 'pwrite'),
};

it("the paper's protocol is right for one call at a time", async () => {
  const report = await verify(paperStack, {
    seed: 1,
    runs: 30,
    out: false,
    skip: ['interleavings', 'appends', 'faults'],
  });
  expect(report.verdict).toBe('pass');
});

it('its four races show in running code, are short, and replay every time', async () => {
  const { failures } = await verify(paperStack, { seed: 1, only: ['interleavings', 'appends'], out: scratch() });
  for (const [race, matches] of Object.entries(RACES)) {
    const failure = failures.find(matches);
    expect(failure?.steps.length, race).toBeLessThanOrEqual(5);
    for (let time = 0; time < 10; time++) {
      expect((await replay(failure.replayFile, paperStack)).failures[0]?.message, race).toBe(failure.message);
    }
    expect((await replay(failure.replayFile, strictStack)).verdict, race).toBe('pass');
  }
});

describe('counterexamples that were stored in version 1', () => {
  const folder = join(root, 'test/fixtures/counterexamples');
  it.each(readdirSync(folder).filter((name) => name.startsWith('race')))('%s still shows its race', async (name) => {
    const { default: stored } = await import(join(folder, name), { with: { type: 'json' } });
    expect((await replay(join(folder, name), paperStack)).failures).toMatchObject([
      { rule: stored.rule, message: stored.message },
    ]);
  });
});
