import type { RaceRun } from '../../properties/explore/results.js';
import { type Race, RACES } from '../../spec/protocol/scenarios/races.js';
import { callView, idleView, raceView, type View } from './views.js';
import { MODES } from '../../spec/ports/stack.js';
import { evicted, LAYOUTS, startSession, stepSession, writtenBack } from './session.js';

type RunRace = (race: Race, repaired: boolean) => RaceRun;

/** `respond` gets the value of the button that was pressed, or the name of the control that changed. */
function connect(
  id: string,
  first: string,
  respond: (action: string, form: HTMLFormElement) => View | undefined,
): void {
  const form = document.getElementById(id) as HTMLFormElement;
  const act = (action: string) => {
    const view = respond(action, form);
    if (view === undefined) return;
    document.getElementById(`${id}-status`)!.innerHTML = view.status.source;
    document.getElementById(`${id}-view`)!.innerHTML = view.details.source;
  };
  form.addEventListener('change', ({ target }) => act((target as HTMLInputElement).name));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    act((event.submitter as HTMLButtonElement).value);
  });
  act(first);
}

const chosen = <T>(form: HTMLFormElement, name: string, among: readonly T[]) =>
  among[(form[name] as HTMLSelectElement).selectedIndex]!;
const input = (form: HTMLFormElement, name: string) => form[name] as HTMLInputElement;

function connectSplit(): void {
  let session = startSession(LAYOUTS[0]!);
  connect('split', 'read', (action, form) => {
    if (action === 'layout' || action === 'reset') {
      return idleView(
        (session = startSession(chosen(form, 'layout', LAYOUTS))),
        'This is the file at first. Read or write it.',
      );
    }
    if (action === 'writeback') return idleView((session = writtenBack(session)), 'Every dirty page is written back.');
    if (action === 'evict')
      return idleView((session = evicted(session)), 'Every clean page is evicted. Dirty ones stay.');
    if (action !== 'read' && action !== 'write') return undefined;
    const [position, length] = [input(form, 'position').valueAsNumber, input(form, 'bytes').valueAsNumber];
    const call = { op: action, mode: chosen(form, 'mode', MODES), position, length } as const;
    const outcome = stepSession(session, call);
    session = outcome.session;
    return callView(call, outcome);
  });
}

function connectRace(runRace: RunRace): void {
  let run = runRace(RACES[0]!, false);
  let shown = 0;
  connect('race', 'race', (action, form) => {
    const [race, repaired] = [chosen(form, 'race', RACES), input(form, 'repaired').checked];
    const wasAtEnd = shown === run.story.length;
    if (action === 'race' || action === 'repaired') run = runRace(race, repaired);
    const wanted =
      { race: 1, repaired: wasAtEnd ? Infinity : shown, next: shown + 1, back: shown - 1 }[action] ?? Infinity;
    shown = Math.max(0, Math.min(wanted, run.story.length));
    // A button that is really disabled would lose the keyboard's focus.
    for (const button of form.querySelectorAll('button')) {
      button.ariaDisabled = String(shown === (button.value === 'back' ? 0 : run.story.length));
    }
    return raceView(race, run, repaired, shown);
  });
}

/** Brings the page's forms to life. It runs in the browser. */
export function startPlayground(runRace: RunRace): void {
  connectSplit();
  connectRace(runRace);
}
