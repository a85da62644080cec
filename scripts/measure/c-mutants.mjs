// How a default `bdio verify` does on the faulty C drivers. Usage: node scripts/measure/c-mutants.mjs [SEEDS] [PART-OF-A-NAME]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { verify } from '../../dist/api/index.js';
import { MUTANTS, writeMutant } from '../../test/adapters/c/mutants.mjs';

const seeds = Number(process.argv[2] ?? 5);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const folder = mkdtempSync(join(tmpdir(), 'bdio-measure-'));
console.log(
  '| Fault | Rule | Seeds caught | Operations, median | Steps, median | Steps, most |\n|---|---|---|---|---|---|',
);
try {
  for (const mutant of MUTANTS.filter(({ name }) => name.includes(process.argv[3] ?? ''))) {
    const { file } = writeMutant(mutant, folder);
    const found = [];
    for (let seed = 1; seed <= seeds; seed++) {
      const { failures } = await verify({ c: [file] }, { seed, bail: true, out: false });
      found.push(...failures.slice(0, 1));
    }
    const rules = [...new Set(found.map(({ rule }) => rule))].join(', ');
    const steps = found.map((failure) => failure.steps.length);
    const operations = median(found.map((failure) => failure.foundAfterOperations));
    const row = [mutant.name, rules, `${found.length} of ${seeds}`, operations, median(steps), Math.max(...steps)];
    console.log(`| ${row.join(' | ')} |`);
    if (found.length < seeds) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
