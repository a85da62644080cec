// Prints the tables of docs/figures/bench.md, each figure from a run of `bdio bench` in a process of its own.
// Usage: node scripts/measure/bench-figures.mjs FOLDER FINANCIAL WEBSEARCH TPCC     (after a build and `bdio vm setup`)
// The reports are kept in FOLDER, and those that are there already are not measured again.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { writeSourceTree } from '../../dist/bench/apps/source-tree.js';
import { leadOver } from '../../dist/bench/statistics.js';
import { figure, targetsTable } from '../../dist/report/bench/tables.js';

const cli = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const [folder, financial, webSearch, tpcc] = process.argv.slice(2).map((path) => resolve(path));
const run = (...words) => execFileSync(words[0], words.slice(1), { cwd: folder, stdio: 'pipe', maxBuffer: 2 ** 26 });

function bench(...args) {
  const file = join(folder, `${args.join('_').replaceAll(/[^\w.-]/g, '')}.json`);
  if (!existsSync(file)) {
    const began = performance.now();
    writeFileSync(file, run(process.execPath, cli, 'bench', ...args, '--json', '-'));
    console.error(`${args.join(' ')}: ${figure((performance.now() - began) / 1000)} s, load ${figure(loadavg()[0])}`);
  }
  return JSON.parse(readFileSync(file, 'utf8'));
}

/** A guest has no compiler, so it replays these programs' file I/O. */
function recordApps() {
  const commands = {
    untar: 'mkdir -p out && tar -xf tree.tar -C out',
    index: 'cd out && cscope -b -k -R -I include',
    compile: 'make -s -C out',
  };
  if (existsSync(join(folder, 'compile.trace'))) return;
  writeSourceTree(join(folder, 'tree'), 400);
  run('tar', '-cf', 'tree.tar', '-C', 'tree', '.');
  for (const [app, command] of Object.entries(commands))
    run(process.execPath, cli, 'bench', 'record', '--out', `${app}.trace`, '--', 'sh', '-c', command);
}

const times = (ratio) => `${figure(ratio)}×`;
const judged = (ratio, { verdict }) => times(ratio) + (verdict === 'faster' || verdict === 'slower' ? '' : ' (noise)');

/** The mode's row and the baseline's, in the comparison whose title has `part`. */
function pairOf(report, part, mode, baseline) {
  const rowOf = (rows, name) => rows.find(({ contender }) => contender === name);
  const { rows } = report.comparisons.find(({ title, rows }) => title.includes(part) && rowOf(rows, mode));
  return [rowOf(rows, mode), rowOf(rows, baseline)];
}

const speedOf = ([row, base]) =>
  judged(row.operationsPerSecond / base.operationsPerSecond, leadOver(row.rounds, base.rounds));

function inEngine({ args, part = '', baseline = 'buffered' }, mode) {
  const turns = args[0] === 'trace' ? [] : ['--rounds', '51', '--time', '300ms'];
  const report = bench(...args, ...turns, '--cache', '1%', '--no-peers');
  const pair = pairOf(report, part, mode, baseline);
  return [speedOf(pair), pair.map(({ copiesPerByte }) => figure(copiesPerByte)).join(' / ')];
}

function onMount({ app }, mode) {
  const { results } = bench(...(/boot|guest/.test(app) ? ['boot'] : ['apps', '--files', '400']), '--rounds', '5');
  const own = results.find((result) => result.app === app && result.mode === mode);
  const base = results.find((result) => result.app === app && result.device === own.device && result !== own);
  return [judged(own.speedup.median, own.lead), [own, base].map((each) => figure(each.copiesPerByte)).join(' / ')];
}

function inKernel({ args, part = '', baseline = 'buffered' }, mode) {
  if (args === undefined) return ['not run', 'not run'];
  const device = mode === 'bdio' ? 'ramdisk' : 'ssd';
  const limit = args[0] === 'trace' ? ['--limit', '2000'] : [];
  const options = ['--vm', '--mkfs', 'xfs', '--device', device, '--cache', '1%', '--no-peers', '--rounds', '5'];
  const pair = pairOf(bench(...args, ...limit, ...options), part, mode, baseline);
  return [speedOf(pair), times(pair[1].instructionsPerCall / pair[0].instructionsPerCall)];
}

const random = ['random', '--request-size', '4K', '--level', 'block'];
const sequential = ['sequential', '--request-size', '1M', '--level', 'file'];
const replayOf = (app) => ({ app, args: ['trace', `${app}.trace`] });
/** Section, name, how it is run, and what the paper gives for each mode. */
const EXPERIMENTS = [
  ['3.1', '4 KiB random read', { args: random, part: 'read, aligned' }, { bdio: '2.9×' }],
  ['3.1', 'The same, against O_DIRECT', { args: random, part: 'read, aligned', baseline: 'direct' }, { bdio: '1.18×' }],
  ['3.1', '4 KiB random write', { args: random, part: 'write, aligned' }, { bdio: 'as reads' }],
  ['3.2.1', 'Financial trace', { args: ['trace', financial] }, { bdio: '', bdr: 'best' }],
  ['3.2.1', 'WebSearch trace', { args: ['trace', webSearch] }, { bdio: '1.59×', bdr: 'best' }],
  ['3.2.2', 'Desktop (ours is synthetic)', { args: ['desktop'], part: 'desktop 1' }, { bdio: '2.5×', bdr: '1.5×' }],
  ['3.3.1', 'File server', { args: ['fileserver'] }, { bdio: '1.58×', bdr: '1.94×' }],
  ['3.3.2', 'TPC-C trace', { args: ['trace', tpcc, '--level', 'file'] }, { bdio: '2.02×', bdr: '1.32×' }],
  ['3.3.3', "A guest's boot", { app: 'boot' }, { bdio: '1.18×', bdr: '1.30×' }],
  ['3.3.3', 'Its sequential read', { app: 'guest read', args: sequential, part: 'read' }, { bdio: '1.65×' }],
  ['3.3.3', 'Its sequential write', { app: 'guest write', args: sequential, part: 'write' }, { bdio: '1.46×' }],
  ['3.4', 'untar', replayOf('untar'), { bdio: '1.08×', bdr: '1.09×' }],
  ['3.4', 'cscope', replayOf('index'), { bdio: '', bdr: '' }],
  ['3.4', 'Compile', replayOf('compile'), { bdio: '1.01×', bdr: '' }],
];

const printRow = (cells) => console.log(`| ${cells.join(' | ')} |`);
const printHead = (head) => [head, head.map(() => '---')].forEach(printRow);

mkdirSync(folder, { recursive: true });
const { head, rows } = targetsTable([
  ...bench('targets', '--rounds', '1001', '--time', '500ms').targets,
  ...bench('scaling', '--rounds', '301').targets,
]);
printHead(head);
rows.forEach(printRow);

recordApps();
console.log();
printHead(['§', 'Experiment', 'Mode', 'Paper', 'Engine', 'Its copies', 'Kernel, time', 'Kernel, instructions']);
for (const [section, name, how, papers] of EXPERIMENTS) {
  for (const [mode, paper] of Object.entries(papers)) {
    const ours = [...(how.app ? onMount : inEngine)(how, mode), ...inKernel(how, mode)];
    printRow([section, name, mode.toUpperCase(), paper, ...ours]);
  }
}
