import type { ByteMismatch, Failure, RelatedFailure, TimelineEvent } from '../properties/results.js';
import { findRule } from '../spec/rules/catalogue.js';
import { capitalized } from './explore/story.js';
import { isPowerLoss, powerLossFacts, stepName } from './power-loss.js';
import { columns, indented } from './table.js';
import { counted, plain, plainLines } from './text.js';

const MAX_STEPS = 40;
const MAX_EVENTS = 60;
const MAX_POWER_LOSSES = 3;

/** `when` has more to say of each step, after its client. */
export function stepRows(
  { steps, failingStep, bytes }: Failure,
  when: (step: number) => string[] = () => [],
): string[][] {
  const overlaps = steps.some(({ client }) => client !== undefined);
  return steps.map(({ op, client, clientName = client, text, result, ending }, index) => [
    ...(overlaps ? [client === undefined ? '' : plain(`client ${clientName}`)] : []),
    ...when(index + 1),
    plain(op),
    plain(text),
    ending !== undefined
      ? `(${plain(ending)})`
      : result === undefined || op === 'powerLoss'
        ? ''
        : `-> ${plain(result)}`,
    index + 1 !== failingStep ? '' : bytes ? '<- wrong byte' : '<- here',
  ]);
}

function stepLines(failure: Failure): string[] {
  const { steps, failingStep } = failure;
  const first = Math.max(0, Math.min(steps.length, (failingStep ?? steps.length) + 3) - MAX_STEPS);
  const rows = stepRows(failure)
    .map((row, index) => [String(index + 1), ...row])
    .slice(first, first + MAX_STEPS);
  const left = steps.length - rows.length;
  return [...indented(columns(rows)), ...(left > 0 ? [`  (${counted(left, 'more step')} in the replay file)`] : [])];
}

function timelineLines(timeline: readonly TimelineEvent[], { steps }: Failure): string[] {
  const rows = timeline.slice(0, MAX_EVENTS).map(({ step, kind, text }) => {
    const action = { call: `${text} begins`, point: `  ${text}`, return: `${steps[step - 1]?.op} returns ${text}` }[
      kind
    ];
    return [`step ${step}`, plain(text === 'power loss' ? text : action)];
  });
  return [
    '  In order of time',
    ...indented(columns(rows), '    '),
    ...(timeline.length > MAX_EVENTS ? ['    ...'] : []),
  ];
}

function powerLossLines(failure: Failure, number: number): string[] {
  const rows = powerLossFacts(failure, number).flatMap(({ title, items }) =>
    items.map((item, index) => [index === 0 ? title : '', plain(item)]),
  );
  return rows.length === 0 ? [] : [`  At the power loss of step ${number}`, ...indented(columns(rows), '    ')];
}

function edgeNote({ offset, blockSize = 512, pageSize = 4096, place }: ByteMismatch): string {
  if (offset === 0) return '';
  if (offset % 2 ** 31 === 0) return ` (a multiple of 2^${offset % 2 ** 32 === 0 ? 32 : 31})`;
  if (offset % pageSize === 0) return ' (a page boundary)';
  return offset % blockSize === 0
    ? ` (a ${blockSize === 512 || place.includes('device') ? 'sector' : 'block'} boundary)`
    : '';
}

export function messageWithStep(failure: Failure): string {
  const { message, failingStep } = failure;
  return failingStep === undefined || /^(step|line) \d/.test(message)
    ? message
    : `${capitalized(stepName(failure, failingStep))}: ${message}`;
}

export function findingLines(failure: Failure): string[] {
  const { bytes, rule } = failure;
  const sentence = plainLines(messageWithStep(failure));
  const said = `  ${sentence[0]?.toUpperCase()}${sentence.slice(1).replaceAll('\n', '\n  ')}`;
  if (bytes === undefined) return [said];
  const table = [
    `  At offset ${bytes.offset} of ${plain(bytes.place)}${edgeNote(bytes)}`,
    `    expected  ${plain(bytes.expected)}`,
    `    found     ${plain(bytes.found)}`,
  ];
  return /AGREE|LINEARIZABLE|ATOMIC|APPENDS/.test(rule) ? [said, ...table] : [...table, ...said.split('\n').slice(1)];
}

/** A user's own property has no rule to cite. */
export function ruleLines(rule: string): string[] {
  const sentence = findRule(rule)?.sentence;
  return sentence === undefined ? [] : [`  Rule ${rule}: ${sentence}  (bdio explain ${rule})`];
}

export type Again = Pick<Failure, 'replayCommand' | 'replayFolder'>;

export function againLines({ replayCommand, replayFolder }: Again): string[] {
  if (replayCommand === undefined) return [];
  return [
    ...(replayFolder === undefined ? [] : [`In the folder ${plain(replayFolder)}`]),
    `Again:  ${plain(replayCommand)}`,
  ];
}

export const outlineText = ({ steps, deterministic }: RelatedFailure): string =>
  (steps.length > 8 ? counted(steps.length, 'step') : steps.map(({ op }) => op).join(', ')) +
  (deterministic ? '' : ' (by chance)');

/** One line for each failure that is grouped with this one. */
function relatedLines({ related = [] }: Failure): string[] {
  const rows = related.map((one) => [one.rule, outlineText(one), one.replayFile ?? ''].map(plain));
  return rows.length === 0 ? [] : ['Also failed, most likely for the same cause:', ...indented(columns(rows))];
}

/** A failure in full. `seed` is left out for a replay. */
export function renderFailure(failure: Failure, seed: number | undefined): string {
  const { property, target, rule, steps, shrunkFrom, timeline, historyFile } = failure;
  const size =
    shrunkFrom > steps.length ? `shrunk from ${shrunkFrom} steps to ${steps.length}` : counted(steps.length, 'step');
  const title = [
    failure.known ? 'KNOWN' : 'FAIL ',
    plain(property),
    ` ${plain(target)} `,
    ...(seed === undefined ? [] : [`seed ${seed} `]),
    size,
  ].join(' ');
  const closing = [
    ...ruleLines(rule),
    ...(failure.deterministic
      ? []
      : ['  It depends on real timing or on earlier runs, so it may not replay every time.']),
    ...(historyFile === undefined ? [] : [`  Its history, for bdio check:  ${plain(historyFile)}`]),
    ...indented(againLines(failure)),
  ];
  const losses = steps.flatMap((step, index) => (isPowerLoss(step) ? index + 1 : []));
  const parts = [
    [title],
    failure.setup.map((line) => `  ${plain(line)}`),
    stepLines(failure),
    timeline ? timelineLines(timeline, failure) : [],
    ...losses.slice(-MAX_POWER_LOSSES).map((number) => powerLossLines(failure, number)),
    findingLines(failure),
    closing,
    indented(relatedLines(failure)),
  ];
  return parts
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}
