import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ssdRamdisk, verify } from 'bdio-spec';
import { vfsMachine } from 'bdio-spec/spec';
import { describe, expect, it } from 'vitest';
import { objection } from '../../properties/validity.js';
import { traitsOf } from '../../properties/subject.js';
import { volumePort } from '../../reference/files-port.js';
import { opsOf as operationsOf } from '../../spec/ops/table.js';
import { scratch } from '../support/cli.ts';
import { opsOf } from '../support/ports.ts';
import { firstFailure, refuse, volume } from '../support/volume-port.ts';

const ONLY = { seed: 1, out: false, only: ['folders', 'large-folders'] };
const attempt = async (work) => work();

describe('the machine', () => {
  const machine = vfsMachine();
  const tree = [
    { op: 'mkdir', folder: 'd' },
    { op: 'mkdir', folder: 'd/e' },
    { op: 'mkdir', folder: 'dd' },
    { op: 'open', fd: 0, file: 'd/f', access: 'write', create: true },
  ].reduce((state, call) => machine.step(state, call)[0].state, machine.initial);

  it.each([
    [{ op: 'mkdir', folder: 'd/f' }, ['EEXIST']],
    [{ op: 'mkdir', folder: 'd/f/g/h' }, ['ENOTDIR']],
    [{ op: 'mkdir', folder: 'x/y' }, ['ENOENT']],
    [{ op: 'rmdir', folder: 'd' }, ['ENOTEMPTY', 'EEXIST']],
    [{ op: 'rmdir', folder: 'd/f' }, ['ENOTDIR']],
    [{ op: 'unlink', file: 'dd' }, ['EISDIR']],
    [{ op: 'truncate', file: 'dd', size: 0 }, ['EISDIR']],
    [{ op: 'link', from: 'dd', to: 'x' }, ['EPERM']],
    [{ op: 'open', fd: 1, file: 'dd', access: 'write' }, ['EISDIR']],
    [{ op: 'rename', from: 'd', to: 'd/e' }, ['EINVAL']],
    [{ op: 'rename', from: 'dd', to: 'd/f' }, ['ENOTDIR']],
    [{ op: 'rename', from: 'd/f', to: 'dd' }, ['EISDIR']],
    [{ op: 'rename', from: 'd/f', to: 'd' }, ['EISDIR', 'ENOTEMPTY', 'EEXIST']],
    [{ op: 'link', from: 'x', to: 'd/f' }, ['ENOENT']],
    [{ op: 'rename', from: 'd', to: 'd' }, [undefined]],
  ])('answers %o with %o', (call, errors) => {
    expect(machine.step(tree, call).map(({ result }) => result.error)).toEqual(errors);
  });

  it('moves what is in a folder, and not what only starts with its name', () => {
    const [{ state }] = machine.step(tree, { op: 'rename', from: 'd', to: 'dd/x' });
    const list = (folder) => machine.step(state, { op: 'readdir', folder })[0].result.names;
    expect(['.', 'dd', 'dd/x', 'd'].map(list)).toEqual([['dd'], ['x'], ['e', 'f'], undefined]);
  });
});

it.each([
  [
    'a folder that is removed with its contents',
    'folders',
    /^FILE-NAMES: mkdir \w+ rmdir$/,
    (files) => ({
      rmdir: (path) => attempt(() => files.rmdir(path)).catch(({ code }) => code === 'ENOTEMPTY' || refuse(code)),
    }),
  ],
  [
    'a listing that is kept across a rename',
    'folders',
    /^FILE-LISTING: .*readdir.* rename readdir$/,
    (files) => {
      const kept = new Map();
      const forgetting = ['open', 'mkdir', 'rmdir', 'unlink', 'link'].map((op) => [
        op,
        (...args) => (kept.clear(), files[op](...args)),
      ]);
      return {
        ...Object.fromEntries(forgetting),
        readdir: (path) => kept.get(path) ?? kept.set(path, files.readdir(path)).get(path),
      };
    },
  ],
  [
    'a name that is cut at 32 bytes',
    'large-folders',
    /^FILE-LISTING: mkdir .*readdir$/,
    (files) => ({ readdir: (path) => files.readdir(path).map((name) => name.slice(0, 32)) }),
  ],
  ['a listing that is no list', 'folders', /^PORT-RESULT: readdir$/, () => ({ readdir: () => 'a' })],
])('catches %s', async (_, property, finding, change) => {
  const failure = await firstFailure(volume(change), property);
  expect(`${failure.rule}: ${opsOf(failure)}`).toMatch(finding);
  expect(failure.steps.length).toBeLessThanOrEqual(5);
});

it('passes the engine through remounts, real Linux and Node', async () => {
  const targets = [volumePort('volume', { device: ssdRamdisk() }), { dir: scratch() }, { fs: 'node:fs' }];
  for (const target of targets) {
    const { verdict, calls } = await verify(target, { ...ONLY, runs: 150 });
    expect([verdict, calls.mkdir > 100, calls.readdir > 100]).toEqual(['pass', true, true]);
  }
});

it('gives no verdict on a run in which a long name is refused', async () => {
  const refusesLong = (files) => ({
    mkdir: (path) => (/[^/]{15}/.test(path) ? refuse('ENAMETOOLONG') : files.mkdir(path)),
  });
  const { verdict, properties } = await verify(volume(refusesLong), { ...ONLY, only: ['folders'] });
  expect([verdict, properties[0].abandoned > 0]).toEqual(['pass', true]);
});

it('lets a port hide removed files only if it says so', async () => {
  const port = volume((files) => ({
    async unlink(path) {
      await attempt(() => files.link(path, path.replace(/[^/]*$/, '.hidden'))).catch(() => {});
      return files.unlink(path);
    },
  }));
  const run = (hidesOpenFiles) => verify({ ...port, hidesOpenFiles }, { ...ONLY, only: ['folders'], bail: true });
  expect((await run(false)).verdict).toBe('fail');
  expect(await run(true)).toMatchObject({ verdict: 'pass', warnings: [expect.stringContaining('hidden name')] });
});

it('does not take . and .. in a listing for hidden files', async () => {
  const module = join(scratch(), 'dots.mjs');
  const readdirSync = "(path) => ['.', '..', ...fs.readdirSync(path)]";
  writeFileSync(
    module,
    `import fs from 'node:fs'; export default { ...fs, promises: undefined, readdirSync: ${readdirSync} };`,
  );
  const { failures, warnings } = await verify({ fs: module }, { ...ONLY, bail: true });
  expect([failures[0].message, warnings]).toEqual(['it lists ., which is not in the folder', []]);
});

it('gives a path to no port without mkdir, and to none that is to go without', async () => {
  const names = [];
  const watching = (lacks) => (files) => ({
    ...lacks,
    open: (name, flags) => (names.push(name), files.open(name, flags)),
  });
  await verify(volume(watching({ mkdir: undefined })), ONLY);
  await verify(volume(watching({})), { ...ONLY, without: ['mkdir'] });
  expect([names.length > 1000, names.filter((name) => !/^[^/]{1,14}$/.test(name))]).toEqual([true, []]);
});

it.each([
  [[{ op: 'rmdir', folder: '.' }], 'only readdir takes the top folder'],
  [[{ op: 'unlink', file: 'd/a', client: 1 }], 'paths are not judged beside'],
])('refuses the steps %o', (steps, words) => {
  const traits = traitsOf({ port: { kind: 'files', name: 'any' } }, operationsOf('files'));
  expect(objection({ kind: 'files', setup: { capacity: 2 ** 20 }, steps }, traits)).toContain(words);
});
