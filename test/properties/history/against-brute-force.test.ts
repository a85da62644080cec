import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkHistory } from '../../../properties/history/check.js';
import { historyToJsonl } from '../../../properties/history/jsonl.js';
import { isAtomic, isLinearizableDevice, isRegularDevice } from './brute-force.js';
import { simulate, tamper, type World } from './simulator.js';

const numRuns = Number(process.env.BDIO_HISTORY_RUNS ?? 1500);

function assertForHistories(world: Partial<World>, mostCalls, holds) {
  const worlds = fc.record({ calls: fc.integer({ min: 2, max: mostCalls }), clients: fc.integer({ min: 1, max: 4 }) });
  const property = fc.property(worlds, fc.noBias(fc.nat()), (size, seed) =>
    holds(simulate(seed, { grain: 'atomic', ...size, ...world }), seed),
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

describe('the verdict of brute force', () => {
  it.each([
    ['atomic', {}, isAtomic],
    ['atomic', { alike: true }, isAtomic],
    ['atomic', { floating: true }, isAtomic],
    ['atomic', { floating: true, alike: true }, isAtomic],
    ['atomic', { device: true }, isAtomic],
    ['regular', { device: true }, isRegularDevice],
    ['regular', { device: true, alike: true }, isRegularDevice],
    ['linearizable', { device: true }, isLinearizableDevice],
  ])('at level %s: %j', (level, world, holds) => {
    const verdicts = { pass: 0, fail: 0 };
    assertForHistories({ ...world, grain: 'bytes' }, 8, (honest, seed) => {
      const history = seed % 4 === 0 ? honest : tamper(seed, honest);
      const verdict = holds(history) ? 'pass' : 'fail';
      verdicts[verdict]++;
      expectVerdict(history, level, verdict);
    });
    expect(Math.min(verdicts.pass, verdicts.fail)).toBeGreaterThan(numRuns / 10);
  });

  it.each([{}, { floating: true }])('at level regular, when no calls overlap: %j', (world) => {
    assertForHistories({ ...world, clients: 1 }, 8, (honest, seed) => {
      const calls = honest.calls.map((call, index) => ({ ...call, start: index, end: index }));
      const history = tamper(seed, { ...honest, calls });
      expectVerdict(history, 'regular', isAtomic(history) ? 'pass' : 'fail');
    });
  });
});
