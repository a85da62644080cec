// The rate of checked calls through --dir against the same calls made bare, and whether memory grows with time.
// node scripts/measure/dir-rate.mjs [FOLDER] [--memory]
import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { verify } from '../../dist/api/commands/verify.js';
import { payload } from '../../dist/properties/bytes.js';
import { Dice } from '../../dist/properties/dice.js';
import { longRun } from '../../dist/properties/generate/files.js';
import { traitsOf } from '../../dist/properties/subject.js';

const { values: flags, positionals } = parseArgs({ options: { memory: { type: 'boolean' } }, allowPositionals: true });
const dir = fs.mkdtempSync(join(positionals[0] ?? '/dev/shm', 'bdio-rate-'));
const PROGRAMS = 300;
const ROUNDS = 5;

function bareRate(round) {
  const traits = traitsOf({ port: { kind: 'files', name: 'bare' } }, ['read', 'write', 'ftruncate']);
  const programs = Array.from({ length: PROGRAMS }, (_, seed) =>
    longRun({ traits, dice: new Dice(round * 7919 + seed * 104_729), banned: new Set() }),
  );
  const [target, source] = [new Uint8Array(2 ** 16), payload(1, 2 ** 16)];
  const started = performance.now();
  for (const { steps } of programs) {
    const fd = fs.openSync(join(dir, 'bare'), 'w+');
    for (const { op, position, length, size } of steps) {
      if (op === 'read') fs.readSync(fd, target, 0, length, position);
      else if (op === 'write') fs.writeSync(fd, source, 0, length, position);
      else fs.ftruncateSync(fd, size);
    }
    fs.closeSync(fd);
  }
  return (PROGRAMS * programs[0].steps.length * 1000) / (performance.now() - started);
}

/** From the first batch's end to the last one's, so that starting the worker is left out. */
async function checkedRate(seed) {
  const marks = [];
  const onProgress = ({ operations }) => marks.push([performance.now(), operations]);
  const { verdict } = await verify(
    { dir },
    { seed, only: ['files/long-runs'], runs: PROGRAMS * 50, jobs: 1, out: false, onProgress },
  );
  if (verdict !== 'pass') throw new Error(`the verdict is ${verdict}`);
  return ((marks.at(-1)[1] - marks[0][1]) * 1000) / (marks.at(-1)[0] - marks[0][0]);
}

async function watchMemory(seconds) {
  const cli = new URL('../../dist/cli/main.js', import.meta.url).pathname;
  const child = spawn(process.execPath, [cli, 'verify', '--dir', dir, '--jobs', '1', '--time', `${seconds + 3}s`], {
    stdio: 'ignore',
  });
  const started = performance.now();
  const ended = new Promise((resolve) => child.on('exit', resolve));
  for (let quarter = 1; quarter <= 4; quarter++) {
    let peakKib = 0;
    while (performance.now() < started + (quarter * seconds * 1000) / 4) {
      await setTimeout(1000);
      const sizes = execFileSync('ps', ['-o', 'rss=', '-p', child.pid, '--ppid', child.pid], { encoding: 'utf8' })
        .trim()
        .split(/\s+/);
      peakKib = Math.max(
        peakKib,
        sizes.reduce((sum, size) => sum + Number(size), 0),
      );
    }
    console.log(`quarter ${quarter} of ${seconds} s: at most ${Math.round(peakKib / 1024)} MiB in parent and worker`);
  }
  await ended;
}

try {
  if (flags.memory) await watchMemory(120);
  const ratios = [];
  for (let round = 1; round <= ROUNDS && !flags.memory; round++) {
    const [bare, checked] = [bareRate(round), await checkedRate(round)];
    ratios.push(checked / bare);
    console.log(`bare ${Math.round(bare)}/s, checked ${Math.round(checked)}/s: ${(checked / bare).toFixed(2)}`);
  }
  if (!flags.memory) console.log(`median ratio ${ratios.sort((a, b) => a - b)[ROUNDS >> 1].toFixed(2)}`);
} finally {
  fs.rmSync(dir, { recursive: true, force: true });
}
