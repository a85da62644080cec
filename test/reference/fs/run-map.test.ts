import { expect, it } from 'vitest';
import { Dice } from '../../../properties/dice.js';
import { RunMap } from '../../../reference/fs/run-map.js';

const KEYS = 6000;

function runsOf(values, base) {
  const runs = [];
  values.forEach((value, key) => {
    if (value === undefined) return;
    if (value === values[key - 1]) runs.at(-1)[1]++;
    else runs.push([base + key, base + key + 1, value]);
  });
  return runs;
}

it.for([0, 2 ** 40])('agrees with a plain array as leaves split and empty, from key %d', (base) => {
  const dice = new Dice(1);
  const map = new RunMap();
  const values = Array.from({ length: KEYS }, () => undefined);
  const change = (start, end, value) => {
    values.fill(value, start, end);
    if (value === undefined) map.clear(base + start, base + end);
    else map.set(base + start, base + end, value);
  };
  for (let key = 0; key < 1000; key++) change(key, key + 1, key % 2);
  for (let round = 0; round < 30; round++) {
    for (let step = 0; step < 600; step++) {
      const start = dice.below(KEYS);
      const length = dice.chance(0.003) ? 1500 : dice.between(1, 4);
      change(start, Math.min(KEYS, start + length), dice.pick([undefined, -(2 ** 41), 0, 1]));
    }
    const expected = runsOf(values, base);
    const runs = [];
    map.each(0, Infinity, (...run) => runs.push(run));
    expect(runs).toEqual(expected);
    const keys = Array.from({ length: 100 }, () => base + dice.below(KEYS + 2) - 1);
    expect(keys.map((key) => (map.seek(key) ? [map.start, map.end, map.value] : undefined))).toEqual(
      keys.map((key) => expected.find(([, end]) => end > key)),
    );
  }
});
