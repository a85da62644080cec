import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkHistory } from '../../../properties/history/check.js';
import { historyToJsonl } from '../../../properties/history/jsonl.js';
import { LEVELS } from '../../../spec/consistency/levels.js';
import { holds } from './brute-force.js';
import { anyHistory, simulate, type World } from './simulator.js';

const numRuns = Number(process.env.BDIO_HISTORY_RUNS ?? 500);

function assertForHistories(world: Partial<World>, mostCalls, check) {
  const worlds = fc.record({ calls: fc.integer({ min: 2, max: mostCalls }), clients: fc.integer({ min: 1, max: 4 }) });
  const property = fc.property(worlds, fc.noBias(fc.nat()), (size, seed) =>
    check(simulate(seed, { grain: 'atomic', ...size, ...world }), seed),
  );
  fc.assert(property, { seed: 1, numRuns, includeErrorInReport: true });
}

function expectVerdict(history, level, verdict) {
  const result = checkHistory(history, { level });
  if (result.verdict !== verdict) expect.fail(`${level}: ${JSON.stringify(result)}\n${historyToJsonl(history)}`);
}

describe('no false alarm', () => {
  const worlds = [
    {},
    { alike: true },
    { floating: true },
    { floating: true, alike: true },
    { faults: true },
    { crashes: true },
    { crashes: true, faults: true, alike: true },
    { floating: true, faults: true },
    { floating: true, crashes: true, faults: true },
    { device: true },
    { device: true, crashes: true },
    { device: true, crashes: true, faults: true },
  ];

  it.each(worlds)('on whole calls, at any level: %j', (world) => {
    assertForHistories(world, 12, (history) => {
      for (const level of ['regular', 'atomic']) expectVerdict(history, level, 'pass');
    });
  });

  it.each(worlds)('on calls that move a byte at a time, below atomic: %j', (world) => {
    assertForHistories({ ...world, grain: 'bytes' }, 12, (history) => {
      for (const level of ['regular', 'linearizable']) expectVerdict(history, level, 'pass');
    });
  });
});

it.each(LEVELS)('gives the verdict of brute force at level %s', (level) => {
  const verdicts = { pass: 0, fail: 0 };
  for (let seed = 1; seed <= 6 * numRuns; seed++) {
    const history = anyHistory(seed);
    const verdict = holds(history, level) ? 'pass' : 'fail';
    verdicts[verdict]++;
    expectVerdict(history, level, verdict);
  }
  expect(Math.min(verdicts.pass, verdicts.fail)).toBeGreaterThan(numRuns);
});

it('never lists what a read found among what was expected', () => {
  const wrongBytes = Array.from({ length: 30 * numRuns }, (_, seed) => {
    const { violation } = checkHistory(anyHistory(seed), { level: LEVELS[seed % 3] });
    return violation?.bytes ? [{ seed, ...violation.bytes }] : [];
  }).flat();
  expect(wrongBytes.length).toBeGreaterThan(numRuns);
  for (const { seed, expected, found } of wrongBytes) {
    const alternatives = expected.split(', or ').map((label) => label.replace(/^(zeros from|a hole).*/, 'zeros'));
    expect(alternatives, `seed ${seed}`).not.toContain(found);
  }
});
