// One `bdio verify` over many seeds. Usage: node scripts/measure/seeds.mjs LAST|FIRST-LAST [ARGUMENTS OF VERIFY...]
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const cli = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const [range = '20', ...args] = process.argv.slice(2);
const [last, first = 1] = range.split('-').map(Number).reverse();
const reports = [];
for (let seed = first; seed <= last; seed++) {
  const words = [cli, 'verify', ...args, '--seed', String(seed), '--json', '-'];
  const { stdout, stderr } = spawnSync(process.execPath, words, { encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (stdout === '') throw new Error(stderr);
  const report = JSON.parse(stdout);
  reports.push(report);
  const findings = report.failures.map((one) => `${one.rule} in ${one.steps.length} steps, ${one.replayFile}`);
  console.error(`seed ${seed}: ${[report.verdict, report.reason ?? [], findings].flat().join('; ')}`);
}

const sum = (count) => reports.reduce((total, report) => total + count(report), 0);
const steps = reports.flatMap(({ failures }) => failures.slice(0, 1).map((failure) => failure.steps.length));
console.log({
  args: args.join(' '),
  seeds: reports.length,
  passed: sum(({ verdict }) => Number(verdict === 'pass')),
  failed: sum(({ verdict }) => Number(verdict === 'fail')),
  operations: sum(({ operations }) => operations),
  powerLosses: sum(({ calls }) => calls.powerLoss ?? 0),
  steps: steps.toSorted((a, b) => a - b).join(' '),
  seconds: Math.round(sum(({ seconds }) => seconds)),
});
