// How fast C drivers are checked. Usage: node scripts/measure/c-drivers.mjs
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const path = (relative) => fileURLToPath(new URL(`../../${relative}`, import.meta.url));

/** The whole command is timed: start-up, compiling, and the verdict. */
function timed(...args) {
  const started = performance.now();
  const command = [path('dist/cli/main.js'), 'verify', ...args, '--seed', '1', '--json', '-'];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
  return { seconds: (performance.now() - started) / 1000, operations: JSON.parse(stdout).operations };
}

const rate = ({ operations, seconds }) => `${Math.round(operations / seconds / 100) / 10} k`;
const only = (property, runs, ...more) => ['--only', `device/${property}`, '--runs', `${runs}`, ...more];

console.log(
  '| Driver | Default run | Its operations | Byte ranges, ops/s | The same, one job | Interleavings, ops/s |',
);
console.log('|---|---|---|---|---|---|');
for (const file of ['c/ramdisk.c', 'c/paged-ramdisk.c', 'c/ssd-ramdisk.c', 'ramdisk.ts']) {
  const driver = path(`examples/${file}`);
  const { seconds, operations } = timed(driver);
  const rates = [only('byte-range', 40_000), only('byte-range', 20_000, '--jobs', '1'), only('interleavings', 5000)];
  const row = [file, `${seconds.toFixed(1)} s`, operations, ...rates.map((args) => rate(timed(driver, ...args)))];
  console.log(`| ${row.join(' | ')} |`);
}
