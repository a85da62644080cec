// Compares the history checker with brute force on random small histories, at each level in turn.
// Usage: node scripts/measure/brute-force.mjs [HISTORIES] [FIRST_SEED]
import { createJiti } from 'jiti';
import { checkHistory } from '../../dist/properties/history/check.js';
import { historyToJsonl } from '../../dist/properties/history/jsonl.js';
import { LEVELS } from '../../dist/spec/consistency/levels.js';

const jiti = createJiti(import.meta.url);
const { holds } = await jiti.import('../../test/properties/history/brute-force.ts');
const { anyHistory } = await jiti.import('../../test/properties/history/simulator.ts');

const [count = 1_000_000, firstSeed = 1] = process.argv.slice(2).map(Number);
const rows = Object.fromEntries(LEVELS.map((level) => [level, { pass: 0, fail: 0, disagree: 0 }]));
const kinds = {
  'with a power loss': 0,
  'with a failed or unfinished call': 0,
  'with an append or a shared position': 0,
};
for (let seed = firstSeed; seed < firstSeed + count; seed++) {
  const history = anyHistory(seed);
  const has = (test) => Number(history.calls.some(test));
  kinds['with a power loss'] += has(({ op }) => op === 'powerLoss');
  kinds['with a failed or unfinished call'] += has(
    ({ op, end, error }) => op !== 'powerLoss' && (error || end === undefined),
  );
  kinds['with an append or a shared position'] += has(({ position = 0 }) => typeof position !== 'number');
  const level = LEVELS[seed % LEVELS.length];
  const [expected, result] = [holds(history, level) ? 'pass' : 'fail', checkHistory(history, { level })];
  rows[level][result.verdict === expected ? expected : 'disagree']++;
  if (result.verdict === expected) continue;
  console.log(`Seed ${seed} should ${expected} at level ${level}: ${result.violation?.message ?? result.verdict}`);
  console.log(historyToJsonl(history));
  process.exitCode = 1;
}
console.table(rows);
console.table(kinds);
