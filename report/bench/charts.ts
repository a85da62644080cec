// Charts in the manner of the paper's figures: throughput as bars, and against the request size as lines. Widths are
// percentages and nothing is scaled, so text keeps its size on a phone.
import type { BenchComparison, BenchRow } from '../../bench/results.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { escapeMarkup, grouped } from '../text.js';
import { figure, rowName } from './tables.js';

const BAR_ROW_HEIGHT = 38;
const PLOT = { left: 18, right: 90, top: 30, bottom: 270 };
/** The share of the width that the longest size needs on a phone. */
const SIZE_LABEL_PERCENT = 19.5;

// Okabe and Ito's colours, which stay apart for colour-blind readers. The peers are grey.
const COLOURS: Readonly<Record<string, string>> = {
  buffered: '#e69f00',
  direct: '#009e73',
  bdio: '#0072b2',
  bdr: '#cc79a7',
  'bare copy': '#555555',
  tmpfs: '#8c8c8c',
  memfs: '#bbbbbb',
  DAX: '#555555',
};

const colourOf = ({ contender }: BenchRow) => (Object.hasOwn(COLOURS, contender) ? COLOURS[contender] : '#56b4e9');

/** The first cache size is drawn solid, and the later ones pale or dashed. */
const isLaterCache = (row: BenchRow, rows: readonly BenchRow[]) =>
  rows.find(({ contender }) => contender === row.contender) !== row;

/** A percentage of the width, and pixels from the top. */
type Point = readonly [number, number];

const at = ([x, y]: Point, suffix = '', prefix = '') =>
  `${prefix}x${suffix}="${x.toFixed(3)}%" ${prefix}y${suffix}="${y.toFixed(1)}"`;

function label([x, y]: Point, text: string, anchor = 'start'): string {
  return `<text ${at([x, y + 4])} text-anchor="${anchor}">${escapeMarkup(text)}</text>`;
}

const line = (from: Point, to: Point, attributes: string) => `<line ${at(from, '1')} ${at(to, '2')} ${attributes}/>`;

function svg(height: number, description: string, parts: readonly string[]): string {
  return `<svg height="${height}" role="img" aria-label="${escapeMarkup(description)}">${parts.join('')}</svg>`;
}

const axisFigure = (rate: number) => (rate < 1000 ? String(Number(rate.toPrecision(3))) : grouped(Math.round(rate)));

/** The paper's ratios are over buffered I/O with a cache of under 1%, and say nothing of a larger one. */
function papersRate(row: BenchRow, { rows, dataBytes }: BenchComparison): number {
  const baseline = rows.find(
    ({ contender, cache, cacheBytes = Infinity }) =>
      contender === 'buffered' && (row.cache ?? cache) === cache && (cache === '1%' || cacheBytes <= dataBytes / 100),
  );
  return (row.paperRatio ?? 0) * (baseline?.megabytesPerSecond ?? 0);
}

/** A whisker spans the spread. A dashed line under a bar is as long as the paper's ratio would make it. */
export function barChart(comparison: BenchComparison): string {
  const { title, rows } = comparison;
  const reach = (row: BenchRow) => Math.max(row.megabytesPerSecond * (1 + row.spread), papersRate(row, comparison));
  const longest = Math.max(1e-9, ...rows.map(reach));
  const step = 10 ** Math.floor(Math.log10(longest)) / 2;
  const most = Math.ceil(longest / step) * step;
  const x = (rate: number) => (rate / most) * 100;
  const parts = [];
  let y = 10;
  const caption = (name: string, rate: number) => label([0, y], name) + label([100, y], `${figure(rate)} MB/s`, 'end');
  for (const row of rows) {
    const { megabytesPerSecond: rate, spread } = row;
    const paint = `fill="${colourOf(row)}" opacity="${isLaterCache(row, rows) ? 0.55 : 1}"`;
    parts.push(
      caption(rowName(row), rate),
      `<rect ${at([0, y + 9])} width="${x(rate).toFixed(3)}%" height="14" ${paint}/>`,
      line([x(Math.max(0, rate * (1 - spread))), y + 16], [x(rate * (1 + spread)), y + 16], 'class="whisker"'),
    );
    y += BAR_ROW_HEIGHT;
    const paper = papersRate(row, comparison);
    if (paper === 0) continue;
    parts.push(
      caption(`${row.contender} at the paper's ${figure(row.paperRatio!)}×`, paper),
      line([0, y + 16], [x(paper), y + 16], `class="paper" stroke="${colourOf(row)}"`),
    );
    y += BAR_ROW_HEIGHT;
  }
  parts.push(
    line([0, y - 6], [100, y - 6], 'class="grid"'),
    label([0, y + 4], '0'),
    label([50, y + 4], axisFigure(most / 2), 'middle'),
    label([100, y + 4], `${axisFigure(most)} MB/s`, 'end'),
  );
  return svg(y + 16, `Throughput: ${title}`, parts);
}

/** One series at two or more request sizes, with both axes logarithmic. */
export function sweepChart(series: readonly BenchComparison[]): string {
  const { left, right, top, bottom } = PLOT;
  const comparisons = series.toSorted((a, b) => a.sweep!.requestBytes - b.sweep!.requestBytes);
  const sizes = comparisons.map(({ sweep }) => sweep!.requestBytes);
  const rates = comparisons.flatMap(({ rows }) => rows.map((row) => Math.log10(row.megabytesPerSecond)));
  const lowest = Math.floor(Math.min(...rates));
  const decades = Math.max(1, Math.ceil(Math.max(...rates)) - lowest);
  const x = (bytes: number) =>
    left + (Math.log(bytes / sizes[0]!) / Math.log(sizes.at(-1)! / sizes[0]!)) * (right - left);
  const y = (rate: number) => bottom - ((Math.log10(rate) - lowest) / decades) * (bottom - top);
  const parts = [label([left - 2, 10], 'MB/s', 'end')];
  for (let decade = lowest; decade <= lowest + decades; decade++) {
    const height = y(10 ** decade);
    parts.push(
      line([left, height], [right, height], 'class="grid"'),
      label([left - 2, height], axisFigure(10 ** decade), 'end'),
    );
  }
  let labelled = -Infinity;
  for (const size of sizes) {
    if (x(size) - labelled < SIZE_LABEL_PERCENT) continue;
    labelled = x(size);
    parts.push(
      line([labelled, top], [labelled, bottom + 5], 'class="grid"'),
      label([labelled, bottom + 16], sizeText(size), 'middle'),
    );
  }
  const { rows: named } = comparisons.reduce((a, b) => (b.rows.length > a.rows.length ? b : a));
  const legend = [];
  for (const row of named) {
    const points = comparisons.flatMap(({ sweep, rows }) =>
      rows
        .filter((each) => rowName(each) === rowName(row))
        .map((each): Point => [x(sweep!.requestBytes), y(each.megabytesPerSecond)]),
    );
    const [colour, style] = [colourOf(row), isLaterCache(row, named) ? 'dashed' : 'solid'];
    parts.push(
      ...points
        .slice(1)
        .map((point, index) => line(points[index]!, point, `class="curve ${style}" stroke="${colour}"`)),
      ...points.map((point) => `<circle ${at(point, '', 'c')} r="3" fill="${colour}"/>`),
    );
    legend.push(`<li><span style="border-top: 2px ${style} ${colour}"></span>${escapeMarkup(rowName(row))}</li>`);
  }
  const description = `Throughput by request size: ${comparisons[0]!.sweep!.series}`;
  return `${svg(bottom + 30, description, parts)}<ul class="legend">${legend.join('')}</ul>`;
}
