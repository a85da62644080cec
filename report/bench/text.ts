import type { BenchComparison, BenchReport } from '../../bench/results.js';
import type { TraceSummary } from '../../bench/traces/record.js';
import { plain } from '../text.js';
import { conclusionOf } from './conclusion.js';
import {
  comparisonTable,
  describeTrace,
  footnotesOf,
  headingOf,
  skippedLines,
  type Table,
  targetsTable,
} from './tables.js';

const asText = (lines: readonly string[]) => lines.map((line) => `${plain(line)}\n`).join('');

function aligned({ head, rows, textColumns }: Table): string[] {
  const all = [head, ...rows];
  const widths = head.map((_, column) => Math.max(...all.map((cells) => cells[column]!.length)));
  const pad = (cell: string, column: number) => cell[column < textColumns ? 'padEnd' : 'padStart'](widths[column]!);
  return all.map((cells) => `  ${cells.map(pad).join('  ')}`.trimEnd());
}

const wrapped = (paragraph: string) => (paragraph.match(/\S.{0,96}(?=\s|$)/g) ?? []).map((line) => `  ${line}`);

export function comparisonText(comparison: BenchComparison): string {
  const skipped = skippedLines(comparison).map((line) => `  ${line}`);
  const conclusion = conclusionOf(comparison).flatMap((paragraph) => [...wrapped(paragraph), '']);
  return asText([headingOf(comparison), ...conclusion, ...aligned(comparisonTable(comparison)), ...skipped, '']);
}

/** What follows the comparisons, each of which is printed as it ends. */
export function closingText(report: BenchReport): string {
  return asText([...(report.targets ? [...aligned(targetsTable(report.targets)), ''] : []), ...footnotesOf(report)]);
}

export function traceText(summary: TraceSummary, notes: readonly string[]): string {
  return asText([describeTrace(summary), ...notes]);
}
