// The answer to "would it help?", in the words that stand above a table.
import type { BenchComparison, BenchRow } from '../../bench/results.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { figure } from './tables.js';

/** Nearer than this, two counts of copies are the same. */
const COPIES_APART = 0.05;

const bySmallestCache = (rows: readonly BenchRow[], contender: string) =>
  rows.filter((row) => row.contender === contender).toSorted((a, b) => (a.cacheBytes ?? 0) - (b.cacheBytes ?? 0));

function percent(fraction: number): string {
  if (fraction > 0 && fraction < 0.01) return 'under 1%';
  return fraction > 0.99 && fraction < 1 ? 'over 99%' : `${Math.round(fraction * 100)}%`;
}

function cacheText({ cacheBytes = 0 }: BenchRow, dataBytes: number): string {
  if (cacheBytes >= dataBytes) return 'that holds all the data';
  return `of ${sizeText(cacheBytes)} (${percent(cacheBytes / dataBytes)} of the data)`;
}

function verdictText(row: BenchRow, baseline: BenchRow): string {
  const { verdict, agreeingRounds } = row.leads![baseline.cache!]!;
  const ratio = `${figure(row.versusBuffered[baseline.cache!]!)}×`;
  if (verdict === 'too few rounds') return `${ratio}, but it takes more --rounds to tell`;
  if (verdict !== 'too wide a spread')
    return `${ratio}, ${verdict} in ${agreeingRounds} of ${row.rounds.length} rounds`;
  const ratios = row.rounds.map((rate, round) => rate / baseline.rounds[round]!);
  const range = `${figure(Math.min(...ratios))}× to ${figure(Math.max(...ratios))}×`;
  return `${ratio}, but the spread is too wide to tell (${range} by round)`;
}

function copiesText({ copiesPerByte: own }: BenchRow, { copiesPerByte: buffered }: BenchRow): string {
  if (own === null || buffered === null) return '';
  const counts = `${figure(own)} bytes for each one asked for, against ${figure(buffered)}`;
  if (own > buffered - COPIES_APART) return `It saves no copying (${counts})`;
  return `What it saves is copying (${counts})`;
}

function directText({ unalignedShare = 0 }: BenchRow): string {
  if (unalignedShare === 0) return 'every request is whole sectors, as O_DIRECT needs';
  return `O_DIRECT could not have taken ${percent(unalignedShare)} of the requests`;
}

function instructionsText(name: string, row: BenchRow, baseline: BenchRow): string {
  const ratios = row.instructionRounds!.map((count, round) => baseline.instructionRounds![round]! / count);
  const [least, most] = [Math.min(...ratios), Math.max(...ratios)];
  const doubt = least < 1 && most > 1 ? ', too close to tell' : '';
  const range = figure(least) === figure(most) ? '' : ` (${figure(least)}× to ${figure(most)}× by round${doubt})`;
  return `${figure(baseline.instructionsPerCall! / row.instructionsPerCall!)}× ${name}'s instructions${range}`;
}

type Pair = readonly [row: BenchRow, baseline: BenchRow];

function inEngine(name: string, pairs: readonly Pair[], { dataBytes, simulated }: BenchComparison): string {
  const where = `In the JavaScript engine${simulated ? ' on a simulated SSD' : ''}, not a kernel`;
  const verdicts = pairs.map(([row, baseline]) => `${cacheText(baseline, dataBytes)} is ${verdictText(row, baseline)}`);
  return `${where}, ${name}'s speed over the engine's own page cache ${verdicts.join('; its speed over one ')}. ${copiesText(...pairs[0]!)}`;
}

function inKernel(name: string, pairs: readonly Pair[], { dataBytes, kernel }: BenchComparison): string {
  const counts = pairs.map((pair) => `${cacheText(pair[1], dataBytes)} takes ${instructionsText(name, ...pair)}`);
  const [first, second] = pairs.map((pair) => verdictText(...pair));
  const times = second === undefined ? `it is ${first}` : `the first is ${first}; over the second, ${second}`;
  return [
    `In Linux ${kernel!.release}, buffered I/O with a cache ${counts.join(', and with one ')}.`,
    `By time ${kernel!.kvm ? 'under KVM' : 'under emulation'}, ${name}'s speed over ${times}.`,
    `It took ${percent(pairs[0]![0].directShare ?? 0)} of the bytes past the page cache and the block layer`,
  ].join(' ');
}

/** Empty unless buffered I/O ran beside BDIO or BDR. */
export function conclusionOf(comparison: BenchComparison): string[] {
  const { rows, mappedBytes, kernel } = comparison;
  const buffered = bySmallestCache(rows, 'buffered');
  const baselines = [...new Set([...buffered.slice(0, 1), ...buffered.slice(-1)])];
  return ['bdio', 'bdr'].flatMap((mode) => {
    const pairs = baselines.flatMap((baseline) => {
      const row = rows.find(({ contender, cache = baseline.cache }) => contender === mode && cache === baseline.cache);
      return row?.leads === undefined ? [] : [[row, baseline] as const];
    });
    if (pairs[0] === undefined) return [];
    const gain = (kernel ? inKernel : inEngine)(mode.toUpperCase(), pairs, comparison);
    const unseen = mappedBytes ? ` I/O through ${sizeText(mappedBytes)} of mappings is unseen.` : '';
    return [`${gain}, and ${directText(pairs[0][0])}.${unseen}`];
  });
}
