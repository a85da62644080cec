import type { Rule } from '../spec/rules/catalogue.js';
import { capitalized, LEGEND } from './explore/story.js';
import { storyLines } from './explore/terminal.js';
import { sourceText } from './rule-source.js';
import type { Example, RuleFacts } from './site/facts.js';
import { columns, indented, wrapped } from './table.js';

const WIDTH = 100;

/** What each kind of example was run on, and what its two columns are. */
export const EXAMPLE_KINDS = {
  program: {
    how: 'The verifier ran these calls on the reference, and on a copy with this slip.',
    columns: ['Reference', 'With the slip'],
  },
  recorded: {
    how: 'The verifier ran these calls on examples/c/ramdisk.c, and on a copy with this slip. That needs a compiler, so this is a recorded run, which the tests repeat.',
    columns: ['Right driver', 'With the slip'],
  },
  history: {
    how: 'The history checker judged these calls with each set of answers.',
    columns: ['Accepted', 'Rejected'],
  },
} as const;

export function renderRuleList(rules: readonly Rule[]): string {
  const idWidth = Math.max(...rules.map(({ id }) => id.length));
  const lines = rules.flatMap(({ id, group, sentence }, index) => [
    ...(group === rules[index - 1]?.group ? [] : ['', group]),
    ...indented(
      wrapped(sentence, WIDTH - idWidth).map((line, part) => `${(part === 0 ? id : '').padEnd(idWidth)}  ${line}`),
    ),
  ]);
  return [...lines.slice(1), '', 'For the source, the code and an example of one: bdio explain RULE', ''].join('\n');
}

function exampleLines(example: Example): string[] {
  if (example.kind === 'story')
    return [...wrapped(`${example.slip} ${LEGEND}`, WIDTH), '', ...storyLines(example.finding)];
  const kind = EXAMPLE_KINDS[example.kind];
  const rows = example.rows.map(({ call, right, wrong }, index) => [
    String(index + 1),
    call,
    right,
    wrong,
    index + 1 === example.failingStep ? '<-' : '',
  ]);
  return [
    ...wrapped(`${example.slip} ${kind.how}`, WIDTH),
    '',
    example.setup.join('; '),
    ...columns([['', '', ...kind.columns], ...rows]),
    '',
    ...capitalized(example.message)
      .split('\n')
      .flatMap((line) => wrapped(line, WIDTH)),
  ];
}

export function renderRule({ id, group, sentence, source, properties, code, example }: RuleFacts): string {
  const section = (title: string, lines: readonly string[]) => [title, ...indented(lines), ''];
  return [
    ...section(`${id}  (${group})`, wrapped(sentence, WIDTH)),
    ...section('Source', wrapped(sourceText(source), WIDTH)),
    ...section('Checked by', wrapped(properties.join(', '), WIDTH)),
    ...section('Example', exampleLines(example)),
    ...code.flatMap(({ file, line, text }) => section(`Enforced in ${file}:${line}`, text.split('\n'))),
  ].join('\n');
}
