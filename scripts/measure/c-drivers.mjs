// How fast C drivers are checked. Usage: node scripts/measure/c-drivers.mjs
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { fileURLToPath } from 'node:url';

const path = (relative) => fileURLToPath(new URL(`../../${relative}`, import.meta.url));

/** The user and system time of the processes that have ended below this one. */
function childCpuSeconds() {
  const [user, system] = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(13, 15);
  return (Number(user) + Number(system)) / 100;
}

/** The whole command is timed: start-up, compiling, and the verdict. */
function measure(file, ...args) {
  const [started, cpuBefore] = [performance.now(), childCpuSeconds()];
  const command = [path('dist/cli/main.js'), 'verify', path(`examples/c/${file}`), ...args, '--seed=1', '--json=-'];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
  const [seconds, cpuSeconds] = [(performance.now() - started) / 1000, childCpuSeconds() - cpuBefore];
  const { operations } = JSON.parse(stdout);
  const figures = [seconds, cpuSeconds, operations / seconds / 1000, loadavg()[0]].map((value) => value.toFixed(1));
  console.log(`| \`${[file, ...args].join(' ')}\` | ${operations} | ${figures.join(' | ')} |`);
}

console.log('| `bdio verify` | Operations | Seconds | CPU seconds | Thousand a second | Load average |');
console.log('|---|---|---|---|---|---|');
for (const file of ['ramdisk.c', 'paged-ramdisk.c', 'ssd-ramdisk.c']) measure(file);
measure('ramdisk.c', '--only=device/byte-range', '--runs=40000');
