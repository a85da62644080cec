import type { BenchComparison, BenchReport } from '../../bench/results.js';
import { escapeMarkup } from '../text.js';
import { barChart, sweepChart } from './charts.js';
import { comparisonTable, footnotesOf, headingOf, skippedLines, type Table, targetsTable } from './tables.js';

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 88rem; margin: 0 auto; padding: 1rem 1.5rem 3rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #8886; }
h3 { font-size: 1rem; margin: 1.6rem 0 0.5rem; overflow-wrap: anywhere; }
.pair { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 39rem), 1fr)); gap: 0.5rem 2rem; align-items: end; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: 0.12rem 0.45rem; text-align: right; border-bottom: 1px solid #8883; }
.text { text-align: left; }
.aside { font-size: 0.85rem; opacity: 0.8; margin: 0.3rem 0; }
svg { display: block; width: 100%; max-width: 44rem; font-size: 12px; fill: currentColor; }
.whisker { stroke: currentColor; stroke-width: 1.5; }
.paper { fill: Canvas; stroke: currentColor; stroke-width: 1.5; }
.grid { stroke: #8885; }
.curve { fill: none; stroke-width: 2; }
`;

const element = (name: string, text: string, attributes = '') =>
  `<${name}${attributes}>${escapeMarkup(text)}</${name}>`;

function tableOf({ head, rows, textColumns }: Table): string {
  const row = (name: string, cells: readonly string[]) =>
    `<tr>${cells.map((cell, column) => element(name, cell, column < textColumns ? ' class="text"' : '')).join('')}</tr>`;
  return `<div class="scroll"><table>${row('th', head)}${rows.map((cells) => row('td', cells)).join('')}</table></div>`;
}

function sectionOf(comparison: BenchComparison): string {
  const skipped = skippedLines(comparison).map((line) => element('p', line, ' class="aside"'));
  const pair = `<div class="pair">${barChart(comparison)}${tableOf(comparisonTable(comparison))}</div>`;
  return `<section>${element('h3', headingOf(comparison))}${pair}${skipped.join('')}</section>`;
}

function sweepsOf(comparisons: readonly BenchComparison[]): string[] {
  const series = new Map<string, BenchComparison[]>();
  for (const comparison of comparisons.filter(({ sweep, rows }) => sweep !== undefined && rows.length > 0)) {
    const name = `${comparison.sweep!.series} | ${comparison.device}`;
    series.set(name, [...(series.get(name) ?? []), comparison]);
  }
  return [...series]
    .filter(([, members]) => new Set(members.map(({ sweep }) => sweep!.requestBytes)).size > 1)
    .map(([name, members]) => `<section>${element('h3', name)}${sweepChart(members)}</section>`);
}

/** One page that needs no script and no other file. */
export function benchPage(report: BenchReport): string {
  const title = `bdio bench ${report.workload}`;
  const sweeps = sweepsOf(report.comparisons);
  return [
    '<!doctype html><html lang="en"><head><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `${element('title', title)}<style>${STYLE}</style></head><body>${element('h1', title)}`,
    `<ul>${footnotesOf(report)
      .map((note) => element('li', note))
      .join('')}</ul>`,
    report.targets ? `<h2>Targets</h2>${tableOf(targetsTable(report.targets))}` : '',
    sweeps.length > 0 ? `<h2>By request size</h2><div class="pair">${sweeps.join('\n')}</div>` : '',
    '<h2>Each case</h2>',
    '<p class="aside">A whisker spans the spread. ◇ is where the paper\'s ratio to the first bar would be.</p>',
    ...report.comparisons.map(sectionOf),
    '</body></html>\n',
  ].join('\n');
}
