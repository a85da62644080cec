// The explorer's speed and memory: the usual set under each protocol, then one search of over 10 million states.
// With `--against FOLDER`, the built checkout of another version: the default search by both, in turns.
import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const RUNS = [
  ...['paper', 'minimal', 'strict', 'concurrent', 'engine'].map((protocol) => ({ protocol })),
  { protocol: 'concurrent', scenarios: ['large-mmap'] },
];

const ROUNDS = 3;

/** The processor seconds of `bdio explore` in a checkout. */
function secondsIn(folder) {
  const script = `const { explore } = await import(process.argv[1]);
    await explore();
    console.log((process.cpuUsage().user + process.cpuUsage().system) / 1e6);`;
  const args = ['--input-type=module', '-e', script, resolve(folder, 'dist/api/index.js')];
  return Number(spawnSync(process.execPath, args, { encoding: 'utf8' }).stdout);
}

if (process.argv[2] === '--against') {
  const here = fileURLToPath(new URL('../..', import.meta.url));
  const rounds = Array.from({ length: ROUNDS }, () => ({ other: secondsIn(process.argv[3]), here: secondsIn(here) }));
  console.table(rounds.map((round) => ({ ...round, ratio: Number((round.here / round.other).toFixed(2)) })));
} else if (process.argv[2] === undefined) {
  console.log(
    '| Protocol | Scenarios | Verdict | States | Seconds | CPU seconds | States/s | Peak memory |\n|---|---|---|---|---|---|---|---|',
  );
  // A process for each, so that the peak is its own.
  for (const index of RUNS.keys()) {
    spawnSync(process.execPath, [fileURLToPath(import.meta.url), String(index)], { stdio: 'inherit' });
  }
} else {
  const { explore } = await import('../../dist/api/index.js');
  const options = RUNS[Number(process.argv[2])];
  const { protocol, verdict, states, seconds } = await explore(options);
  const rate = `${Math.round(states / seconds / 1000)} k`;
  const peak = `${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`;
  const cells = [
    protocol,
    options.scenarios ?? 'usual',
    verdict,
    states.toLocaleString('en-US'),
    seconds.toFixed(1),
    ((process.cpuUsage().user + process.cpuUsage().system) / 1e6).toFixed(1),
    rate,
    peak,
  ];
  console.log(`| ${cells.join(' | ')} |`);
}
