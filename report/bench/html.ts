import type { BenchComparison, BenchReport } from '../../bench/results.js';
import { escapeMarkup } from '../text.js';
import { barChart, sweepChart } from './charts.js';
import { conclusionOf } from './conclusion.js';
import { comparisonTable, footnotesOf, headingOf, skippedLines, type Table, targetsTable } from './tables.js';

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 88rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: break-word; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #8886; }
h3 { font-size: 1rem; margin: 1.6rem 0 0.5rem; overflow-wrap: anywhere; }
.sweeps { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 30rem), 1fr)); gap: 0.5rem 2rem; }
.pair { display: flex; flex-wrap: wrap; gap: 0.5rem 2rem; align-items: start; }
.pair svg { flex: 1 1 22rem; min-width: 0; }
.conclusion { max-width: 60rem; padding-left: 0.8rem; border-left: 3px solid #0072b2; }
table { border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: 0.12rem 0.45rem; text-align: right; border-bottom: 1px solid #8883; }
.text { text-align: left; }
.aside { font-size: 0.85rem; opacity: 0.8; margin: 0.3rem 0; }
svg { display: block; width: 100%; max-width: 44rem; font-size: 13px; fill: currentColor; }
.whisker { stroke: currentColor; stroke-width: 1.5; }
.paper { stroke-width: 6; stroke-dasharray: 3 3; }
.grid { stroke: #8885; }
.curve { stroke-width: 2; }
.dashed { stroke-dasharray: 6 4; }
.legend { display: flex; flex-wrap: wrap; gap: 0 1.2rem; margin: 0; padding: 0; list-style: none; font-size: 0.85rem; }
.legend span { display: inline-block; width: 1.6rem; margin-right: 0.4rem; vertical-align: middle; }
.cards { display: none; flex: 1 1 100%; font-size: 0.85rem; }
.cards dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(5rem, 1fr)); gap: 0.2rem 0.5rem; margin: 0.1rem 0 0.5rem; padding-bottom: 0.4rem; border-bottom: 1px solid #8883; }
.cards dt { opacity: 0.7; }
.cards dd { margin: 0; }
@media (max-width: 56rem) { table { display: none; } .cards { display: block; } }
table.wide { display: none; }
table.wide + .cards { display: block; }
`;

const CHART_NOTE =
  "A whisker spans the spread. A dashed bar is the paper's ratio times our buffered I/O with a cache of 1% or less.";

const element = (name: string, text: string, attributes = '') =>
  `<${name}${attributes}>${escapeMarkup(text)}</${name}>`;

/** More than this would not fit the narrowest window that shows tables. */
const MOST_COLUMNS = 12;

/** Where a table would be cut off, each row is shown as a card instead. */
function tableOf({ head, rows, textColumns }: Table): string {
  const row = (name: string, cells: readonly string[]) =>
    `<tr>${cells.map((cell, column) => element(name, cell, column < textColumns ? ' class="text"' : '')).join('')}</tr>`;
  const card = ([name = '', ...cells]: readonly string[]) => {
    const entries = cells.map(
      (cell, index) => cell && `<div>${element('dt', head[index + 1]!)}${element('dd', cell)}</div>`,
    );
    return `${element('b', name)}<dl>${entries.join('')}</dl>`;
  };
  const body = row('th', head) + rows.map((cells) => row('td', cells)).join('');
  return `<table${head.length > MOST_COLUMNS ? ' class="wide"' : ''}>${body}</table><div class="cards">${rows.map(card).join('')}</div>`;
}

function sectionOf(comparison: BenchComparison): string {
  const skipped = skippedLines(comparison).map((line) => element('p', line, ' class="aside"'));
  const conclusion = conclusionOf(comparison).map((text) => element('p', text, ' class="conclusion"'));
  const pair = `<div class="pair">${barChart(comparison)}${tableOf(comparisonTable(comparison))}</div>`;
  return `<section>${element('h3', headingOf(comparison))}${conclusion.join('')}${pair}${skipped.join('')}</section>`;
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
    report.targets ? `<h2>Targets</h2>${tableOf(targetsTable(report.targets))}` : '',
    sweeps.length > 0 ? `<h2>By request size</h2><div class="sweeps">${sweeps.join('\n')}</div>` : '',
    '<h2>Each case</h2>',
    ...report.comparisons.map(sectionOf),
    `<h2>Notes</h2><ul>${[...footnotesOf(report), CHART_NOTE].map((note) => element('li', note)).join('')}</ul>`,
    '</body></html>\n',
  ].join('\n');
}
