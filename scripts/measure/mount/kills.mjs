// Kills or stops a mounted store under load, and lets the history checker judge what it holds afterwards.
import assert from 'node:assert/strict';
import { constants } from 'node:fs';
import { open, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { payload } from '../../../dist/properties/bytes.js';
import { Dice } from '../../../dist/properties/dice.js';
import { checkHistory } from '../../../dist/properties/history/check.js';
import { assertKept, startMapper } from './mapper.mjs';

const FILES = ['a', 'b', 'c'];
const MAX_FILE_BYTES = 2 ** 20;
const CLIENTS = 4;
const MAX_CALLS = 400;
const SERVER_GONE = ['ENOTCONN', 'ECONNABORTED'];

/** One life of the server, from the contents that it started with. */
class Round {
  calls = [];
  clock = 0;

  constructor(dice, contents) {
    this.dice = dice;
    const entries = FILES.map((name) => [
      name,
      { size: contents[name].length, chunks: [{ position: 0, data: contents[name] }] },
    ]);
    this.initial = Object.fromEntries(entries);
  }

  /** A call that the kill cuts off is left without an end. */
  async record(file, op, perform) {
    const call = { ...op, id: this.calls.length + 1, client: 0, file, start: this.clock++ };
    this.calls.push(call);
    const result = await perform();
    Object.assign(call, { end: this.clock++ }, op.op === 'write' && { count: result.bytesWritten });
  }

  async work({ file, handle, sync }) {
    for (const { dice } = this; ;) {
      const [kind, position] = [dice.below(20), dice.below(MAX_FILE_BYTES)];
      const data = payload(dice.word(), dice.spread(1, 100_000));
      if (kind === 0) await this.record(file, { op: 'truncate', size: position }, () => handle.truncate(position));
      else if (kind < 4)
        await this.record(file, { op: 'sync' }, () => (kind === 1 ? handle.datasync() : handle.sync()));
      else
        await this.record(file, { op: 'write', position, data, sync }, () =>
          handle.write(data, 0, data.length, position),
        );
    }
  }

  /** The server ended in good order, so all that was done counts as synced. */
  stopped() {
    for (const file of FILES) {
      this.calls.push({
        op: 'sync',
        id: this.calls.length + 1,
        client: 0,
        file,
        start: this.clock++,
        end: this.clock++,
      });
    }
  }

  judge(contents) {
    const loss = { op: 'powerLoss', id: 0, client: 0, file: '', start: this.clock };
    const reads = FILES.map((file, index) => {
      const times = { id: this.calls.length + 1 + index, start: this.clock + 1, end: this.clock + 2 };
      return { op: 'read', file, client: 0, position: 0, length: 2 * MAX_FILE_BYTES, data: contents[file], ...times };
    });
    const history = { subject: 'file', initial: this.initial, calls: [...this.calls, loss, ...reads] };
    const result = checkHistory(history, { level: 'regular' });
    assert.equal(result.verdict, 'pass', `${result.violation?.rule}: ${result.violation?.message ?? result.reason}`);
  }
}

/** Replaces a file as an editor does, with ever higher numbers. The name must never be missing, or go back. */
async function keepReplacing(folder, directory, progress) {
  for (;;) {
    await writeFile(join(folder, 'next'), String(progress.durable + 1), { flush: true });
    await rename(join(folder, 'next'), join(folder, 'current'));
    await directory.sync();
    progress.durable++;
  }
}

async function loadAndKill(server, round, progress, signal) {
  const { dice } = round;
  const { folder } = server;
  const directory = await open(folder);
  const clients = [];
  for (let client = 0; client < CLIENTS; client++) {
    const [file, sync] = [dice.pick(FILES), dice.chance(0.2)];
    clients.push({
      file,
      sync,
      handle: await open(join(folder, file), constants.O_RDWR | (sync ? constants.O_SYNC : 0)),
    });
  }
  // Once the dead mount is cleared away the plain path is an ordinary folder, but this one still fails.
  const pinned = `/proc/self/fd/${directory.fd}`;
  let killed = false;
  // A request that the server was copying as it died fails with EIO.
  const ending = (error) => {
    if (!SERVER_GONE.includes(error.code) && !(killed && error.code === 'EIO')) throw error;
  };
  const loops = [...clients.map((client) => round.work(client)), keepReplacing(pinned, directory, progress)];
  const working = Promise.allSettled(loops.map((loop) => loop.catch(ending)));
  // Counted in calls and not in time, so that a busy machine is tested as hard as an idle one.
  const killAfterCalls = dice.between(CLIENTS + 1, MAX_CALLS);
  while (round.calls.length < killAfterCalls) if (await Promise.race([working, sleep(2)])) break;
  await sleep(dice.below(10));
  killed = signal === 'SIGKILL';
  const { status, stderr } = await server.stop(signal);
  assert.doesNotMatch(stderr, /^bdio: (?!still flushing)/m);
  assert.equal(status, signal === 'SIGKILL' ? null : 0, `the server ended with status ${status}: ${stderr}`);
  const endings = await working;
  await Promise.allSettled([directory, ...clients.map(({ handle }) => handle)].map((handle) => handle.close()));
  for (const { reason } of endings) if (reason) throw reason;
  if (signal !== 'SIGKILL') round.stopped();
}

/** After SIGKILL, what was synced must be there; after another signal, everything. `afterKill` lets a test damage the store, to show that a loss is noticed. */
export async function killRepeatedly(box, { rounds, seed, signal = 'SIGKILL', afterKill }) {
  const kills = signal === 'SIGKILL';
  const dice = new Dice(seed);
  const device = ['--device', `ssd:${box.path('store.img')}`, '--size', kills ? '16M' : '32M'];
  const totals = { rounds, killsAtStart: 0, writes: 0, syncs: 0, mappedPasses: 0 };
  let mapped = { pass: 0 };
  const progress = { durable: 0 };
  let round;
  let startMs = 300;
  for (let index = 0; index <= rounds; index++) {
    if (kills && (index === 0 || dice.chance(0.2))) {
      const starting = box.bdio(['mount', box.folder(), ...device]);
      await sleep(dice.between(Math.round(startMs / 2), startMs));
      starting.child.kill('SIGKILL');
      await starting.done;
      totals.killsAtStart++;
    }
    const began = Date.now();
    const server = await box.mount([
      ...device,
      '--mode',
      dice.pick(['bdr', 'buffered']),
      '--cache',
      dice.pick(['128K', '64M']),
    ]);
    startMs = Date.now() - began;
    if (index === 0) await box.shell('touch a b c; printf 0 > current; sync a b c current .', server.folder);
    const mappedPath = join(server.folder, 'mapped');
    if (index > 0) assertKept(await readFile(mappedPath), mapped, kills ? 1 : 0);
    const contents = {};
    for (const name of FILES) contents[name] = await readFile(join(server.folder, name));
    round?.judge(contents);
    const current = await readFile(join(server.folder, 'current'), 'utf8');
    assert(
      [`${progress.durable}`, `${progress.durable + 1}`].includes(current),
      `a synced rename was lost: "${current}"`,
    );
    progress.durable = Number(current);
    if (index === rounds) assert.equal((await server.stop()).status, 0);
    else {
      const mappedBytes = 4096 * dice.spread(1, kills ? 64 : 4096);
      await box.shell(`truncate -s 0 mapped; truncate -s ${mappedBytes} mapped`, server.folder);
      const mode = kills ? 'sync' : dice.pick(['once', 'busy']);
      const firstPass = mapped.pass + 2;
      const mapper = await startMapper(box, mappedPath, mode, firstPass);
      await loadAndKill(server, (round = new Round(dice, contents)), progress, signal);
      mapped = await mapper.kept();
      totals.mappedPasses += mapped.pass - firstPass + 1;
      const ended = round.calls.filter((call) => call.end !== undefined);
      totals.writes += ended.filter((call) => call.op === 'write').length;
      totals.syncs += ended.filter((call) => call.op === 'sync' || call.sync).length;
      afterKill?.(box.path('store.img'));
    }
  }
  return { ...totals, renames: progress.durable };
}
