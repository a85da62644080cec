import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { emit } from '../../api/commands/emit.js';
import { payload } from '../../properties/bytes.js';
import { encodeCounterexample } from '../../properties/counterexample.js';
import { Dice } from '../../properties/dice.js';
import { traitsOf } from '../../properties/subject.js';
import { PROPERTIES } from '../../properties/suites.js';
import { opsOf } from '../../spec/ops/table.js';
import { FILLS, sourceOf } from '../../spec/ports/payload.js';
import { bdio, scratch } from '../support/cli.ts';
import { lacks } from '../support/tools.ts';

const FEW_ROUNDS = 'static int rounds;\n#define alarm(seconds) if (rounds++ == 100) break';
const setup = {
  capacity: 2 ** 20,
  files: [{ name: 'a', length: 8 }],
  descriptors: [{ fd: 0, file: 'a', access: 'read-write' }],
};

function save(program, folder = scratch()) {
  const file = join(folder, 'bug.json');
  writeFileSync(file, encodeCounterexample({ rule: 'FILE-ZEROS', program: { kind: 'files', setup, ...program } }));
  return file;
}

/** Runs the program on the temporary folder. `fault` is C that stands in for a broken file system. */
function statusOf(program, fault = '') {
  const folder = scratch();
  const source = join(folder, 'bug.c');
  emit(save(program, folder), source);
  writeFileSync(source, readFileSync(source, 'utf8').replace('static int fd[', `${fault}\n$&`));
  execFileSync('cc', ['-Wall', '-Wextra', '-Werror', '-pthread', '-o', join(folder, 'bug'), source]);
  const place = scratch();
  const { status, stdout } = spawnSync(join(folder, 'bug'), [place], { encoding: 'utf8', timeout: 60_000 });
  expect(readdirSync(place)).toEqual([]);
  return `${status} ${stdout}`;
}

describe.skipIf(lacks('cc'))('an emitted program', () => {
  const regrown = [
    { op: 'ftruncate', fd: 0, size: 2 },
    { op: 'ftruncate', fd: 0, size: 8 },
    { op: 'read', fd: 0, position: 0, length: 8 },
  ];

  it('exits with 1 where the bug shows, and with 0 where it does not', () => {
    expect(statusOf({ steps: regrown })).toMatch(/^0 /);
    expect(statusOf({ steps: regrown }, '#define ftruncate(fd, size) 0')).toMatch(/^1 Step 3 read \d+ as its byte 2/);
    expect(statusOf({ steps: regrown }, '#define pread(fd, to, length, at) 7')).toMatch(/^1 Step 3 gave 7/);
  });

  it('tells a listing that lacks a name, or has one too many', () => {
    const steps = [
      { op: 'mkdir', folder: 'd' },
      { op: 'rename', from: 'a', to: 'd/b' },
      { op: 'readdir', folder: 'd' },
      { op: 'readdir', folder: '.' },
    ];
    expect(statusOf({ steps })).toMatch(/^0 /);
    expect(statusOf({ steps }, '#define rename(from, to) 0')).toMatch(/^1 Step 3 gave 0/);
    expect(statusOf({ steps }, '#define rename link')).toMatch(/^1 \. lists a,/);
  });

  it.each(FILLS)('writes and expects the bytes of the fill %s', (fill) => {
    const steps = [
      { op: 'write', fd: 0, position: 0, length: 1100, data: 1, fill },
      { op: 'read', fd: 0, position: 3, length: 1100 },
    ];
    const isRight = `!memcmp(from, (unsigned char[]){ ${payload(sourceOf(steps[0]), 1100).join()} }, n)`;
    const checked = `#define pwrite(fd, from, n, at) (n != 1100 || ${isRight} ? pwrite(fd, from, n, at) : 0)`;
    expect(statusOf({ steps }, checked)).toMatch(/^0 /);
    expect(
      statusOf(
        { steps },
        '#define pwrite(fd, from, n, at) (n == 1100 ? ftruncate(fd, n) + n : pwrite(fd, from, n, at))',
      ),
    ).toMatch(/^1 Step 2 read/);
  });

  it('runs clients on threads, and takes any order of them', () => {
    const steps = [
      { op: 'write', fd: 0, position: 0, length: 16, data: 1, client: 1 },
      { op: 'read', fd: 0, position: 0, length: 16, client: 2 },
      { op: 'read', fd: 0, position: 0, length: 16 },
    ];
    expect(statusOf({ steps }, FEW_ROUNDS)).toMatch(/^0 /);
    expect(statusOf({ steps }, '#define pwrite(fd, from, n, at) (n == 16 ? n : pwrite(fd, from, n, at))')).toMatch(
      /^1 Step 3/,
    );
  });

  it('takes clients whose orders are too many to try one by one', () => {
    const steps = [1, 2, 3].flatMap((client) =>
      Array.from({ length: 12 }, () => ({ op: 'read', fd: 0, position: 0, length: 8, client })),
    );
    expect(statusOf({ steps }, FEW_ROUNDS)).toMatch(/^0 /);
  });

  it.each([
    [0, { op: 'fstat', fd: 0 }],
    [1, { op: 'dropCache', fd: 0 }],
    [1, { op: 'close', fd: 0 }],
    [1, { op: 'mapWrite', fd: 0, position: 0, length: 1, data: 1 }],
  ])('ends %i mappings where the agent would, at %o', (count, step) => {
    const steps = [{ op: 'mapRead', fd: 0, position: 0, length: 1 }, step];
    const counted = `#define puts(text) (void)(text), printf("%d", !mappings[0].base || mappings[0].protection != PROT_READ)`;
    expect(statusOf({ steps }, counted)).toBe(`0 ${count}`);
  });

  it.each(['descriptors', 'bad-address', 'names', 'ranges', 'holes', 'mappings', 'contents', 'folders'])(
    'of %s passes on Linux',
    (name) => {
      const port = { kind: 'files', name: 'any', badAddresses: true };
      const traits = traitsOf(
        { port },
        opsOf('files').filter((op) => op !== 'cloneRange' && op !== 'remount'),
      );
      const property = PROPERTIES.find(({ id }) => id === `files/${name}`);
      const programs = Array.from({ length: 8 }, (_, seed) =>
        property.generate({ traits, dice: new Dice(seed), banned: new Set() }),
      );
      expect(statusOf(programs.sort((a, b) => b.steps.length - a.steps.length)[0])).toMatch(/^0 /);
    },
  );
});

it.each([
  [{ kind: 'device', setup: { capacity: 512 }, steps: [] }, /is for a device port/],
  [{ steps: [{ op: 'powerLoss', survivors: 0 }] }, /cannot cut the power/],
  [{ steps: [{ op: 'evict', fd: 0, position: 0, length: 1 }] }, /a files port has no evict/],
])('--emit refuses what no C program can do %#', async (program, stderr) => {
  const cwd = scratch();
  const result = await bdio(['replay', save(program), '--emit', 'bug.c'], { cwd });
  expect([result, readdirSync(cwd)]).toMatchObject([{ status: 2, stderr }, []]);
});
