import type { ByteMismatch, LabelledRun } from '../../properties/results.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { counted, grouped } from '../text.js';
import { clipped, type Markup, markup, scrolling } from './markup.js';

/** How many edges of runs to show on each side of the wrong byte. */
const EDGES_EACH_SIDE = 2;
const USUAL_PAGE_SIZE = 4096;

const sorted = (offsets: Iterable<number>) => [...new Set(offsets)].sort((a, b) => a - b);
const endOf = (run: LabelledRun) => run.start + run.length;

/** The offsets to mark: where runs begin and end near the wrong byte, and the block, page and extent edges beside it. */
function ticksOf(bytes: ByteMismatch): number[] {
  const { offset, blockSize = SECTOR_SIZE, pageSize = USUAL_PAGE_SIZE, extentEdges = [] } = bytes;
  const near = (offsets: readonly number[], count: number) => [
    ...offsets.filter((edge) => edge < offset).slice(-count),
    ...offsets.filter((edge) => edge >= offset).slice(0, count + 1),
  ];
  const runEdges = sorted([
    offset,
    ...[...bytes.expectedRuns, ...bytes.foundRuns].flatMap((run) => [run.start, endOf(run)]),
  ]);
  const edges = near(runEdges, EDGES_EACH_SIDE);
  const around = (size: number) => [Math.floor(offset / size) * size, (Math.floor(offset / size) + 1) * size];
  const landmarks = [...around(blockSize), ...around(pageSize), ...near(sorted(extentEdges), 1)];
  const inside = landmarks.filter((edge) => edge > edges[0]! && edge < edges.at(-1)!);
  return sorted([...edges, ...inside, Math.max(edges.at(-1)!, offset + 1)]);
}

function kindsOfEdge(offset: number, { blockSize, pageSize = USUAL_PAGE_SIZE, extentEdges }: ByteMismatch): string[] {
  return [
    extentEdges?.includes(offset) === true && 'extent',
    offset % pageSize === 0 && 'page',
    offset % (blockSize ?? SECTOR_SIZE) === 0 && (blockSize === undefined ? 'sector' : 'block'),
  ].filter((kind) => kind !== false);
}

/** A run that the ruler cuts begins further into its write. */
function labelFrom(run: LabelledRun, start: number): string {
  const label = run.label.replace(
    /^byte (\d+) of ([^,]*)$/,
    (_, byte, write) => `${write}, from its byte ${Number(byte) + start - run.start}`,
  );
  return clipped(label, 200);
}

function band(
  title: string,
  runs: readonly LabelledRun[],
  ticks: readonly number[],
  row: number,
  wrongAt?: number,
): Markup {
  const boxes = runs.flatMap((run) => {
    const [start, end] = [Math.max(run.start, ticks[0]!), Math.min(endOf(run), ticks.at(-1)!)];
    if (start >= end) return [];
    const wrong = wrongAt !== undefined && start <= wrongAt && wrongAt < end;
    const place = `grid-row:${row};grid-column:${ticks.indexOf(start) + 2}/${ticks.indexOf(end) + 2}`;
    return markup`<div class="run ${run.origin} ${wrong && 'wrong'}" style="${place}">${labelFrom(run, start)}<small>${counted(end - start, 'byte')}</small></div>`;
  });
  return markup`<div class="band" style="grid-row:${row}">${title}</div>${boxes}`;
}

/** Expected against found. Stretches are not to scale, so that one byte shows beside a page. */
export function ruler(bytes: ByteMismatch): Markup {
  const ticks = ticksOf(bytes);
  const widths = ticks
    .slice(1)
    .map((tick, index) => `minmax(6.5rem,${Math.log2(2 + tick - ticks[index]!).toFixed(1)}fr)`);
  const marks = ticks.map((tick, index) => {
    const kinds = kindsOfEdge(tick, bytes);
    const tone = tick === bytes.offset ? 'wrong' : kinds.length > 0 && 'edge';
    return markup`<div class="tick ${tone}" style="grid-column:${index + 2}">${grouped(tick)}<small>${kinds.join(', ')}</small></div>`;
  });
  // Where calls overlap, several values may be right, and only `expected` names them all.
  const { offset, sources = [] } = bytes;
  const expected = bytes.expectedRuns.map((run) =>
    run.start === offset || (sources.length > 1 && run.start < offset && offset < endOf(run))
      ? { ...run, start: offset, length: endOf(run) - offset, label: bytes.expected }
      : run,
  );
  const bands = [band('expected', expected, ticks, 2), band('found', bytes.foundRuns, ticks, 3, bytes.offset)];
  const grid = markup`<div class="ruler" style="grid-template-columns:max-content ${widths.join(' ')} max-content">${marks}${bands}</div>`;
  return markup`<p>At offset <b>${grouped(bytes.offset)}</b> of ${clipped(bytes.place, 200)}: expected <b>${clipped(bytes.expected, 500)}</b>, found <b>${clipped(bytes.found, 500)}</b>.</p>
${scrolling('Expected and found bytes', grid)}<p class="note">Not to scale. Only the edges nearest to the wrong byte are marked.</p>`;
}
