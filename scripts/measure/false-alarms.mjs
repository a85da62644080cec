// Default runs on targets that are right, over many seeds: node scripts/measure/false-alarms.mjs node:fs /tmp /dev/shm
import { verify } from '../../dist/api/commands/verify.js';

const SEEDS = 20;

for (const name of process.argv.slice(2)) {
  let [passed, operations] = [0, 0];
  for (let seed = 1; seed <= SEEDS; seed++) {
    const report = await verify(name.startsWith('node:') ? { fs: name } : { dir: name }, { seed, jobs: 1 });
    operations += report.operations;
    if (report.verdict === 'pass') passed++;
    else console.log(`${name}, seed ${seed}: ${report.reason ?? report.failures[0].replayFile}`);
  }
  console.log(`${name}: ${passed} of ${SEEDS} seeds pass, ${operations.toLocaleString('en-US')} operations`);
  if (passed < SEEDS) process.exitCode = 1;
}
