import { Buffer } from 'node:buffer';
import type { History, HistoryCall } from '../../spec/consistency/history.js';

export const HISTORY_FORMAT = 'bdio-history';
export const HISTORY_VERSION = 1;

const base64 = (data: Uint8Array): string => Buffer.from(data.buffer, data.byteOffset, data.length).toString('base64');

function lineOf(call: HistoryCall): object {
  if (call.op === 'powerLoss') return { op: call.op, start: call.start };
  const { op, client, file, start, end, id: _namedByLine, ...rest } = call;
  const bytes = 'data' in call ? { data: undefined, base64: base64(call.data) } : {};
  return { op, client, file, start, end, ...rest, ...bytes };
}

/** A history in the JSON Lines format that `bdio check` reads. There a call is named by its line, not by its `id`. */
export function historyToJsonl(history: History): string {
  const { subject, direct } = history;
  const lines = [
    { format: HISTORY_FORMAT, version: HISTORY_VERSION, subject, ...(direct === true && { direct }) },
    ...Object.entries(history.initial).flatMap(([file, { size, chunks }]) => [
      { op: 'initial', file, size },
      ...chunks.map(({ position, data }) => ({ op: 'contents', file, position, base64: base64(data) })),
    ]),
    ...history.calls.map(lineOf),
  ];
  return lines.map((line) => `${JSON.stringify(line)}\n`).join('');
}
