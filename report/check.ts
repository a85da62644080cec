import type { CheckReport } from '../properties/history/result.js';
import type { Failure, TimelineEvent } from '../properties/results.js';
import { findingLines, ruleLines, stepRows } from './failure-text.js';
import { columns, indented } from './table.js';
import { counted, plain } from './text.js';

/** When a step ran, a column for each event: `[--]`, or `[-->` if it never returned. */
function bar(timeline: readonly TimelineEvent[], step: number, isInstant: boolean): string {
  const column = (kind: TimelineEvent['kind']) => timeline.findIndex((e) => e.step === step && e.kind === kind);
  const [from, to] = [column('call'), column('return')];
  const drawn = to < 0 ? `${'['.padEnd(timeline.length - from, '-')}>` : `${'['.padEnd(to - from, '-')}]`;
  return (' '.repeat(from) + (isInstant ? '!' : drawn)).padEnd(timeline.length + 1);
}

function failureLines(failure: Failure): string[] {
  const { steps, timeline = [], setup, rule } = failure;
  const rows = stepRows(failure, (step) => [bar(timeline, step, steps[step - 1]!.op === 'powerLoss')]);
  // The steps have no numbers here: messages name them by line.
  const { failingStep: _, ...byLines } = failure;
  return [...indented([...setup.map(plain), ...columns(rows)]), '', ...findingLines(byLines), '', ...ruleLines(rule)];
}

/** The result of `bdio check`, for a terminal. */
export function renderCheck({ verdict, file, level, operations, failures, reason }: CheckReport): string {
  const title = [verdict.toUpperCase(), plain(file), `level ${level}`, counted(operations, 'call')].join('  ');
  const details = [...failures.flatMap(failureLines), ...(reason === undefined ? [] : [`  ${plain(reason)}`])];
  const lines = [title, ...(details.length > 0 ? [''] : []), ...details.map((line) => line.trimEnd())];
  return `${lines.join('\n')}\n`;
}
