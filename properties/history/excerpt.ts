import { match, P } from 'ts-pattern';
import type { Failure, LabelledRun, ShownStep, TimelineEvent } from '../results.js';
import type { History, HistoryCall, Where } from '../../spec/consistency/history.js';
import { succeeded } from '../../spec/consistency/updates.js';
import type { HistoryVerdict } from './check.js';

type Failed = Extract<HistoryVerdict, { verdict: 'fail' }>;

const MAX_STEPS = 16;

const endOf = (call: HistoryCall): number => call.end ?? Infinity;

/** The size that a call gives the file, or at least; an append counts as further than any. */
const sizeFrom = (call: HistoryCall): number =>
  match(call)
    .with({ op: P.union('truncate', 'grow') }, ({ size }) => size)
    .with({ op: 'write', position: P.number }, ({ position, data }) => position + data.length)
    .with({ op: 'write' }, () => Number.MAX_VALUE)
    .otherwise(() => -1);

/** The calls that set the bounds of the size that the culprit saw. */
function resizers(earlier: readonly HistoryCall[], culprit: HistoryCall): (HistoryCall | undefined)[] {
  const truncation = earlier.findLast((call) => call.op === 'truncate' && endOf(call) < culprit.start);
  const since = earlier.filter((call) => sizeFrom(call) >= 0 && endOf(call) >= (truncation?.start ?? -Infinity));
  const furthest = (calls: HistoryCall[]) => calls.sort((a, b) => sizeFrom(a) - sizeFrom(b)).at(-1);
  return [
    truncation,
    furthest(since.filter((call) => endOf(call) < culprit.start)),
    furthest([...since]),
    ...since.filter((call) => call.op === 'truncate'),
  ];
}

function callsThatMatter(history: History, { violation, involved }: Failed): HistoryCall[] {
  const byId = new Map(history.calls.map((call) => [call.id, call]));
  const culprit = byId.get(violation.step!)!;
  const earlier = history.calls
    .filter((call) => (call.file === culprit.file || call.op === 'powerLoss') && call.start <= endOf(culprit))
    .sort((a, b) => a.start - b.start);
  const loss = violation.rule.startsWith('CRASH') ? earlier.findLast((call) => call.op === 'powerLoss') : undefined;
  const sync = loss && earlier.findLast((call) => call.op === 'sync' && succeeded(call) && endOf(call) < loss.start);
  const wanted = [
    culprit,
    loss,
    sync,
    ...involved.map((id) => byId.get(id)),
    ...(violation.bytes?.expectedRuns[0]?.origin !== 'write' ? resizers(earlier, culprit) : []),
  ];
  const calls = [...new Set(wanted)].filter((call) => call !== undefined).slice(0, MAX_STEPS);
  return calls.sort((a, b) => a.start - b.start || a.id - b.id);
}

const placeText = (where: Where): string =>
  match(where)
    .with('append', () => 'at the end')
    .with(P.number, (position) => `position ${position}`)
    .otherwise(({ descriptor }) => `at the position of ${descriptor}`);

type ShownClient = Pick<ShownStep, 'client' | 'clientName'>;

/** A client with a name gets a number that no other has. */
function clientsOf({ calls }: History): Map<HistoryCall['client'], ShownClient> {
  const all = new Set(calls.map(({ client }) => client));
  let last = 0;
  const named = (clientName: string) => {
    while (all.has(++last));
    // The name "1" is another client than the number 1.
    return { client: last, clientName: all.has(Number(clientName)) ? JSON.stringify(clientName) : clientName };
  };
  return new Map([...all].map((client) => [client, typeof client === 'number' ? { client } : named(client)]));
}

function shownStep(call: HistoryCall, client: ShownClient, lastLoss: number): ShownStep {
  const [text, value] = match(call)
    .returnType<[string, number?]>()
    .with({ op: 'read' }, ({ position, length, data }) => [`${placeText(position)}  length ${length}`, data.length])
    .with({ op: 'write' }, ({ position, data, count = 0 }) => [`${placeText(position)}  length ${data.length}`, count])
    .with({ op: 'punch' }, ({ position, length }) => [`position ${position}  length ${length}`])
    .with({ op: P.union('truncate', 'grow') }, ({ size }) => [`size ${size}`])
    .with({ op: 'size' }, ({ size }) => ['', size])
    .with({ op: P.union('sync', 'powerLoss') }, () => [''])
    .exhaustive();
  const { op, id: line, start, end } = call;
  const marks = ['sync' in call && call.sync === true && 'sync', call.faulted === true && 'faulted'];
  return {
    op,
    line,
    start,
    text: [text, ...marks, `(line ${line})`].filter(Boolean).join('  '),
    ...(op !== 'powerLoss' && { ...client, file: call.file }),
    ...(end === undefined &&
      op !== 'powerLoss' && { ending: start < lastLoss ? 'cut off by the power loss' : 'no answer' }),
    ...(end !== undefined && { end, result: call.error ?? String(value ?? 'ok') }),
  };
}

function timelineOf(calls: readonly HistoryCall[], steps: readonly ShownStep[]): TimelineEvent[] {
  const events = calls.flatMap(({ start, end }, index) => {
    const { op, text, result = '' } = steps[index]!;
    const step = index + 1;
    return [
      { time: start, event: { step, kind: 'call', text: `${op}  ${text}` } as const },
      ...(end === undefined ? [] : [{ time: end, event: { step, kind: 'return', text: result } as const }]),
    ];
  });
  // A call that starts just as another ends overlaps it.
  const lateness = ({ event }: (typeof events)[number]) => Number(event.kind === 'return');
  return events.sort((a, b) => a.time - b.time || lateness(a) - lateness(b)).map(({ event }) => event);
}

/** A failed history whose ids are line numbers, cut down to the calls that show the failure. */
export function excerpt(history: History, failed: Failed, target: string): Failure {
  const calls = callsThatMatter(history, failed);
  const clients = clientsOf(history);
  const lastLoss = calls.findLast(({ op }) => op === 'powerLoss')?.start ?? -Infinity;
  const steps = calls.map((call) => shownStep(call, clients.get(call.client)!, lastLoss));
  const stepOf = (id: number | undefined) => calls.findIndex((call) => call.id === id) + 1;
  const renumber = ({ step, ...run }: LabelledRun) => (stepOf(step) > 0 ? { ...run, step: stepOf(step) } : run);
  const { rule, message, step, bytes } = failed.violation;
  const sources = (bytes?.sources ?? [])
    .map((one) => ({ ...one, step: stepOf(one.step) }))
    .filter((one) => one.step > 0);
  const { file } = calls[stepOf(step) - 1]!;
  const size = Object.hasOwn(history.initial, file) ? history.initial[file]!.size : 0;
  return {
    property: 'history',
    target,
    rule,
    message,
    foundAfterOperations: history.calls.findIndex((call) => call.id === step) + 1,
    shrunkFrom: history.calls.length,
    setup: [`${history.subject} ${JSON.stringify(file)} starts with size ${size}`],
    steps,
    failingStep: stepOf(step),
    ...(bytes && {
      bytes: {
        ...bytes,
        expectedRuns: bytes.expectedRuns.map(renumber),
        foundRuns: bytes.foundRuns.map(renumber),
        sources,
      },
    }),
    timeline: timelineOf(calls, steps),
    deterministic: true,
  };
}
