// How many mechanical changes to the engine and the example ports a default `bdio verify --bail` notices.
// Usage: npm run mutants -- [COUNT] [SEED] [PART-OF-A-PATH]
import { Dice } from '../../dist/properties/dice.js';
import { Copy, listMutants } from './mutants/copy.mjs';

const [count = '300', seed = '1', part = ''] = process.argv.slice(2);
const LONGER = ['--duration', '60s', '--seed', String(Number(seed) + 1)];
const FATES = {
  killed: 'The default run fails',
  stopped: 'It cannot start, or is inconclusive',
  late: 'Only a run of 60 s fails',
  survived: 'Reached, and no run fails',
  unreached: 'In code that the default run does not reach',
};

const { mutants, instrumented } = await listMutants(part);
const dice = new Dice(Number(seed));
const sample = Array.from({ length: Math.min(Number(count), mutants.length) }, (_, nth) => {
  const other = nth + dice.below(mutants.length - nth);
  [mutants[nth], mutants[other]] = [mutants[other], mutants[nth]];
  return mutants[nth];
});

function fateOf(copy, mutant) {
  if (!copy.reaches(mutant, instrumented, seed)) return { fate: 'unreached' };
  const { status, property } = copy.verify(mutant, ['--seed', seed]);
  if (status !== 0) return { fate: status === 1 ? 'killed' : 'stopped', property };
  return { fate: process.env.QUICK === undefined && copy.verify(mutant, LONGER).status === 1 ? 'late' : 'survived' };
}

const copy = new Copy();
const results = [];
try {
  for (const mutant of sample) {
    const result = { ...mutant, ...fateOf(copy, mutant) };
    results.push(result);
    console.error(`${results.length} ${result.fate} ${result.property ?? '-'} ${mutant.description}`);
  }
} finally {
  copy.remove();
}

const having = (key, value) => results.filter((result) => result[key] === value);
console.log(`${results.length} of ${mutants.length} mutants, seed ${seed}\n\n| Fate | Mutants |\n|---|---|`);
for (const [fate, text] of Object.entries(FATES)) console.log(`| ${text} | ${having('fate', fate).length} |`);
console.log('\n| First failed | Mutants |\n|---|---|');
for (const property of new Set(results.flatMap((result) => result.property ?? []).sort((a, b) => a.localeCompare(b))))
  console.log(`| ${property} | ${having('property', property).length} |`);
for (const fate of ['late', 'survived', 'unreached']) {
  console.log(`\n${FATES[fate]}:`);
  for (const { description } of having('fate', fate)) console.log(`- ${description}`);
}
