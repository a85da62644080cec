// How many mechanical changes to the engine and the example ports a default `bdio verify --bail` notices.
// Usage: npm run mutants -- [--count 300] [--seed 1] [--in PART-OF-A-PATH] [--ids 1,2] [--more-seeds 0]
import { rmSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { Dice } from '../../dist/properties/dice.js';
import { listMutants, makeCopy } from './mutants/copy.mjs';
import { Judge } from './mutants/judge.mjs';

const DEFAULTS = { count: '300', seed: '1', in: '', ids: '', 'more-seeds': '0' };
const FATES = {
  killed: 'The default run fails',
  stopped: 'It cannot start, or is inconclusive',
  late: 'Only another seed fails',
  survived: 'Reached, and no run fails',
  unreached: 'In code that the default run does not reach',
};

const options = Object.entries(DEFAULTS).map(([name, value]) => [name, { type: 'string', default: value }]);
const { values } = parseArgs({ options: Object.fromEntries(options) });
const seed = Number(values.seed);
const { mutants, files } = await listMutants(values.in);

function drawSample() {
  if (values.ids !== '') return mutants.filter(({ id }) => values.ids.split(',').includes(String(id)));
  const dice = new Dice(seed);
  const left = [...mutants];
  const length = Math.min(Number(values.count), left.length);
  return Array.from({ length }, () => left.splice(dice.below(left.length), 1)[0]);
}

async function fateOf(judge, id) {
  const result = await judge.fateOf(id, seed);
  for (let more = 1; result.fate === 'survived' && more <= Number(values['more-seeds']); more++) {
    if ((await judge.fateOf(id, seed + more)).fate === 'killed') return { fate: 'late' };
  }
  return result;
}

const sample = drawSample();
const folder = makeCopy(files, sample);
const results = [];
try {
  for (const port of new Set(sample.map((mutant) => mutant.port))) {
    const own = sample.filter((mutant) => mutant.port === port);
    const ids = own.map(({ id }) => id);
    const judge = new Judge(folder, port, ids);
    await judge.survey(seed);
    for (const { id, description } of own) {
      const { fate, by } = await fateOf(judge, id);
      results.push({ id, description, fate, by });
      console.error(`${results.length}/${sample.length} ${fate} (${by ?? '-'}) #${id} ${description}`);
    }
    judge.close();
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}

const having = (key, value) => results.filter((result) => result[key] === value);
console.log(`${results.length} of ${mutants.length} mutants, seed ${seed}\n\n| Fate | Mutants |\n|---|---|`);
for (const [fate, text] of Object.entries(FATES)) console.log(`| ${text} | ${having('fate', fate).length} |`);
console.log('\n| First failed | Mutants |\n|---|---|');
for (const by of new Set(results.flatMap((result) => result.by ?? []).sort((a, b) => a.localeCompare(b))))
  console.log(`| ${by} | ${having('by', by).length} |`);
for (const fate of ['late', 'survived', 'unreached']) {
  console.log(`\n${FATES[fate]}:`);
  for (const { id, description } of having('fate', fate)) console.log(`- #${id} ${description}`);
}
