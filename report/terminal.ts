import type { FileCoverage, PropertyResult, Report } from '../properties/results.js';
import { renderFailure } from './failure-text.js';
import { callCounts, coverageText, failureCounts, scopeOf, UNTESTED_TITLE } from './scope.js';
import { columns, indented } from './table.js';
import { counted, grouped, plain, plainLines } from './text.js';

const WIDTH = 118;
const MAX_MISSED_LINES = 40;

function propertyLines(properties: readonly PropertyResult[]): string[] {
  const targets = [...new Set(properties.map(({ target }) => target))];
  const rows = indented(
    columns(
      properties.map(({ id, verdict, runs, abandoned = 0, operations, reason }) => {
        const lost = abandoned === 0 ? '' : ` (${grouped(abandoned)} abandoned)`;
        const work =
          verdict === 'skipped' ? [] : [`${counted(runs, 'run')}${lost}, ${counted(operations, 'operation')}`];
        return [
          verdict === 'fail' ? 'FAIL' : verdict,
          plain(id),
          [...work, ...(reason === undefined ? [] : [plain(reason)])].join('; '),
        ];
      }),
    ),
  );
  return targets.flatMap((target) => [
    plain(target),
    ...rows.filter((_, index) => properties[index]!.target === target),
  ]);
}

function wrapped(title: string, items: readonly string[]): string[] {
  const lines = [title];
  const separator = items.some((item) => /[a-z], /.test(item)) ? ';' : ',';
  for (const [index, item] of items.entries()) {
    const text = index < items.length - 1 ? item + separator : item;
    if (lines.at(-1)!.length + text.length >= WIDTH) lines.push(' ');
    lines[lines.length - 1] += ` ${text}`;
  }
  return items.length === 0 ? [] : lines;
}

function coverageLines(coverage: FileCoverage): string[] {
  const { missed } = coverage;
  const rows = missed.slice(0, MAX_MISSED_LINES).map(({ line, text }) => [String(line), plain(text.trim())]);
  return [
    plain(coverageText(coverage)),
    ...indented(columns(rows)),
    ...(missed.length > rows.length ? ['  (the rest are in the JSON report)'] : []),
  ];
}

function verdictLine(report: Report, isReplay: boolean): string {
  const { verdict, operations, seconds, seed, level, reason } = report;
  const parts = [
    ...failureCounts(report),
    `${counted(operations, 'operation')} checked in ${seconds.toFixed(1)} s`,
    isReplay ? `level ${level}` : `seed ${seed}`,
  ];
  return `${verdict.toUpperCase()}  ${reason === undefined ? '' : `${plain(reason)}; `}${parts.join(', ')}`;
}

function failureBlocks({ failures, seed }: Report, isReplay: boolean): string[] {
  return failures.map((failure) =>
    failure.known
      ? `KNOWN ${plain(failure.signature ?? failure.rule)}\n`
      : renderFailure(failure, isReplay ? undefined : seed),
  );
}

/** The failures and the verdict, without what the run rests on. */
export function renderFailures(report: Report): string {
  return [...failureBlocks(report, false), verdictLine(report, false)].join('\n');
}

export function renderReport(report: Report, isReplay = false): string {
  const edges = Object.entries(report.edges).sort(([, a], [, b]) => b - a);
  const blocks = [
    isReplay ? [] : propertyLines(report.properties),
    wrapped(
      'Reached:',
      edges.map(([name, count]) => `${grouped(count)} ${name}`),
    ),
    isReplay ? [] : wrapped('Called:', callCounts(report)),
    isReplay ? [] : scopeOf(report).flatMap(({ title, items }) => wrapped(`${plain(title)}:`, items.map(plain))),
    report.untested.length === 0 ? [] : [`${UNTESTED_TITLE}:`, ...report.untested.map((line) => `  ${plain(line)}`)],
    (report.coverage ?? []).flatMap(coverageLines),
    report.warnings.map((warning) => `Warning: ${plainLines(warning)}`),
  ];
  const texts = blocks.filter((lines) => lines.length > 0).map((lines) => `${lines.join('\n')}\n`);
  return [...texts, ...failureBlocks(report, isReplay), `${verdictLine(report, isReplay)}\n`].join('\n');
}
