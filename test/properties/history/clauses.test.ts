import { describe, expect, it } from 'vitest';
import { checkHistory } from '../../../properties/history/check.js';

// A call is written as its times, then what it did. In bytes, a dot is a zero.
const bytes = (text) => Buffer.from(text.replaceAll('.', '\0'));
const at = (start, end, call) => ({ start, end: end === '-' ? undefined : end, ...call });
const write = (position, text, more = {}) => ({
  op: 'write',
  position,
  data: bytes(text),
  count: text.length,
  ...more,
});
const read = (position, text, more = {}) => ({ op: 'read', position, data: bytes(text), length: text.length, ...more });
const readAll = (text) => read(0, text, { length: 99 });
const truncate = (size) => ({ op: 'truncate', size });
const size = (seen) => ({ op: 'size', size: seen });
const inTurn = (...calls) => calls.map((call, index) => at(100 + 2 * index, 101 + 2 * index, call));
const [SYNC, LOSS, EIO] = [{ op: 'sync' }, { op: 'powerLoss' }, { error: 'EIO' }];
const FD = { descriptor: '3' };

/** On a file that starts as "abcd": "pass", or the rule that is broken. */
function judge(calls, { level = 'regular', maxStates, ...more } = {}) {
  const initial = { f: { size: 4, chunks: [{ position: 0, data: bytes('abcd') }] } };
  const numbered = calls.map((call, index) => ({ id: index + 1, client: index, file: 'f', ...call }));
  const result = checkHistory({ subject: 'file', initial, calls: numbered, ...more }, { level, maxStates });
  return result.verdict === 'fail' ? result.violation.rule : result.verdict;
}

function table(rows) {
  it.each(rows)('%s: %s', (_, verdict, calls, options) => expect(judge(calls, options)).toBe(verdict));
}

const beyondTheSearch = (file) =>
  inTurn(
    ...[write('append', 'W'.repeat(999), EIO), write('append', 'X'), size(9999)].map((call) => ({ ...call, file })),
  );
const racingWrites = [at(0, 2, write(0, 'WX')), at(1, 3, write(0, 'YZ'))];
const longWrite = at(0, 999, write(0, 'WXYZ'));
const longAppend = at(0, 999, write(4, 'WX'));
const racingAppends = [at(0, 2, write('append', 'WX')), at(1, 3, write('append', 'YZ'))];

// prettier-ignore
describe('level regular', () => {
  table([
    ['a torn read under a write', 'pass', [longWrite, ...inTurn(readAll('WbYd'))]],
    ['a replaced byte', 'HIST-NO-STALE', inTurn(write(1, 'X'), readAll('abcd'))],
    ['equal times overlap', 'pass', [at(0, 1, write(1, 'X')), at(1, 2, readAll('abcd'))]],
    ['a byte from the future', 'HIST-NO-FOREIGN', inTurn(readAll('aXcd'), write(1, 'X'))],
    ["another file's bytes", 'HIST-NO-FOREIGN', inTurn(write(0, 'WXYZ', { file: 'g' }), readAll('WXYZ'))],
    ['a gap reads as zeros', 'pass', inTurn(write(6, 'X'), readAll('abcd..X'))],
    ['bytes that come back after a shrink', 'HIST-NO-STALE', inTurn(truncate(2), truncate(4), readAll('abcd'))],
    ['a punched hole', 'pass', inTurn({ op: 'punch', position: 1, length: 9 }, readAll('a...'))],
    ['a short read', 'HIST-SIZE', inTurn(readAll('abc'))],
    ['a short read under a fault', 'pass', inTurn({ ...readAll('abc'), faulted: true })],
    ['zeros past a shrink in flight', 'pass', [at(0, 999, truncate(2)), ...inTurn(readAll('ab..'))]],
    ['zeros before it', 'HIST-NO-FALSE-ZEROS', [at(0, 999, truncate(2)), ...inTurn(readAll('a...'))]],
    ['zeros under an append', 'HIST-NO-FALSE-ZEROS', [longAppend, ...inTurn(readAll('abcd..'))]],
    ['the same with O_DIRECT', 'pass', [longAppend, ...inTurn(readAll('abcd..'))], { direct: true }],
    ['a size that grows in stages', 'pass', [longAppend, ...inTurn(size(5))]],
    ['a size past every write', 'HIST-SIZE', [longAppend, ...inTurn(size(7))]],
    ['a size that changes at rest', 'HIST-SIZE', [at(0, 2, truncate(1)), at(1, 3, truncate(2)), ...inTurn(size(1), size(2))]],
    ['the rest of a short write', 'HIST-NO-STALE', inTurn(write(0, 'WX', { count: 1 }), readAll('WXcd'))],
    ['the same under a fault', 'pass', inTurn(write(0, 'WX', { count: 1, faulted: true }), readAll('WXcd'))],
    ['a failed write, old or new', 'pass', inTurn(write(3, 'WX', EIO), readAll('abcWX'), readAll('abcd'))],
    ['a failed write, rewritten', 'HIST-NO-STALE', inTurn(write(0, 'W', EIO), write(0, 'X'), readAll('Wbcd'))],
    ['a write that never returns', 'pass', [at(0, '-', write(0, 'W')), ...inTurn(write(0, 'X'), readAll('Wbcd'))]],
    ['a winner for each byte', 'pass', [...racingWrites, ...inTurn(readAll('WZcd'))]],
    ['a winner that changes', 'HIST-READS-AGREE', [...racingWrites, ...inTurn(readAll('WZcd'), readAll('WXcd'))]],
    ['the same, read at once', 'HIST-READS-AGREE', [...racingWrites, at(5, 8, readAll('WZcd')), at(6, 7, readAll('WXcd'))]],
    ['appends in either order', 'pass', [...racingAppends, ...inTurn(readAll('abcdYZWX'))]],
    ['appends that overlap', 'HIST-SIZE', [...racingAppends, ...inTurn(readAll('abcdYZ'))]],
    ['appends that mingle', 'HIST-APPENDS', [...racingAppends, ...inTurn(readAll('abcdYWZX'))]],
    ['appends out of turn', 'HIST-APPENDS', inTurn(write('append', 'W'), write('append', 'X'), readAll('abcdXW'))],
    ['a shared position', 'pass', [at(0, 2, read(FD, 'cd')), at(1, 3, read(FD, 'ab'))]],
    ['one range read twice', 'HIST-NO-FOREIGN', [at(0, 2, read(FD, 'ab')), at(1, 3, read(FD, 'ab'))]],
    ['an append that failed', 'pass', inTurn(write('append', 'W', EIO), readAll('abcd'))],
    ['an append after part of a failed one', 'pass', inTurn(write('append', 'WX', EIO), write('append', 'Y'), readAll('abcdWY'))],
    ['an append past all of it', 'HIST-APPENDS', inTurn(write('append', 'WX', EIO), write('append', 'Y'), readAll('abcdWX.Y'))],
    ['a failed write leaves the position alone', 'HIST-APPENDS', inTurn(write(FD, 'W', EIO), write(FD, 'X'), readAll('aXcd'))],
    ['too many places for an append', 'inconclusive', beyondTheSearch('f')],
    ['a violation after a file that is beyond the search', 'HIST-SIZE', [...beyondTheSearch('g'), at(200, 201, size(9))]],
    ['zeros under an append, beside a later one', 'HIST-NO-FALSE-ZEROS', [at(0, 999, readAll('abcd.')), ...inTurn(write(4, 'W'), write(5, 'X'))]],
    ['zeros in the gap of the first', 'pass', [at(0, 999, readAll('abcd.')), ...inTurn(write(5, 'X'), write(4, 'W'))]],
    ['zeros where a hole was punched past the end', 'HIST-NO-FALSE-ZEROS', [at(0, 1, { op: 'punch', position: 4, length: 9 }), at(2, 999, write(4, 'WX')), ...inTurn(readAll('abcd..'))]],
    ['bytes that lost a race with a truncation', 'HIST-NO-STALE', [at(0, 2, truncate(0)), at(1, 3, write(0, 'W')), ...inTurn(size(0), truncate(1), readAll('W'))]],
  ]);
});

const linearizable = { level: 'linearizable' };
const atomic = { level: 'atomic' };
const crossed = [
  at(0, 999, write(0, 'W')),
  at(0, 999, write(1, 'X')),
  at(1, 5, read(0, 'Wb')),
  at(1, 5, read(0, 'aX')),
];

// prettier-ignore
describe('the stricter levels', () => {
  table([
    ['new then old, at regular', 'pass', [longWrite, ...inTurn(readAll('WXYZ'), readAll('abcd'))]],
    ['new then old', 'HIST-LINEARIZABLE', [longWrite, ...inTurn(readAll('WXYZ'), readAll('WXYd'))], linearizable],
    ['a size that goes back', 'HIST-SIZE', [longAppend, ...inTurn(size(6), size(4))], linearizable],
    ['a shrink that goes back', 'HIST-SIZE', [at(0, 999, truncate(2)), ...inTurn(readAll('ab'), readAll('abcd'))], linearizable],
    ['zeros under O_DIRECT', 'HIST-NO-FALSE-ZEROS', [longAppend, ...inTurn(readAll('abcd..'))], { ...linearizable, direct: true }],
    ['a torn read, at linearizable', 'pass', [longWrite, ...inTurn(readAll('WXcd'))], linearizable],
    ['a torn read', 'HIST-ATOMIC', [longWrite, ...inTurn(readAll('WXcd'))], atomic],
    ['a size in stages', 'HIST-ATOMIC', [longAppend, ...inTurn(size(5))], atomic],
    ['two writes seen in opposite orders', 'HIST-ATOMIC', crossed, atomic],
    ['the same past the bound', 'inconclusive', [...crossed, ...inTurn(size(4))], { ...atomic, maxStates: 0 }],
  ]);
});

const device = { subject: 'device' };

// prettier-ignore
describe('power loss', () => {
  table([
    ['an unsynced write, in part', 'pass', inTurn(write(2, 'WXYZ'), LOSS, readAll('abWd.'))],
    ['a synced write lost', 'CRASH-KEEPS-SYNCED', inTurn(write(0, 'W'), SYNC, LOSS, readAll('abcd'))],
    ['a synced size lost', 'CRASH-KEEPS-SYNCED', inTurn(write(4, 'W'), SYNC, LOSS, readAll('abcd'))],
    ['a synced shrink undone', 'CRASH-KEEPS-SYNCED', inTurn(truncate(2), SYNC, LOSS, size(4))],
    ['a write that overlaps the sync', 'pass', [at(0, 100, write(0, 'W')), ...inTurn(SYNC, LOSS, readAll('abcd'))]],
    ['O_SYNC covers itself', 'CRASH-KEEPS-SYNCED', inTurn(write(0, 'W', { sync: true }), LOSS, readAll('abcd'))],
    ['and nothing else', 'pass', inTurn(write(1, 'X'), write(0, 'W', { sync: true }), LOSS, readAll('Wbcd'))],
    ['a shrink beside O_SYNC that was seen to come last', 'pass', [at(0, 3, write(4, 'W', { sync: true })), at(1, 2, truncate(4)), ...inTurn(size(4), write(4, 'X'), LOSS, size(4))]],
    ['one that ended before it', 'CRASH-KEEPS-SYNCED', [at(2, 3, write(4, 'W', { sync: true })), at(0, 1, truncate(4)), ...inTurn(write(4, 'X'), LOSS, size(4))]],
    ['zeros from an unsynced shrink', 'pass', inTurn(truncate(1), LOSS, readAll('a.c'))],
    ['zeros with no cause', 'CRASH-KEEPS-SYNCED', inTurn(write(0, 'W'), LOSS, readAll('.bcd'))],
    ['after a failed fsync', 'pass', inTurn(write(0, 'W'), { ...SYNC, ...EIO }, SYNC, LOSS, readAll('abcd'))],
    ['a write that overlaps it', 'pass', [at(0, 101, write(0, 'W')), ...inTurn({ ...SYNC, ...EIO }, SYNC, LOSS, readAll('abcd'))]],
    ['after a failed flush', 'CRASH-KEEPS-SYNCED', inTurn(write(0, 'W'), { ...SYNC, ...EIO }, SYNC, LOSS, readAll('abcd')), device],
    ['reads that differ after recovery', 'HIST-READS-AGREE', inTurn(write(0, 'W'), LOSS, readAll('Wbcd'), readAll('abcd'))],
    ['a tail that was lost comes back', 'CRASH-KEEPS-SYNCED', inTurn(write(4, 'WX'), LOSS, size(4), truncate(6), readAll('abcdWX'))],
    ['the same, seen by a short read and a write past it', 'CRASH-KEEPS-SYNCED', inTurn(write(4, 'WX'), LOSS, readAll('abcdW'), write(7, 'Y'), readAll('abcdWX.Y'))],
    ['the same after a second loss', 'CRASH-KEEPS-SYNCED', inTurn(write(4, 'WX'), LOSS, size(4), truncate(6), LOSS, readAll('abcdWX'))],
    ['it reads as zeros', 'pass', inTurn(write(4, 'WX'), LOSS, size(4), truncate(6), readAll('abcd..'))],
    ['it was never seen to be lost', 'pass', inTurn(write(4, 'WX'), LOSS, truncate(6), readAll('abcdWX'))],
    ['what one loss left, the next takes', 'CRASH-KEEPS-SYNCED', inTurn(write(0, 'W'), LOSS, readAll('Wbcd'), LOSS, readAll('abcd'))],
    ['an append at the size that was left', 'pass', inTurn(write('append', 'WX'), LOSS, write('append', 'Y'), readAll('abcdWY'))],
    ['an append over synced bytes', 'HIST-APPENDS', inTurn(write('append', 'WX'), SYNC, LOSS, write('append', 'Y'), readAll('abcdWYZ'))],
    ['new then old after it', 'HIST-LINEARIZABLE', [at(-1, -1, LOSS), longWrite, ...inTurn(readAll('WXYZ'), readAll('WXYd'))], linearizable],
    ['a torn read after it', 'HIST-ATOMIC', [at(-1, -1, LOSS), longWrite, ...inTurn(readAll('WXcd'))], atomic],
    ['mirror legs that differ', 'CRASH-LEGS-AGREE', [...racingWrites, ...inTurn(SYNC, readAll('WXcd'), LOSS, readAll('YZcd'))], device],
    ['the same, never flushed', 'pass', [...racingWrites, ...inTurn(readAll('WXcd'), LOSS, readAll('YZcd'))], device],
  ]);
});
