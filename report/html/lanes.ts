import type { Failure, ShownStep, TimelineEvent } from '../../properties/results.js';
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

function cellOf({ step: number, kind, text }: Row, step: ShownStep, notes: readonly string[]): Content {
  const call = markup`<b class="step-number">${number}</b> <code>${clipped(step.op, MAX_CELL)}</code> ${clipped(step.text, MAX_CELL)}`;
  const tags = notes.map((note) => markup` <span class="tag ${note === 'wrong' && 'fail'}">${note}</span>`);
  const result = step.result !== undefined && markup` <span class="result">→ ${clipped(step.result, MAX_CELL)}</span>`;
  if (kind === 'point') return markup`<span class="point">${clipped(text, MAX_CELL)}</span>`;
  if (kind === 'return') return markup`<span class="point">${number} returns</span>${result}${tags}`;
  if (step.result === undefined && step.op !== 'powerLoss')
    return markup`${call} <span class="point">no answer</span>${tags}`;
  return kind === 'whole' || step.op === 'powerLoss' ? markup`${call}${result}${tags}` : call;
}

function notesOn(number: number, { failingStep, bytes }: Failure): string[] {
  const wrote = (runs: NonNullable<typeof bytes>['foundRuns'] = []) =>
    runs.some(({ start, length, step }) => step === number && start <= bytes!.offset && bytes!.offset < start + length);
  return [
    number === failingStep && 'wrong',
    wrote(bytes?.expectedRuns) && 'wrote what was expected',
    wrote(bytes?.foundRuns) && 'wrote what was found',
  ].filter((note) => note !== false);
}

/** A lane for each client, with time running down. A bar marks a call while it is in flight. */
export function lanes(failure: Failure): Markup {
  const { steps, timeline = [], failingStep = steps.length } = failure;
  const first = Math.max(0, Math.min(failingStep - MAX_STEPS + 10, steps.length - MAX_STEPS));
  const numbers = steps.slice(first, first + MAX_STEPS).map((_, index) => first + index + 1);
  const clients = [...new Set(numbers.flatMap((number) => steps[number - 1]!.client ?? []))]
    .sort((a, b) => a - b)
    .slice(0, MAX_LANES);
  const nameOf = (client: number) => steps.find((step) => step.client === client)!.clientName ?? String(client);
  const names =
    clients.length === 0 ? ['One client'] : clients.map((client) => `Client ${clipped(nameOf(client), MAX_CELL)}`);
  const inFlight = new Map<number, number | undefined>();
  const body = rowsOf(numbers, timeline).map((row) => {
    const step = steps[row.step - 1]!;
    const content = cellOf(row, step, notesOn(row.step, failure));
    const tone = row.step === failure.failingStep && 'culprit';
    if (step.op === 'powerLoss') inFlight.clear();
    else if (row.kind === 'call') inFlight.set(row.step, step.client);
    const busy = new Set(inFlight.values());
    if (row.kind === 'return') inFlight.delete(row.step);
    if (step.client === undefined || step.op === 'powerLoss' || !clients.includes(step.client)) {
      return markup`<tr><td colspan="${Math.max(1, clients.length)}" class="alone ${tone}">${content}</td></tr>\n`;
    }
    const cells = clients.map((client, lane) =>
      client === step.client
        ? markup`<td class="busy hue-${lane % 4} ${row.kind} ${row.kind !== 'point' && tone}"${clients.length > 1 && columnName(names[lane]!)}>${content}</td>`
        : markup`<td${busy.has(client) && markup` class="busy hue-${lane % 4}"`}></td>`,
    );
    return markup`<tr>${cells}</tr>\n`;
  });
  const head = names.map((name) => markup`<th scope="col" style="width:${100 / names.length}%">${name}</th>`);
  const omitted = steps.length - numbers.length;
  return markup`${scrolling('The steps', markup`<table class="lanes"><thead><tr>${head}</tr></thead><tbody>\n${body}</tbody></table>`)}
${omitted > 0 && markup`<p class="note">${counted(omitted, 'more step')} not shown.</p>`}`;
}
