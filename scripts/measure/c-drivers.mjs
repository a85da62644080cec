// How fast C drivers are checked. Usage: node scripts/measure/c-drivers.mjs
import { join } from 'node:path';
import { ROOT, timeVerify } from './time-verify.mjs';

function measure(file, ...args) {
  const { report, seconds, cpuSeconds } = timeVerify([join(ROOT, 'examples/c', file), ...args]);
  if (report.verdict !== 'pass') throw new Error(`${file}: ${report.verdict}`);
  const { operations } = report;
  const figures = [seconds, cpuSeconds, operations / seconds / 1000].map((value) => value.toFixed(1));
  console.log(`| \`${[file, ...args].join(' ')}\` | ${operations} | ${figures.join(' | ')} |`);
}

console.log('| `bdio verify` | Operations | Seconds | CPU seconds | Thousand a second |');
console.log('|---|---|---|---|---|');
for (const file of ['ramdisk.c', 'paged-ramdisk.c', 'ssd-ramdisk.c', 'bio-ramdisk.c']) measure(file);
measure('ramdisk.c', '--only=device/byte-range', '--runs=40000');
