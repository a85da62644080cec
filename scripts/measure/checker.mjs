// Times `bdio check`, reading the file included, on histories of several shapes at one and at ten times the size.
// Usage: node scripts/measure/checker.mjs [CALLS]
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkHistoryFile } from '../../dist/api/commands/check.js';
import { payload } from '../../dist/properties/bytes.js';
import { Dice } from '../../dist/properties/dice.js';
import { historyToJsonl } from '../../dist/properties/history/jsonl.js';

const CLIENTS = 8;
const FILE_BYTES = 65_536;
const MAX_CALL_BYTES = 4096;
const CALLS = Number(process.argv[2] ?? 20_000);

/** Eight clients keep a call in flight. Each takes effect at one instant of its interval, so every level must pass. */
function busyFile(callCount) {
  const dice = new Dice(1);
  const bytes = new Uint8Array(FILE_BYTES + MAX_CALL_BYTES);
  let size = 0;
  const takeEffect = (id) => {
    const [position, length] = [dice.below(FILE_BYTES), dice.spread(1, MAX_CALL_BYTES)];
    const kind = dice.below(200);
    if (kind === 0) {
      bytes.fill(0, (size = position));
      return { op: 'truncate', size };
    }
    if (kind < 8) return { op: 'size', size };
    if (kind < 104)
      return { op: 'read', position, length, data: bytes.slice(position, Math.min(size, position + length)) };
    bytes.set(payload(id, length), position);
    size = Math.max(size, position + length);
    return { op: 'write', position, data: payload(id, length), count: length };
  };
  const calls = [];
  const running = Array.from({ length: CLIENTS }, (_, client) => ({ client, file: 'a', start: 0 }));
  for (let time = 1; calls.length < callCount || running.some((call) => call.op); time++) {
    const client = dice.below(CLIENTS);
    const call = running[client];
    if (call.op) {
      call.end = time;
      running[client] = { client, file: 'a', start: ++time };
    } else if (calls.length < callCount) calls.push(Object.assign(call, takeEffect(calls.length + 1)));
  }
  return calls;
}

const write = (position, id) => ({ op: 'write', position, data: payload(id, 64), count: 64 });
const read = (position, id) => ({ op: 'read', position, length: 64, data: payload(id, 64) });
const [SYNC, LOSS] = [{ op: 'sync' }, { op: 'powerLoss' }];

/** One client's calls, round after round. */
const rounds = (round) => (callCount) =>
  Array.from({ length: callCount / round(1).length }, (_, index) => round(index + 1))
    .flat()
    .map((call, index) => ({ client: 0, file: 'a', start: 2 * index, end: 2 * index + 1, ...call }));

const LEVELS = ['regular', 'linearizable', 'atomic'];
const SHAPES = [
  ['eight busy clients', busyFile, LEVELS],
  ['power losses, a synced log', rounds((n) => [write(64 * n, n), SYNC, LOSS, read(64 * n, n)]), LEVELS],
  ['power losses, one offset, no sync', rounds((n) => [write(0, n), LOSS, read(0, n), LOSS]), ['regular']],
  [
    'power losses, seldom read',
    rounds((n) => [write(64 * n, n), write(0, n), LOSS, n % 1000 ? LOSS : read(0, n)]),
    ['regular'],
  ],
  [
    'power losses, a file each',
    rounds((n) => [write(0, n), SYNC, LOSS, read(0, n)].map((call) => ({ ...call, file: `f${n}` }))),
    ['regular'],
  ],
  [
    '5% of writes unfinished, one offset',
    rounds((n) => [{ ...write(0, n), ...(n % 20 === 0 && { end: undefined }) }, read(0, n)]),
    LEVELS,
  ],
];

const folder = mkdtempSync(join(tmpdir(), 'bdio-checker-'));
try {
  const file = join(folder, 'history.jsonl');
  const seconds = async (calls, level) => {
    writeFileSync(file, historyToJsonl({ subject: 'file', initial: {}, calls }));
    const before = process.cpuUsage();
    const { verdict } = await checkHistoryFile(file, { level });
    const { user, system } = process.cpuUsage(before);
    if (verdict !== 'pass') throw new Error(`${verdict} at level ${level}`);
    return Math.round((user + system) / 1e4) / 100;
  };
  await seconds(busyFile(CALLS), 'atomic');
  const rows = [];
  for (const [shape, record, levels] of SHAPES) {
    for (const level of levels) {
      const [once, tenfold] = [await seconds(record(CALLS), level), await seconds(record(10 * CALLS), level)];
      const ratio = Math.round((10 * tenfold) / once) / 10;
      rows.push({ shape, level, [`cpu s, ${CALLS} calls`]: once, [`cpu s, ${10 * CALLS}`]: tenfold, ratio });
    }
  }
  console.table(rows);
} finally {
  rmSync(folder, { recursive: true });
}
