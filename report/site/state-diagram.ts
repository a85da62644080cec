import { type Content, markup, scrolling } from '../html/markup.js';
import { wrapped } from '../table.js';
import { type Block, listing } from './document.js';
import type { StateDiagram, Transition } from './facts.js';

const WIDTH = 780;
const ROW_HEIGHT = 200;
const MARGIN = { x: 110, y: 60 };
const NODE_HEIGHT = 38;
const LINE_HEIGHT = 16;
/** Text is not measured, so these are generous. */
const LETTER_WIDTH = { node: 8.4, label: 7 };

interface Point {
  readonly x: number;
  readonly y: number;
}

type Box = Point & { readonly width: number; readonly height: number };

const at = ({ x, y }: Point) => `${Math.round(x)} ${Math.round(y)}`;

function rectangle({ x, y, width, height }: Box, kind: string): Content {
  return markup`<rect class="${kind}" x="${Math.round(x - width / 2)}" y="${Math.round(y - height / 2)}" width="${Math.round(width)}" height="${height}" rx="8"/>`;
}

function centred({ x, y }: Point, lines: readonly string[], kind: string): Content {
  const top = y - ((lines.length - 1) * LINE_HEIGHT) / 2 + 5;
  return lines.map(
    (line, index) =>
      markup`<text class="${kind}" x="${Math.round(x)}" y="${Math.round(top + index * LINE_HEIGHT)}" text-anchor="middle">${line}</text>`,
  );
}

/** Where the line from a box's middle towards a point leaves the box, with a little room. */
function rim(box: Box, towards: Point): Point {
  const [dx, dy] = [towards.x - box.x, towards.y - box.y];
  const share = Math.min((box.width / 2 + 3) / Math.abs(dx), (box.height / 2 + 3) / Math.abs(dy));
  return { x: box.x + dx * share, y: box.y + dy * share };
}

/** An arrow with its label at its middle. If one runs the other way, both bend until their labels are clear. */
function arrow(from: Box, to: Box, labels: readonly string[], bends: boolean) {
  const lines = wrapped(labels.map((label) => label.replaceAll(' ', '\u00a0')).join(', '), 16);
  const size = {
    width: Math.max(...lines.map(({ length }) => length)) * LETTER_WIDTH.label + 8,
    height: lines.length * LINE_HEIGHT + 6,
  };
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const normal = { x: (to.y - from.y) / length, y: (from.x - to.x) / length };
  const bend = bends ? (Math.abs(normal.x) * size.width + Math.abs(normal.y) * size.height) / 2 + 6 : 0;
  const beside = (distance: number) => ({
    x: (from.x + to.x) / 2 + normal.x * distance,
    y: (from.y + to.y) / 2 + normal.y * distance,
  });
  const control = beside(1.7 * bend);
  return {
    line: markup`<path class="arrow" d="M${at(rim(from, control))}Q${at(control)} ${at(rim(to, control))}" marker-end="url(#head)"/>`,
    label: [rectangle({ ...beside(bend), ...size }, 'backing'), centred(beside(bend), lines, 'label')],
  };
}

export const arrowHead = (id: string): Content =>
  markup`<defs><marker id="${id}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" orient="auto"><path class="head" d="M0 0L10 5L0 10z"/></marker></defs>`;

function drawn({ grid, initial }: StateDiagram, changes: readonly Transition[], label: string): Content {
  const boxes = new Map<string, Box>();
  grid.forEach((names, row) =>
    names.forEach((name, column) => {
      const x = MARGIN.x + (column * (WIDTH - 2 * MARGIN.x)) / (names.length - 1);
      if (name !== '')
        boxes.set(name, {
          x,
          y: MARGIN.y + row * ROW_HEIGHT,
          width: name.length * LETTER_WIDTH.node + 28,
          height: NODE_HEIGHT,
        });
    }),
  );
  const arrows = changes.map(({ from, to, labels }) =>
    arrow(
      boxes.get(from)!,
      boxes.get(to)!,
      labels,
      changes.some((other) => other.from === to && other.to === from),
    ),
  );
  const nodes = [...boxes].map(([name, box]) => [
    rectangle(box, name === initial ? 'node initial' : 'node'),
    centred(box, [name], 'name'),
  ]);
  const height = 2 * MARGIN.y + (grid.length - 1) * ROW_HEIGHT;
  return markup`<svg class="diagram" viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${label}">${arrowHead('head')}${arrows.map(({ line }) => line)}${arrows.map(({ label }) => label)}${nodes}</svg>`;
}

function mermaid({ grid, initial }: StateDiagram, changes: readonly Transition[]): string {
  const names = grid.flat().filter(Boolean);
  const id = (name: string) => `s${names.indexOf(name)}`;
  return [
    'stateDiagram-v2',
    ...names.map((name) => `state "${name}" as ${id(name)}`),
    `[*] --> ${id(initial)}`,
    ...changes.map(({ from, to, labels }) => `${id(from)} --> ${id(to)}: ${labels.join(', ')}`),
  ].join('\n  ');
}

/** Only what changes the state is drawn. */
export function stateDiagram(diagram: StateDiagram, label: string): Block {
  const changes = diagram.transitions.filter(({ from, to }) => from !== to);
  return {
    kind: 'figure',
    html: scrolling(label, drawn(diagram, changes, label)),
    markdown: [listing('mermaid', mermaid(diagram, changes))],
  };
}
