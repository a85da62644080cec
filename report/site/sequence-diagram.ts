import { type Content, markup, scrolling } from '../html/markup.js';
import { anchorOf, type Block, listing } from './document.js';
import type { PathTrace } from './facts.js';
import { arrowHead } from './state-diagram.js';

const WIDTH = 780;
const LANES_AT = [56, 270, 430, 590, 724];
const TOP = 44;
const ROW_HEIGHT = 31;

function drawn({ title, lanes, messages }: PathTrace): Content {
  const height = TOP + (messages.length + 0.6) * ROW_HEIGHT;
  const head = `head-${anchorOf(title)}`;
  const xOf = (lane: string) => LANES_AT[lanes.indexOf(lane)]!;
  const lifelines = lanes.map(
    (lane) =>
      markup`<path class="lifeline" d="M${xOf(lane)} 32V${height}"/><rect class="node" x="${xOf(lane) - 54}" y="2" width="108" height="30" rx="6"/><text class="name" x="${xOf(lane)}" y="22" text-anchor="middle">${lane}</text>`,
  );
  const rows = messages.map(({ from, to, text, isReply }, index) => {
    const y = TOP + (index + 0.8) * ROW_HEIGHT;
    const left = Math.min(xOf(from), xOf(to));
    if (from === to)
      return markup`<circle class="head" cx="${left}" cy="${y - 9}" r="4"/><text class="label halo aside" x="${left + 12}" y="${y - 5}">${text}</text>`;
    return markup`<text class="label halo" x="${left + 12}" y="${y - 7}">${text}</text><path class="arrow ${isReply && 'reply'}" d="M${xOf(from)} ${y}H${xOf(to)}" marker-end="url(#${head})"/>`;
  });
  const spoken = messages.map(({ from, to, text }) => (from === to ? text : `${from} to ${to}: ${text}`)).join('. ');
  return markup`<svg class="diagram" viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${spoken}">${arrowHead(head)}${lifelines}${rows}</svg>`;
}

function mermaid({ lanes, messages }: PathTrace): string {
  const id = (lane: string) => `l${lanes.indexOf(lane)}`;
  return [
    'sequenceDiagram',
    ...lanes.map((lane) => `participant ${id(lane)} as ${lane}`),
    ...messages.map(({ from, to, text, isReply }) =>
      from === to ? `Note over ${id(from)}: ${text}` : `${id(from)}${isReply ? '-->>' : '->>'}${id(to)}: ${text}`,
    ),
  ].join('\n  ');
}

export function sequenceDiagram(trace: PathTrace): Block {
  return { kind: 'figure', html: scrolling(trace.title, drawn(trace)), markdown: [listing('mermaid', mermaid(trace))] };
}
