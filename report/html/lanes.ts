import type { ByteSource, Failure, TimelineEvent } from '../../properties/results.js';
import { isPowerLoss, powerLossFacts } from '../power-loss.js';
import { counted } from '../text.js';
import { clipped, columnName, type Content, type Markup, markup, scrolling } from './markup.js';

const MAX_STEPS = 100;
const MAX_EVENTS = 400;
const MAX_LANES = 16;
const MAX_CELL = 200;

/** `whole` is a step that overlaps nothing, so its call and its result share a row. */
type Row = Omit<TimelineEvent, 'kind'> & { readonly kind: TimelineEvent['kind'] | 'whole' };

/** The timeline, with the steps that it does not mention put in their places. */
function rowsOf(numbers: readonly number[], timeline: readonly TimelineEvent[]): Row[] {
  const shown = new Set(numbers);
  const events = timeline.filter(({ step }) => shown.has(step)).slice(0, MAX_EVENTS);
  const timed = new Set(events.map(({ step }) => step));
  const alone = numbers.filter((step) => !timed.has(step));
  const before = (limit: number): Row[] =>
    alone.splice(0, alone.findLastIndex((step) => step < limit) + 1).map((step) => ({ step, kind: 'whole', text: '' }));
  return [...events.flatMap((event) => [...before(event.step), event]), ...before(Infinity)];
}

const SOURCE_NOTES: Record<ByteSource['how'], string> = {
  wrote: 'wrote what was expected',
  zeroed: 'left the zeros that were expected',
  saw: 'saw what was expected',
  attempted: 'unfinished: its value was allowed too',
};

function tagsOn(number: number, { failingStep, bytes, rule, steps }: Failure): Content {
  const holds = (runs: NonNullable<typeof bytes>['foundRuns'] = []) =>
    runs.some(({ start, length, step }) => step === number && start <= bytes!.offset && bytes!.offset < start + length);
  const { wrongAmount } = steps[number - 1]!;
  const flaw = bytes ? 'wrong bytes' : wrongAmount ? `returned ${wrongAmount}` : `breaks ${clipped(rule, MAX_CELL)}`;
  const source = bytes?.sources?.find(({ step }) => step === number)?.how;
  const notes = [
    bytes?.sources ? source && SOURCE_NOTES[source] : holds(bytes?.expectedRuns) && SOURCE_NOTES.wrote,
    holds(bytes?.foundRuns) && number !== failingStep && 'wrote what was found',
  ];
  return [
    number === failingStep && markup` <span class="tag fail">${flaw}</span>`,
    notes.map((note) => note && markup` <span class="tag">${note}</span>`),
  ];
}

function powerLossList(failure: Failure, number: number): Content {
  const facts = powerLossFacts(failure, number).map(
    ({ title, items }) => markup`<dt>${title}</dt>${items.map((item) => markup`<dd>${clipped(item, MAX_CELL)}</dd>`)}`,
  );
  return facts.length > 0 && markup`<dl>${facts}</dl>`;
}

function cellOf({ step: number, kind, text }: Row, failure: Failure): Content {
  if (kind === 'point') return markup`<span class="point">${clipped(text, MAX_CELL)}</span>`;
  const step = failure.steps[number - 1]!;
  // The messages about a recorded history name its calls by line, so the lanes do too.
  const name = typeof step.line === 'number' ? `line ${step.line}` : String(number);
  const given = clipped(step.text.replace(`(${name})`, '').trim(), MAX_CELL);
  const call = markup`<b class="step-number">${name}</b> <code>${clipped(step.op, MAX_CELL)}</code> ${given}`;
  const tags = tagsOn(number, failure);
  if (isPowerLoss(step) && step.ending === undefined) return [call, tags, powerLossList(failure, number)];
  if (step.result === undefined)
    return markup`${call} <span class="point">${clipped(step.ending ?? 'no answer', MAX_CELL)}</span>${tags}`;
  const result = markup` <span class="result">→ ${clipped(step.result, MAX_CELL)}</span>${tags}`;
  if (kind === 'return') return markup`<span class="point">${name} returns</span>${result}`;
  return kind === 'whole' ? [call, result] : call;
}

interface Lane {
  readonly client: number;
  readonly name: string;
  /** The step in flight. */
  holder?: number | undefined;
}

const titleOf = ({ name }: Lane): string => `Client ${clipped(name, MAX_CELL)}`;

/** Gives each row its lane, and says which lanes are busy. A client with several calls in flight gets a lane for each. */
function layOut(rows: readonly Row[], { steps }: Failure) {
  const all: Lane[] = [];
  const placed = rows.map((row): { row: Row; lane?: Lane; busy: Lane[] } => {
    const step = steps[row.step - 1]!;
    const { client, clientName: name = String(client) } = step;
    if (isPowerLoss(step) && step.ending === undefined) for (const lane of all) lane.holder = undefined;
    if (client === undefined || isPowerLoss(step)) return { row, busy: [] };
    const own = all.filter((other) => other.client === client);
    const begins = row.kind === 'call';
    let lane = own.find(({ holder }) => holder === (begins ? undefined : row.step)) ?? (begins ? undefined : own[0]);
    if (lane === undefined) all.push((lane = { client, name }));
    if (begins) lane.holder = row.step;
    const busy = all.filter(({ holder }) => holder !== undefined);
    if (row.kind === 'return') lane.holder = undefined;
    return { row, lane, busy };
  });
  return { placed, columns: all.toSorted((a, b) => a.client - b.client).slice(0, MAX_LANES) };
}

/** A lane for each client, with time running down. A bar marks a call while it is in flight. */
export function lanes(failure: Failure): Markup {
  const { steps, timeline = [], failingStep = steps.length } = failure;
  const first = Math.max(0, Math.min(failingStep - MAX_STEPS + 10, steps.length - MAX_STEPS));
  const numbers = steps.slice(first, first + MAX_STEPS).map((_, index) => first + index + 1);
  const { placed, columns } = layOut(rowsOf(numbers, timeline), failure);
  const clients = [...new Set(columns.map(({ client }) => client))];
  const body = placed.map(({ row, lane, busy }) => {
    const content = cellOf(row, failure);
    const tone = row.step === failure.failingStep && 'culprit';
    if (lane === undefined || !columns.includes(lane)) {
      const owner = lane && markup`<span class="point">client ${clipped(lane.name, MAX_CELL)}</span> `;
      const kind = isPowerLoss(steps[row.step - 1]!) && 'power-loss';
      return markup`<tr><td colspan="${Math.max(1, columns.length)}" class="alone ${kind} ${tone}">${owner}${content}</td></tr>\n`;
    }
    const cells = columns.map((column) => {
      const hue = clients.indexOf(column.client) % 4;
      return column === lane
        ? markup`<td class="busy hue-${hue} ${row.kind} ${row.kind !== 'point' && tone}"${columns.length > 1 && columnName(titleOf(lane))}>${content}</td>`
        : markup`<td${busy.includes(column) && markup` class="busy hue-${hue}"`}></td>`;
    });
    return markup`<tr>${cells}</tr>\n`;
  });
  const names = columns.length === 0 ? ['One client'] : columns.map(titleOf);
  const head = names.map((name) => markup`<th scope="col" style="width:${100 / names.length}%">${name}</th>`);
  const omitted = steps.length - numbers.length;
  return markup`${scrolling('The steps', markup`<table class="lanes"><thead><tr>${head}</tr></thead><tbody>\n${body}</tbody></table>`)}
${omitted > 0 && markup`<p class="note">${counted(omitted, 'more step')} not shown.</p>`}`;
}
