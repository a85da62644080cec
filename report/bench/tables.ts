// The cells of the tables, which the terminal and the page both show.
import type { BenchComparison, BenchReport, BenchRow, BenchTarget } from '../../bench/results.js';
import type { TraceSummary } from '../../bench/traces/record.js';
import { counted, grouped } from '../text.js';

export interface Table {
  readonly head: readonly string[];
  readonly rows: readonly (readonly string[])[];
  /** The columns after these hold numbers. */
  readonly textColumns: number;
}

/** Three significant digits, or all those before the point. */
export function figure(value: number): string {
  return value >= 99.95 ? grouped(Math.round(value)) : value.toFixed(value >= 9.995 ? 1 : value >= 0.0995 ? 2 : 3);
}

export function rowName({ contender, cache }: BenchRow): string {
  return cache === undefined ? contender : `${contender}, cache ${cache}`;
}

export function headingOf({ title, device, dataBytes, clients }: BenchComparison): string {
  const load = clients > 1 ? `, ${clients} clients` : '';
  return `${title} | ${device}, ${figure(dataBytes / 2 ** 20)} MiB${load}`;
}

function kernelCosts({ processorMicroseconds = 0, instructionsPerCall = 0, directShare = 0, contender }: BenchRow) {
  const share = contender === 'bdio' || contender === 'bdr' ? `${Math.round(directShare * 100)}%` : '';
  return [figure(processorMicroseconds), figure(instructionsPerCall), share];
}

export function comparisonTable({ rows, paperSection, kernel }: BenchComparison): Table {
  const caches = Object.keys(rows[0]?.versusBuffered ?? {});
  const ratio = (value: number | null | undefined) => (typeof value === 'number' ? `${figure(value)}×` : '');
  const paper = paperSection === undefined ? [] : [`paper §${paperSection}`];
  const costs = kernel ? ['CPU µs', 'instructions', 'past cache'] : ['copies'];
  return {
    head: ['', 'ops/s', '±', 'MB/s', 'p50 µs', 'p99 µs', ...costs, ...caches.map((cache) => `vs ${cache}`), ...paper],
    textColumns: 1,
    rows: rows.map((row) => [
      rowName(row),
      figure(row.operationsPerSecond),
      row.rounds.length > 1 ? `${Math.round(row.spread * 100)}%` : '',
      figure(row.megabytesPerSecond),
      figure(row.p50Microseconds),
      figure(row.p99Microseconds),
      ...(kernel ? kernelCosts(row) : [row.copiesPerByte === null ? '' : figure(row.copiesPerByte)]),
      ...caches.map((cache) => ratio(row.versusBuffered[cache])),
      ...paper.map(() => ratio(row.paperRatio)),
    ]),
  };
}

export function skippedLines({ skipped }: BenchComparison): string[] {
  return skipped.map(({ contender, reason }) => `${contender}: not run, as ${reason}`);
}

export function targetsTable(targets: readonly BenchTarget[]): Table {
  return {
    head: ['Work', 'Against', 'Target', 'Measured', 'Quartiles', ''],
    textColumns: 2,
    rows: targets.map(({ work, against, unit, bound, target, measured, met }) => {
      const suffix = unit === '×' ? unit : ` ${unit}`;
      return [
        work,
        against,
        `${bound === 'at least' ? '≥' : '≤'} ${target}${suffix}`,
        measured === null ? '' : figure(measured.median) + suffix,
        measured === null || measured.low === measured.high ? '' : `${figure(measured.low)}-${figure(measured.high)}`,
        met === null ? 'not measured' : met ? 'met' : 'MISSED',
      ];
    }),
  };
}

export function describeTrace({ format, reads, writes, bytesRead, bytesWritten }: TraceSummary): string {
  const read = `${counted(reads, 'read')} of ${counted(bytesRead, 'byte')}`;
  return `${format} trace: ${read}, ${counted(writes, 'write')} of ${counted(bytesWritten, 'byte')}`;
}

const ENGINE_COLUMNS = 'Copies: bytes copied for each byte asked for.';
const KERNEL_COLUMNS =
  'CPU µs and instructions are for one call. Past cache: the share of the bytes that went straight to the driver.';
const NOT_A_KERNEL =
  "A kernel's calls and page cache cost other amounts than the engine's: expect the copies to carry over, not the ratios. --vm measures a kernel.";

/** What stands under the tables. */
export function footnotesOf({ trace, notes, comparisons, machine, seconds }: BenchReport): string[] {
  const rows = comparisons.flatMap((comparison) => comparison.rows);
  const checked = rows.reduce((sum, row) => sum + row.bytesChecked, 0);
  const isInKernel = comparisons.some(({ kernel }) => kernel !== undefined);
  const hasRatios = rows.some((row) => Object.keys(row.versusBuffered).length > 0);
  return [
    ...(trace ? [describeTrace(trace)] : []),
    ...notes,
    `±: half the distance between the quartiles of the rounds. ${isInKernel ? KERNEL_COLUMNS : ENGINE_COLUMNS}`,
    ...(hasRatios ? ["vs: speed over buffered I/O with that cache. The paper's ratios had a cache of under 1%."] : []),
    ...(hasRatios && !isInKernel ? [NOT_A_KERNEL] : []),
    ...(checked > 0 ? [`${figure(checked / 1e6)} MB of reads were checked, outside the timed part.`] : []),
    `${machine.cpu}, ${counted(machine.cores, 'core')}, Node ${machine.node}; ${figure(seconds)} s.`,
  ];
}
