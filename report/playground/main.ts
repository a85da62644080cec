import type { RaceRun } from '../../properties/explore/results.js';
import type { Mode } from '../../spec/ports/stack.js';
import { type Race, RACES } from '../../spec/protocol/scenarios/races.js';
import type { Markup } from '../html/markup.js';
import { actionsOf, actionsText, bytesOf, NUMBER_FORMS } from './address.js';
import { afterAction, LAYOUTS, type SessionAction, startSession, stepSession } from './session.js';
import { callView, idleView, raceIntroduction, raceView, type View } from './views.js';

type RunRace = (race: Race, repaired: boolean) => RaceRun;

const element = (id: string) => document.getElementById(id)!;
const field = (name: string) => document.querySelector<HTMLInputElement>(`main [name=${name}]`)!;
const address = new URLSearchParams(location.search);

function remember(state: Readonly<Record<string, string | number>>): void {
  for (const [name, value] of Object.entries(state)) address.set(name, String(value));
  history.replaceState(null, '', `?${address.toString()}${location.hash}`);
}

/** A choice that the page does not offer leaves the field as it is. */
function restore(name: string): void {
  const [control, first] = [field(name), field(name).value];
  control.value = address.get(name) ?? first;
  if (control.value === '') control.value = first;
}

/** Each box that scrolls stays where the reader left it. */
function redraw(id: string, content: Markup): void {
  const boxes = () => [...element(id).querySelectorAll('.scroll')];
  const places = boxes().map(({ scrollLeft }) => scrollLeft);
  element(id).innerHTML = content.source;
  boxes().forEach((box, index) => (box.scrollLeft = places[index] ?? 0));
}

function show(id: string, { status, details }: View): void {
  redraw(`${id}-status`, status);
  redraw(`${id}-view`, details);
}

/** `respond` gets the value of the button that was pressed, or the name of the control that changed. */
function listen(id: string, respond: (event: string) => void): void {
  element(id).addEventListener('input', ({ target }) => respond((target as HTMLInputElement).name));
  element(id).addEventListener('submit', (event) => {
    event.preventDefault();
    respond((event.submitter as HTMLButtonElement).value);
  });
}

/** The call that the fields describe, or what is wrong with them. */
function requested() {
  const [position, length] = ['position', 'bytes'].map((name) => {
    const bytes = bytesOf(field(name).value);
    field(name).ariaInvalid = String(bytes === undefined);
    return bytes;
  });
  if (position !== undefined && length !== undefined) return { mode: field('mode').value as Mode, position, length };
  return `The ${position === undefined ? 'position' : 'length'} must be a whole number of bytes, ${NUMBER_FORMS}.`;
}

/** A split is shown only while the fields describe its call. */
function splitView(actions: readonly SessionAction[]): View {
  const first = startSession(LAYOUTS.find(({ id }) => id === field('layout').value)!);
  const [before, last, request] = [actions.slice(0, -1).reduce(afterAction, first), actions.at(-1), requested()];
  const idle = (message: string) => idleView(last ? afterAction(before, last) : before, message);
  if (typeof request === 'string') return idle(request);
  if (last === undefined) return idle('This is the file at first. Read or write it.');
  if (!('mode' in last))
    return idle(
      last.op === 'evict' ? 'Every clean page is evicted. Dirty ones stay.' : 'Every dirty page is written back.',
    );
  return actionsText([last]) === actionsText([{ op: last.op, ...request }])
    ? callView(last, stepSession(before, last))
    : idle('This call has not run yet. Press Read or Write.');
}

function connectSplit(): void {
  const names = ['layout', 'mode', 'position', 'bytes'];
  let actions: SessionAction[] = [];
  function act(event: string): void {
    const request = requested();
    if (event === 'layout' || event === 'reset') actions = [];
    if (event === 'writeback' || event === 'evict') actions.push({ op: event });
    if ((event === 'read' || event === 'write') && typeof request !== 'string') actions.push({ op: event, ...request });
    show('split', splitView(actions));
  }
  listen('split', (event) => {
    act(event);
    remember({ ...Object.fromEntries(names.map((name) => [name, field(name).value])), calls: actionsText(actions) });
  });
  names.forEach(restore);
  const saved = actionsOf(address.get('calls') ?? '');
  actions = saved ?? [];
  act(address.has('calls') ? 'draw' : 'read');
  if (saved === undefined) element('split-status').prepend('The calls in the address are damaged, so none was run.');
}

/** The newest step and its sentence come into view. The buttons go to the top first, where they stay put. */
function revealStep(): void {
  const status = element('race-status');
  if (status.getBoundingClientRect().bottom > innerHeight)
    scrollBy(0, element('race').querySelector('.stepper')!.getBoundingClientRect().top);
  const step = element('race-view').querySelector('tbody tr:last-child')!;
  for (const part of [status, step.querySelector('.busy:not(:empty)') ?? step])
    part.scrollIntoView({ block: 'nearest', inline: 'nearest' });
}

function connectRace(runRace: RunRace): void {
  const chosen = () => [RACES.find(({ id }) => id === field('race').value)!, field('repaired').checked] as const;
  restore('race');
  field('repaired').checked = address.get('repair') === 'on';
  let run = runRace(...chosen());
  let shown = 0;
  function goTo(step: number): void {
    shown = Math.max(0, Math.min(step, run.story.length));
    // A button that is really disabled would lose the keyboard's focus.
    for (const button of element('race').querySelectorAll('button')) {
      button.ariaDisabled = String(shown === (button.value === 'back' ? 0 : run.story.length));
    }
    redraw('race-about', raceIntroduction(...chosen()));
    show('race', raceView(run, shown));
  }
  listen('race', (event) => {
    const wasAtEnd = shown === run.story.length;
    const isNewRun = event === 'race' || event === 'repaired';
    if (isNewRun) run = runRace(...chosen());
    goTo({ race: 1, repaired: wasAtEnd ? Infinity : shown, next: shown + 1, back: shown - 1 }[event] ?? Infinity);
    if (!isNewRun) revealStep();
    remember({ race: field('race').value, repair: field('repaired').checked ? 'on' : 'off', step: shown });
  });
  goTo(Number(/^\d+$/.exec(address.get('step') ?? '') ?? 1));
}

/** Brings the page's forms to life. It runs in the browser. */
export function startPlayground(runRace: RunRace): void {
  connectSplit();
  connectRace(runRace);
}
