// SVG charts in the manner of the paper's figures: throughput as bars, and against the request size as lines.
import type { BenchComparison, BenchRow } from '../../bench/results.js';
import { escapeMarkup } from '../text.js';
import { figure, rowName } from './tables.js';

const WIDTH = 640;

// Okabe and Ito's colours, which stay apart for colour-blind readers. The peers are grey.
const COLOURS: Readonly<Record<string, string>> = {
  buffered: '#e69f00',
  direct: '#009e73',
  bdio: '#0072b2',
  bdr: '#cc79a7',
  'bare copy': '#555555',
  tmpfs: '#8c8c8c',
  memfs: '#bbbbbb',
};

const colourOf = ({ contender }: BenchRow) => (Object.hasOwn(COLOURS, contender) ? COLOURS[contender] : '#56b4e9');

/** The first cache size is drawn solid, and the later ones pale or dashed. */
const isLaterCache = (row: BenchRow, rows: readonly BenchRow[]) =>
  rows.find(({ contender }) => contender === row.contender) !== row;

function label(x: number, y: number, text: string, anchor = 'start'): string {
  return `<text x="${x.toFixed(1)}" y="${(y + 4).toFixed(1)}" text-anchor="${anchor}">${escapeMarkup(text)}</text>`;
}

function line(points: readonly (readonly [number, number])[], attributes: string): string {
  return `<polyline points="${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(' ')}" ${attributes}/>`;
}

function svg(height: number, description: string, parts: readonly string[]): string {
  return `<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${escapeMarkup(description)}">${parts.join('')}</svg>`;
}

/** A whisker spans the spread. A diamond marks where the paper's ratio would put the bar. */
export function barChart({ title, rows }: BenchComparison): string {
  const baseline = rows.find(({ contender }) => contender === 'buffered');
  const papersRate = (row: BenchRow) =>
    baseline === undefined || isLaterCache(row, rows) ? 0 : (row.paperRatio ?? 0) * baseline.megabytesPerSecond;
  const reach = (row: BenchRow) => Math.max(row.megabytesPerSecond * (1 + row.spread), papersRate(row));
  const most = Math.max(1e-9, ...rows.map(reach));
  const x = (rate: number) => 140 + (rate / most) * (WIDTH - 230);
  const bars = rows.flatMap((row, index) => {
    const y = 12 + index * 24;
    const rate = row.megabytesPerSecond;
    const paint = `fill="${colourOf(row)}" opacity="${isLaterCache(row, rows) ? 0.55 : 1}"`;
    const diamond = `<path class="paper" d="M${x(papersRate(row)).toFixed(1)} ${y - 6}l6 6-6 6-6-6z"/>`;
    return [
      label(132, y, rowName(row), 'end'),
      `<rect x="${x(0)}" y="${y - 8}" width="${(x(rate) - x(0)).toFixed(1)}" height="16" ${paint}/>`,
      line(
        [
          [x(Math.max(0, rate * (1 - row.spread))), y],
          [x(rate * (1 + row.spread)), y],
        ],
        'class="whisker"',
      ),
      papersRate(row) > 0 ? diamond : '',
      label(x(reach(row)) + 10, y, `${figure(rate)} MB/s`),
    ];
  });
  return svg(rows.length * 24, `Throughput: ${title}`, bars);
}

function bytesLabel(bytes: number): string {
  return bytes % 2 ** 20 === 0 ? `${bytes / 2 ** 20} MiB` : bytes % 1024 === 0 ? `${bytes / 1024} KiB` : `${bytes} B`;
}

/** One series at two or more request sizes, with both axes logarithmic. */
export function sweepChart(series: readonly BenchComparison[]): string {
  const comparisons = series.toSorted((a, b) => a.sweep!.requestBytes - b.sweep!.requestBytes);
  const sizes = comparisons.map(({ sweep }) => sweep!.requestBytes);
  const rates = comparisons.flatMap(({ rows }) => rows.map((row) => Math.log10(row.megabytesPerSecond)));
  const lowest = Math.floor(Math.min(...rates));
  const decades = Math.max(1, Math.ceil(Math.max(...rates)) - lowest);
  const x = (bytes: number) => 70 + (Math.log(bytes / sizes[0]!) / Math.log(sizes.at(-1)! / sizes[0]!)) * 380;
  const y = (rate: number) => 270 - ((Math.log10(rate) - lowest) / decades) * 240;
  const grid = Array.from({ length: decades + 1 }, (_, step) => 10 ** (lowest + step)).flatMap((rate) => [
    line(
      [
        [70, y(rate)],
        [450, y(rate)],
      ],
      'class="grid"',
    ),
    label(62, y(rate), rate < 100 ? String(rate) : figure(rate), 'end'),
  ]);
  const { rows: legend } = comparisons.reduce((a, b) => (b.rows.length > a.rows.length ? b : a));
  const curves = legend.flatMap((row, index) => {
    const points = comparisons.flatMap(({ sweep, rows }) =>
      rows
        .filter((each) => rowName(each) === rowName(row))
        .map((each) => [x(sweep!.requestBytes), y(each.megabytesPerSecond)] as const),
    );
    const paint = `class="curve" stroke="${colourOf(row)}" stroke-dasharray="${isLaterCache(row, legend) ? '6 4' : 'none'}"`;
    const top = 36 + index * 20;
    return [
      line(points, paint),
      ...points.map(
        ([cx, cy]) => `<circle cx="${cx.toFixed(1)}" cy="${cy.toFixed(1)}" r="3" fill="${colourOf(row)}"/>`,
      ),
      line(
        [
          [476, top],
          [502, top],
        ],
        paint,
      ),
      label(508, top, rowName(row)),
    ];
  });
  const axes = [label(62, 10, 'MB/s', 'end'), ...sizes.map((size) => label(x(size), 286, bytesLabel(size), 'middle'))];
  return svg(300, `Throughput by request size: ${comparisons[0]!.sweep!.series}`, [...grid, ...axes, ...curves]);
}
