import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { wholeNumber } from './fields.js';
import { BadRecord, excerpt, type LineParser, request, type TraceRecord } from './record.js';

/** Device, CPU, sequence number, time, process id, action, RWBS and the rest, once the separators are spaces. */
const EVENT = /^(\d+ \d+) \d+ \d+ \d+[. ]\d+ \d+ ([a-z]+) ([a-z]+)(?: (.*))?$/i;
/** A note from a control group has the group's id where the RWBS would be. */
const MESSAGE = /^\d+ \d+ \d+ \d+ \d+[. ]\d+ \d+ (\S+ )*?m /;
const ACTIONS = /^([ABCDFGIMPQRSTUX]|UT)$/;

/** What blkparse and blktrace print around the events. */
const SUMMARY = [
  /^(CPU ?\d+|Total|Throughput|Events|Skips)\b.*:/i,
  /^(PC )?(Reads?|Writes?|IO|Allocation|Dispatch|Completion) [a-z. ]+:/i,
  /^Input file .* added/i,
  /^=== .* ===$/,
  /^\D.* \(\d+( \.\.\.)?\)$/,
];

function spaced(line: string): string {
  return line.replace(/[\s,;|"']+/g, ' ').trim();
}

export function isBlkparseEvent(line: string): boolean {
  return EVENT.test(spaced(line));
}

function transfer(device: string, rwbs: string, rest: string): TraceRecord | undefined {
  if (!/^[FRWDENBASMUP]+$/.test(rwbs)) throw new BadRecord(`${excerpt(rwbs)} is not an RWBS field`);
  // With no "sector + count" it is a flush, or a command passed through to the drive.
  if (/^(\d+ )?[[(]/.test(rest) || (rest === '' && /^[FN]/.test(rwbs))) {
    return rwbs.startsWith('F') ? request('sync', device, 0, 0) : undefined;
  }
  const [, sector, count] = /^([^ +]+) ?\+ ?([^ [(]+)/.exec(rest) ?? [];
  if (count === undefined) throw new BadRecord(`expected "sector + count" after ${rwbs}, not ${excerpt(rest)}`);
  const offset = wholeNumber('sector', sector) * SECTOR_SIZE;
  const length = wholeNumber('sector count', count) * SECTOR_SIZE;
  if (/[DE]/.test(rwbs)) return request('trim', device, offset, length);
  if (length === 0 && rwbs.startsWith('F')) return request('sync', device, 0, 0);
  if (/[RW]/.test(rwbs)) return request(rwbs.includes('W') ? 'write' : 'read', device, offset, length);
  return undefined;
}

function eventOf(line: string): { action: string; record: TraceRecord } | undefined {
  const text = spaced(line);
  const event = EVENT.exec(text);
  if (event === null) {
    if (MESSAGE.test(text) || SUMMARY.some((pattern) => pattern.test(text))) return undefined;
    throw new BadRecord(`expected "maj,min cpu sequence time pid action RWBS …", not ${excerpt(line)}`);
  }
  const action = event[2]!.toUpperCase();
  if (!ACTIONS.test(action)) throw new BadRecord(`${excerpt(event[2]!)} is not an action that blkparse prints`);
  if (action !== 'D' && action !== 'Q' && action !== 'R') return undefined;
  const record = transfer(event[1]!.replace(' ', ','), event[3]!.toUpperCase(), event[4] ?? '');
  return record && { action, record };
}

/** A request that the driver hands back (R) is issued again, and counts once. */
export function blkparseParser(): LineParser {
  const requeued = new Set<string>();
  const keyOf = ({ kind, unit, offset }: TraceRecord) => `${kind} ${unit} ${offset}`;
  return (line) => {
    const event = eventOf(line);
    if (event === undefined) return undefined;
    const { action, record } = event;
    if (action === 'R') return void requeued.add(keyOf(record));
    if (action === 'D' && requeued.size > 0 && requeued.delete(keyOf(record))) return undefined;
    return { ...record, stage: action === 'D' ? 'issued' : 'queued' };
  };
}
