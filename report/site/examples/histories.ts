import type { History, HistoryCall } from '../../../spec/consistency/history.js';
import type { Level } from '../../../spec/consistency/levels.js';
import { type ExampleRunner, type Examples, expectRules } from './compare.js';

/** A call from `start` to `end`. One call of each history has two answers: the right one, then the wrong one. */
type Line = { readonly client: number; readonly start: number; readonly end: number } & (
  | { readonly op: 'write'; readonly position: number | 'append'; readonly text: string }
  | { readonly op: 'read'; readonly length: number; readonly found: readonly string[] }
  | { readonly op: 'size'; readonly found: readonly number[] }
  | { readonly op: 'sync' | 'powerLoss' }
);

type During = readonly [client: number, start: number, end: number];
const during = ([client, start, end]: During) => ({ client, start, end });
const write = (when: During, text: string, position: number | 'append' = 0): Line => ({
  ...during(when),
  op: 'write',
  position,
  text,
});
const read = (when: During, ...found: string[]): Line => ({
  ...during(when),
  op: 'read',
  length: Math.max(...found.map(({ length }) => length)),
  found,
});
const sync = (when: During): Line => ({ ...during(when), op: 'sync' });
const powerLoss = (time: number): Line => ({ ...during([0, time, time]), op: 'powerLoss' });

const bytesOf = (text: string) => new TextEncoder().encode(text);
const quoted = (answer: string | number) => JSON.stringify(answer).replaceAll('\\u0000', '\\0');

/** 0 picks the right answers, and -1 the wrong one. */
function callOf(line: Line, id: number, pick: number): HistoryCall {
  const common = { id, file: 'a', client: line.client, start: line.start, end: line.end };
  if (line.op === 'write')
    return { ...common, op: line.op, position: line.position, data: bytesOf(line.text), count: line.text.length };
  if (line.op === 'read')
    return { ...common, op: line.op, position: 0, length: line.length, data: bytesOf(line.found.at(pick)!) };
  return line.op === 'size' ? { ...common, op: line.op, size: line.found.at(pick)! } : { ...common, op: line.op };
}

function rowOf(line: Line, subject: History['subject']) {
  const [right, wrong] = [0, -1].map((pick) => ('found' in line ? quoted(line.found.at(pick)!) : 'ok')) as [
    string,
    string,
  ];
  if (line.op === 'powerLoss') return { call: `time ${line.start}    power loss`, right: '', wrong: '' };
  const call =
    line.op === 'write'
      ? `${line.position === 'append' ? 'append' : 'write'} ${quoted(line.text)}`
      : { read: 'read', size: 'fstat', sync: subject === 'file' ? 'fsync' : 'flush' }[line.op];
  return { call: `time ${line.start}-${line.end}  client ${line.client}  ${call}`, right, wrong };
}

interface HistoryExample {
  readonly slip: string;
  readonly contents: string;
  readonly lines: readonly Line[];
  readonly level?: Level;
  readonly subject?: History['subject'];
}

function onHistory({ slip, contents, lines, level = 'regular', subject = 'file' }: HistoryExample): ExampleRunner {
  const initial = {
    a: { size: contents.length, chunks: contents === '' ? [] : [{ position: 0, data: bytesOf(contents) }] },
  };
  return async (rule, bench) => {
    const judge = (pick: number) =>
      bench.violationIn({ subject, initial, calls: lines.map((line, index) => callOf(line, index + 1, pick)) }, level);
    const violation = judge(-1);
    expectRules(rule, judge(0)?.rule, violation?.rule);
    return {
      kind: 'history',
      slip,
      setup: [`the ${subject} holds ${quoted(contents)}`, `level ${level}`, 'reads and writes start at offset 0'],
      rows: lines.map((line) => rowOf(line, subject)),
      message: violation!.message,
      failingStep: violation!.step,
    };
  };
}

export const historyExamples = {
  'HIST-NO-STALE': onHistory({
    slip: 'A stale page outlives a direct write. The old byte is right while the write is in flight, and no longer.',
    contents: 'o',
    lines: [write([1, 1, 4], 'n'), read([2, 2, 3], 'o'), read([2, 5, 6], 'n', 'o')],
  }),
  'HIST-NO-FOREIGN': onHistory({
    slip: "A read finds a block's last owner's byte.",
    contents: 'o',
    lines: [write([1, 1, 4], 'n'), read([2, 2, 3], 'n', 'X')],
  }),
  'HIST-NO-FALSE-ZEROS': onHistory({
    slip: 'A read sees the new size of an append before its data.',
    contents: 'o',
    lines: [write([1, 1, 4], 'n', 'append'), read([2, 2, 3], 'o', 'o\0')],
  }),
  'HIST-SIZE': onHistory({
    slip: 'The size lags behind an append that has returned.',
    contents: 'o',
    lines: [write([1, 1, 2], 'new', 'append'), { ...during([2, 3, 4]), op: 'size', found: [4, 1] }],
  }),
  'HIST-READS-AGREE': onHistory({
    slip: 'One of two overlapping writes wins in the cache, and the other on the device.',
    contents: 'o',
    lines: [write([1, 1, 3], 'a'), write([2, 2, 4], 'b'), read([1, 5, 6], 'a'), read([1, 7, 8], 'a', 'b')],
  }),
  'HIST-APPENDS': onHistory({
    slip: 'Two appends take the same offset.',
    contents: '',
    lines: [write([1, 1, 3], 'a', 'append'), write([2, 2, 4], 'b', 'append'), read([1, 5, 6], 'ba', 'bb')],
  }),
  'HIST-LINEARIZABLE': onHistory({
    slip: 'One read finds the new byte on the device, and the next finds the old one in a page.',
    level: 'linearizable',
    contents: 'o',
    lines: [write([1, 1, 6], 'n'), read([2, 2, 3], 'n'), read([2, 4, 5], 'n', 'o')],
  }),
  'HIST-ATOMIC': onHistory({
    slip: 'A read copies while a write is half done.',
    level: 'atomic',
    contents: 'old',
    lines: [write([1, 1, 4], 'NEW'), read([2, 2, 3], 'old', 'Nld')],
  }),
  'CRASH-KEEPS-SYNCED': onHistory({
    slip: 'fsync does not flush the device. The second write may be lost; the first may not.',
    contents: 'o',
    lines: [write([1, 1, 2], 'a'), sync([1, 3, 4]), write([1, 5, 6], 'b'), powerLoss(7), read([1, 8, 9], 'a', 'o')],
  }),
  'CRASH-LEGS-AGREE': onHistory({
    slip: 'Two writes reach the RAM and the SSD in opposite orders.',
    subject: 'device',
    contents: 'o',
    lines: [
      write([1, 1, 3], 'a'),
      write([2, 2, 4], 'b'),
      sync([1, 5, 6]),
      read([1, 7, 8], 'b'),
      powerLoss(9),
      read([1, 10, 11], 'b', 'a'),
    ],
  }),
} satisfies Examples;
