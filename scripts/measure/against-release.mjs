// Default runs of this build beside those of another, in turns: checked operations for each second of processor time.
// node scripts/measure/against-release.mjs OTHER-CHECKOUT [--rounds N] [-- TARGET...]
import { execFileSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const [other, ...given] = positionals;
const roots = { other: resolve(other), this: fileURLToPath(new URL('../..', import.meta.url)) };
const targets = given.length > 0 ? [given] : [[], ['examples/ramdisk.ts'], ['--dir', '/dev/shm']];
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** The shell's `times` adds up every process of the run. */
function measure(root, target, seed) {
  const command = [
    process.execPath,
    join(root, 'dist/cli/main.js'),
    'verify',
    ...target,
    '--seed',
    seed,
    '--json',
    '-',
  ];
  const output = execFileSync('bash', ['-ec', '"$@"; times', '-', ...command], {
    cwd: root,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const { operations, seconds } = JSON.parse(output.slice(0, output.lastIndexOf('}') + 1));
  const children = [
    ...output
      .trim()
      .split('\n')
      .at(-1)
      .matchAll(/(\d+)m([\d.]+)s/g),
  ];
  const processorSeconds = children.reduce((sum, [, minutes, rest]) => sum + 60 * minutes + Number(rest), 0);
  return { seconds, processorSeconds, operations, rate: operations / processorSeconds };
}

for (const target of targets) {
  const runs = { other: [], this: [] };
  for (let round = 1; round <= Number(values.rounds); round++) {
    for (const [name, root] of Object.entries(roots)) runs[name].push(measure(root, target, String(round)));
  }
  console.log(target.join(' ') || 'the reference engine');
  for (const field of ['seconds', 'processorSeconds', 'operations', 'rate']) {
    const [before, after] = [runs.other, runs.this].map((some) => median(some.map((run) => run[field])));
    console.log(
      `  ${field}: ${before.toFixed(1)} there, ${after.toFixed(1)} here, ${(after / before).toFixed(2)} times`,
    );
  }
}
