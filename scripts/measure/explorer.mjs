// The explorer's speed and memory: the usual set under each protocol, then one search of over 10 million states.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { explore } from '../../dist/api/index.js';

const RUNS = [
  ...['paper', 'minimal', 'strict', 'concurrent'].map((protocol) => ({ protocol })),
  { protocol: 'concurrent', scenarios: ['large-mmap'] },
];

if (process.argv[2] === undefined) {
  console.log(
    '| Protocol | Scenarios | Verdict | States | Seconds | CPU seconds | States/s | Peak memory |\n|---|---|---|---|---|---|---|---|',
  );
  // A process for each, so that the peak is its own.
  for (const index of RUNS.keys()) {
    spawnSync(process.execPath, [fileURLToPath(import.meta.url), String(index)], { stdio: 'inherit' });
  }
} else {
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
