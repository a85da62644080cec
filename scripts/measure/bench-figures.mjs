// Prints the tables of docs/figures/bench.md, each from a run of `bdio bench` in a process of its own.
// Usage: node scripts/measure/bench-figures.mjs [TRACE...]     (after a build; the real-file SSD is made in /var/tmp)
import { execFileSync } from 'node:child_process';
import { loadavg } from 'node:os';
import { fileURLToPath } from 'node:url';
import { figure, rowName, targetsTable } from '../../dist/report/bench/tables.js';

const cli = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
// Turns this short mostly fit between two preemptions, so their median holds on a busy machine.
const SHORT_TURNS = ['--rounds', '101', '--time', '200ms'];

function bench(...args) {
  const json = execFileSync(process.execPath, [cli, 'bench', ...args, '--json', '-'], {
    stdio: 'pipe',
    maxBuffer: 2 ** 26,
  });
  const report = JSON.parse(json);
  console.error(`bdio bench ${args.join(' ')}: ${figure(report.seconds)} s, load ${figure(loadavg()[0])}`);
  return report;
}

function print(head, rows) {
  console.log([head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |\n`).join(''));
}

const times = (value) => (typeof value === 'number' ? `${figure(value)}×` : '');

function printGains(comparisons, name) {
  const rows = comparisons.map(({ title, rows }) => {
    const row = (wanted) => rows.find((each) => rowName(each) === wanted);
    const small = row('bdio') ?? row('bdr, cache 1%');
    const large = row('bdio') ?? row('bdr, cache all');
    return [
      title,
      figure(small.megabytesPerSecond),
      times(small.versusBuffered['1%']),
      times(small.paperRatio),
      times(large.versusBuffered.all),
      times(row('direct')?.versusBuffered['1%']),
      `${figure(small.copiesPerByte)} / ${figure(row('buffered, cache 1%').copiesPerByte)}`,
    ];
  });
  print(
    [
      'Workload',
      `${name} MB/s`,
      'vs buffered, cache 1%',
      'Paper',
      'vs buffered, cache all',
      'Direct vs buffered, 1%',
      `Copies, ${name} / buffered`,
    ],
    rows,
  );
}

const { head, rows } = targetsTable([
  ...bench('targets', '--rounds', '1001', '--time', '500ms').targets,
  ...bench('scaling', '--rounds', '301').targets,
]);
print(head, rows);

const traces = process.argv.slice(2).map((path) => bench('trace', path, '--no-peers', '--rounds', '9'));
const comparisons = [bench('--no-peers', ...SHORT_TURNS), ...traces].flatMap((report) => report.comparisons);
printGains(
  comparisons.filter(({ simulated }) => !simulated),
  'BDIO',
);
printGains(
  comparisons.filter(({ simulated }) => simulated),
  'BDR',
);

const writes = [
  'random',
  '--request-size',
  '4K',
  '--level',
  'block',
  '--size',
  '64M',
  '--cache',
  '1%',
  '--rounds',
  '15',
];
const writeRates = ['ssd', 'ssd:/var/tmp'].flatMap((device) =>
  ['1', '16'].map((clients) => {
    const { rows } = bench(...writes, '--device', device, '--clients', clients).comparisons.find(({ title }) =>
      title.includes('write, aligned'),
    );
    return [
      device === 'ssd' ? 'Simulated' : 'Real file',
      clients,
      ...rows.map((row) => figure(row.operationsPerSecond)),
    ];
  }),
);
print(['SSD', 'Clients', 'Buffered', 'Direct', 'BDR'], writeRates);
