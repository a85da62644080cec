import { describe, expect, it } from 'vitest';
import { payload } from '../../../properties/bytes.js';
import { Dice } from '../../../properties/dice.js';
import { checkHistory } from '../../../properties/history/check.js';
import { RangeMap } from '../../../spec/consistency/range-map.js';
import { simulate } from './simulator.js';

const LEVELS = ['regular', 'linearizable', 'atomic'];
const COUNT = Number(process.env.BDIO_HISTORY_CALLS ?? 2000);

function ruleOf(calls, level) {
  const numbered = calls.map((call, index) => ({ id: index + 1, client: 0, file: 'log', ...call }));
  const result = checkHistory({ subject: 'file', initial: {}, calls: numbered }, { level });
  return result.verdict === 'fail' ? result.violation.rule : result.verdict;
}

/** Writes of 20 bytes that take effect in turn, with about eight in flight. */
function overlappingWrites(positionOf) {
  const dice = new Dice(1);
  return Array.from({ length: COUNT }, (_, n) => {
    const times = { start: n - dice.below(8), end: n + dice.below(8) };
    return { op: 'write', position: positionOf(n), data: payload(n + 1, 20), count: 20, ...times };
  });
}

const readBack = (writes) => {
  const data = Buffer.concat(writes.map((write) => write.data));
  return { op: 'read', position: 0, length: 2 ** 30, data, start: 2 * COUNT, end: 2 * COUNT };
};

describe('a long history stays within the bound', () => {
  it.each(LEVELS)('of appends, at level %s', (level) => {
    const appends = overlappingWrites(() => 'append');
    expect(ruleOf([...appends, readBack(appends)], level)).toBe('pass');
    expect(ruleOf([...appends, readBack(appends.toSpliced(COUNT - 50, 1))], level)).toBe('HIST-APPENDS');
    expect(ruleOf([...appends, readBack(appends.slice(0, -1))], level)).toBe('HIST-SIZE');
  });

  it('when only its last calls have no order', () => {
    const grown = { op: 'truncate', size: 20 * COUNT, start: -99, end: -99 };
    const times = { start: 2 * COUNT, end: 3 * COUNT };
    const last = [
      { op: 'write', position: 20 * COUNT, data: payload(1, 2), count: 2, ...times },
      { op: 'size', size: 20 * COUNT + 1, ...times },
    ];
    expect(ruleOf([grown, ...overlappingWrites((n) => 20 * n), ...last], 'atomic')).toBe('HIST-ATOMIC');
  });

  it.each([{}, { faults: true, crashes: true }])('of eight clients on a few bytes: %j', (world) => {
    const history = simulate(1, { grain: 'atomic', calls: COUNT, clients: 8, ...world });
    for (const level of LEVELS) expect(checkHistory(history, { level }).verdict).toBe('pass');
  });

  it.each([{}, { error: 'EIO' }])('of recovered data that is half zeros, after a write that ends so: %j', (outcome) => {
    const data = Uint8Array.from({ length: 2 ** 15 }, (_, index) => index % 2);
    const calls = [
      { op: 'write', position: 0, data, count: data.length },
      { op: 'powerLoss' },
      { op: 'write', position: data.length, data: payload(1, 1), count: 1, ...outcome },
      { op: 'read', position: 0, length: data.length, data },
    ];
    expect(
      ruleOf(
        calls.map((call, index) => ({ ...call, start: index, end: index })),
        'atomic',
      ),
    ).toBe('pass');
  });

  it('with no search at all, of unfinished writes and of power losses at one offset', () => {
    const calls = Array.from({ length: 4 * COUNT }, (_, n) => {
      const data = payload(n - (n % 2) + 1, 8);
      const call = n % 2 === 0 ? { op: 'write', count: 8 } : { op: 'read', length: 8 };
      return {
        ...call,
        position: 0,
        data,
        start: 2 * n,
        end: n % 10 === 0 ? undefined : 2 * n + 1,
        id: n + 1,
        client: 0,
        file: 'log',
      };
    });
    const losses = calls
      .filter((_, n) => n % 4 === 3)
      .map(({ id, end }) => ({ op: 'powerLoss', id: -id, start: end + 0.5 }));
    for (const all of [calls, [...calls, ...losses]]) {
      const history = { subject: 'file', initial: {}, calls: all };
      expect(checkHistory(history, { level: 'regular', maxStates: 0 })).toEqual({ verdict: 'pass' });
    }
  });
});

it('a range map of many pieces holds what an array does', () => {
  const dice = new Dice(1);
  const [map, array] = [new RangeMap(0), Array.from({ length: 3000 }, () => 0)];
  for (let turn = 1; turn <= 5000; turn++) {
    const from = dice.below(2600);
    const [to, value] = [from + (turn % 200 === 0 ? 400 : dice.below(4)), dice.below(5)];
    map.update(from, to, () => value);
    array.fill(value, from, to);
    if (turn % 100 > 0) continue;
    const held = map.spans(from, 3000).flatMap((span) => Array.from({ length: span.to - span.from }, () => span.value));
    expect(held).toEqual(array.slice(from));
  }
});
