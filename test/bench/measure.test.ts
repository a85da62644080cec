import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bench, ramdisk, ssdRamdisk } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { compare } from '../../bench/compare.js';
import { scratch } from '../support/cli.js';

const quick = { size: 2 ** 21, time: 2, rounds: 2, files: 40 };
const onePage = { ...quick, requestSize: [4096], level: 'block', peers: false };
const rowsOf = ({ rows }) =>
  Object.fromEntries(rows.map((row) => [row.cache ? `${row.contender} ${row.cache}` : row.contender, row]));

/** A ramdisk with some of its methods replaced. */
function altered(change, fields = {}) {
  const inner = ramdisk();
  const create = (env) => ((device) => ({ ...device, ...change(device) }))(inner.create(env));
  return { kind: 'device', name: 'mine', create, ...fields };
}

it('runs every mode and peer in the headline, and counts their copies', async () => {
  const { comparisons, notes } = await bench('headline', { ...quick, size: 2 ** 23 });
  const [reads, , desktop, small, , server] = comparisons;
  const rows = rowsOf(reads);
  expect(Object.keys(rows)).toEqual(
    expect.arrayContaining(['buffered 1%', 'buffered all', 'direct', 'bdio', 'bare copy', 'memfs']),
  );
  expect([rows.bdio, rows.direct, rows['buffered all'], rows.memfs].map((row) => row.copiesPerByte)).toEqual([
    1,
    1,
    1,
    null,
  ]);
  expect(rows['buffered 1%'].copiesPerByte).toBeGreaterThan(1.9);
  expect(rowsOf(small)['buffered 1%'].copiesPerByte).toBeGreaterThan(60);
  expect([rows.bdio, rows.memfs, rowsOf(desktop).bdio, rowsOf(server).bdio].map((row) => row.paperRatio)).toEqual([
    2.9,
    null,
    2.5,
    1.58,
  ]);
  expect(small.skipped).toContainEqual({ contender: 'direct', reason: 'the requests are not whole sectors' });

  const onSsd = comparisons.filter(({ simulated }) => simulated);
  expect(onSsd).toHaveLength(6);
  expect(Object.keys(rowsOf(onSsd[0]))).toEqual(['buffered 1%', 'buffered all', 'direct', 'bdr 1%', 'bdr all']);
  expect(onSsd[2].rows.map((row) => row.paperRatio)).toEqual([null, null, null, 1.5, null]);
  expect(rowsOf(onSsd[1]).direct.p50Microseconds).toBeGreaterThan(50);
  expect(notes.join(' ')).toMatch(/synthetic.*is a model/);
  for (const row of comparisons.flatMap((comparison) => comparison.rows)) {
    expect(
      Math.min(row.operationsPerSecond, row.megabytesPerSecond, row.bytesChecked, row.p50Microseconds),
    ).toBeGreaterThan(0);
    expect(row.p99Microseconds).toBeGreaterThanOrEqual(row.p50Microseconds);
    expect(row.rounds).toHaveLength(2);
  }
});

it('lets the contenders take turns, in an order that rotates', async () => {
  const turns = [];
  const entries = ['a', 'b', 'c'].map((contender) => ({
    rig: { contender, synchronous: true, root: '', calls: { stat: () => turns.push(contender) } },
    workload: {
      data: { level: 'files' },
      finite: true,
      batches: () => [[{ call: 'stat', file: 0, offset: 0, length: 0, result: 0 }]],
    },
  }));
  await compare(entries, { milliseconds: 0, rounds: 3, clients: 1 });
  expect(turns.join('')).toBe(['abc', 'abc', 'bca', 'cab', 'abc'].join(''));
});

it.each([1, 8])('keeps %i calls in flight on an asynchronous device', async (clients) => {
  let inFlight = 0;
  let most = 0;
  const device = altered((inner) => ({
    async bdRead(...args) {
      most = Math.max(most, ++inFlight);
      await new Promise(setImmediate);
      inFlight--;
      return inner.bdRead(...args);
    },
  }));
  const { comparisons } = await bench('random', { ...onePage, device: [device], modes: ['bdio'], clients });
  expect([most, comparisons[0].clients]).toEqual([clients, clients]);
});

it('runs the file server with many clients on a durable port, which has no byte write', async () => {
  const options = { ...quick, device: [ssdRamdisk()], modes: ['bdio', 'bdr'], cache: [2 ** 18], clients: 4 };
  const [comparison] = (await bench('fileserver', options)).comparisons;
  expect(comparison).toMatchObject({ device: 'ssd-ramdisk (simulated SSD)', skipped: [{ contender: 'bdio' }] });
  expect(Object.keys(rowsOf(comparison))).toEqual(['bdr 256 KiB']);
});

describe('a device that is fast because it is wrong', () => {
  const skip = (iter, length) => iter.copyFromUser(new Uint8Array(length), 0, length);
  it.each([
    [
      'reads the wrong page',
      (inner) => ({ bdRead: (iter, position, length) => inner.bdRead(iter, position ^ 4096, length) }),
      /is wrong/,
    ],
    [
      'leaves the last byte',
      (inner) => ({ bdRead: (iter, position, length) => length && inner.bdRead(iter, position, length - 1) + 1 }),
      /is wrong \(0\)/,
    ],
    [
      'reads short',
      (inner) => ({ bdRead: (iter, position, length) => inner.bdRead(iter, position, length >> 1) }),
      /it returned 2048/,
    ],
    [
      'drops small writes',
      (inner) => ({
        bdWrite: (iter, position, length) =>
          length > 4096 ? inner.bdWrite(iter, position, length) : skip(iter, length),
      }),
      /before the last write/,
    ],
  ])('is caught when it %s', async (_, change, message) => {
    await expect(bench('random', { ...onePage, device: [altered(change)], modes: ['bdio'] })).rejects.toThrow(message);
  });
});

it('uses a real file as the SSD, leaves nothing behind, and never takes a file that exists', async () => {
  const folder = scratch();
  const options = { ...quick, requestSize: [2 ** 20], level: 'file', modes: ['direct'], rounds: 1 };
  const { comparisons } = await bench('sequential', { ...options, device: [`ssd:${folder}`, `ssd:${folder}/new`] });
  expect(comparisons.map(({ simulated, rows }) => [simulated, rows.length])).toEqual(Array(4).fill([false, 1]));
  expect(readdirSync(folder)).toEqual([]);
  writeFileSync(`${folder}/mine`, 'precious');
  await expect(bench('sequential', { ...options, device: [`ssd:${folder}/mine`] })).rejects.toThrow('it exists');
  expect(readFileSync(`${folder}/mine`, 'utf8')).toBe('precious');
});

it('replays a trace of far offsets in the memory that it touches, and never opens the files that it names', async () => {
  const folder = scratch();
  const named = join(folder, 'named');
  const lines = [
    'write 900000000001 5000',
    'sync 0 0',
    'read 900000000000 8192',
    'read 0 0',
    'trim 0 4096',
    'read 12288 100',
  ];
  writeFileSync(`${folder}/tpcc.log`, ['fio version 2 iolog', ...lines.map((line) => `${named} ${line}`)].join('\n'));
  const report = await bench('trace', { file: `${folder}/tpcc.log`, rounds: 2 });
  expect(report.trace).toEqual({ format: 'fio', reads: 3, writes: 1, bytesRead: 8292, bytesWritten: 5000 });
  expect(report.comparisons[0].dataBytes).toBeLessThanOrEqual(4 * 4096);
  expect(rowsOf(report.comparisons[0]).bdio).toMatchObject({ paperRatio: 2.02, bytesChecked: 2 * (8292 + 5000) });
  expect(existsSync(named)).toBe(false);
  const first = await bench('trace', {
    file: `${folder}/tpcc.log`,
    rounds: 1,
    limit: 1,
    level: 'file',
    device: ['ramdisk'],
  });
  expect(rowsOf(first.comparisons[0]).bdio.bytesChecked).toBe(5000);
});

it('judges each target by the rounds that it reports', async () => {
  const { targets, comparisons } = await bench('targets', { ...quick, rounds: 1 });
  expect(targets.map(({ target }) => target)).toEqual([0.85, 1.05, 1.6, 1.8, 0.9, 1.5, 2, 0.6]);
  const rows = rowsOf(comparisons[0]);
  const ratio = rows.bdio.rounds[0] / rows['bare copy'].rounds[0];
  expect(targets[0]).toMatchObject({ against: 'bare copy', measured: { median: ratio }, met: ratio >= 0.85 });
  expect(targets.at(-1).work).toBe('4 KiB random read in 512 extents');
});

it('compares ten times the records and files with a tenth', async () => {
  const { targets, comparisons } = await bench('scaling', { ...quick, files: 200, rounds: 1 });
  expect(targets.map(({ work, unit }) => `${work} ${unit}`)).toEqual([
    '20000 trace records ×',
    '20000 trace records MB',
    '200 files ×',
    '200 files MB',
  ]);
  const [tenth, whole] = comparisons[0].rows;
  const slowdown = tenth.rounds[0] / whole.rounds[0];
  expect(targets[0]).toMatchObject({ measured: { median: slowdown }, met: slowdown <= 1.5 });
});

it.each([
  ['there is no workload "constructor"', 'constructor', {}],
  ['needs a file', 'trace', {}],
  ['takes no file', 'random', { file: 'x' }],
  ['not a regular file', 'trace', { file: '/dev/null' }],
  ['a mode must be one of', 'random', { modes: ['dax'] }],
  ['a cache is a size', 'random', { cache: ['200%'] }],
  ['the list of caches is empty', 'random', { cache: [] }],
  ['clients must be a whole number from 1 to 4096', 'random', { clients: 5000 }],
  ['does not fit 64 KiB of data', 'random', { size: 65_536, requestSize: [2 ** 20] }],
  ['this run needs 1 TiB of memory', 'desktop', { size: 2 ** 40 }],
  ['a device is ramdisk, ssd', 'random', { device: ['floppy'] }],
  ['is not a device port', 'random', { device: [{}] }],
  ['has a maxCapacity of 1 MiB', 'desktop', { size: 2 ** 21, device: [altered(() => ({}), { maxCapacity: 2 ** 20 })] }],
  ['takes no device, mode or cache', 'targets', { device: ['ssd'] }],
  ['at least 200 files', 'scaling', { files: 100 }],
])('refuses: %s', async (message, workload, options) => {
  await expect(bench(workload, options)).rejects.toMatchObject({
    name: 'UsageError',
    message: expect.stringContaining(message),
  });
});
