// Times `bdio check`, reading the file included, on histories of 8 clients that keep a call in flight all the time.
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
const LENGTHS = [25_000, 50_000, 100_000, 200_000];

/** Each call takes effect at one instant of its interval, so every level must pass. */
function record(callCount) {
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
  return { subject: 'file', initial: {}, calls };
}

const folder = mkdtempSync(join(tmpdir(), 'bdio-checker-'));
try {
  const file = join(folder, 'history.jsonl');
  const rows = [];
  for (const calls of LENGTHS) {
    writeFileSync(file, historyToJsonl(record(calls)));
    for (const level of ['regular', 'linearizable', 'atomic']) {
      const before = process.cpuUsage();
      const { verdict, seconds } = await checkHistoryFile(file, { level });
      const { user, system } = process.cpuUsage(before);
      if (verdict !== 'pass') process.exitCode = 1;
      const cpuSeconds = Math.round((user + system) / 1e4) / 100;
      rows.push({ calls, level, verdict, seconds, cpuSeconds, microsPerCall: Math.round((seconds * 1e6) / calls) });
    }
  }
  console.table(rows);
} finally {
  rmSync(folder, { recursive: true });
}
