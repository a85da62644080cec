import nodeFs from 'node:fs';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ssdRamdisk } from '../../../adapters/devices/ssd-ramdisk.js';
import { DEFAULT_SSD_MODEL, SimulatedSsd } from '../../../bench/rigs/ssds.js';
import { outcome, treeOf, twins } from './twins.js';

const { O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_RDWR, O_TRUNC, COPYFILE_EXCL } = nodeFs.constants;
const oneOf = fc.constantFrom;
const names = oneOf('dir', 'dir', 'file', 'file', 'link', 'loop', 'dangling', 'new', 'new', 'é', '.');
const relative = fc
  .tuple(fc.array(names, { minLength: 1, maxLength: 2 }), oneOf('', '', '', '', '', '/'))
  .map(([parts, end]) => parts.join('/') + end);
const path = fc
  .oneof({ weight: 15, arbitrary: relative }, oneOf('dir/../file', 'link/../new', 'dir//file'))
  .map((text) => `@/${text}`);
// Links that only go down, so that no call can reach the host's own files.
const target = fc.oneof(
  relative,
  relative.map((text) => `@/${text}`),
);
const data = fc.tuple(oneOf('a', 'bc', 'é'), oneOf(1, 700, 5000)).map(([text, count]) => text.repeat(count));
const flag = oneOf(
  'r',
  'r+',
  'w',
  'wx',
  'w+',
  'a',
  'ax+',
  O_DIRECTORY,
  O_NOFOLLOW,
  O_CREAT | O_NOFOLLOW | O_RDWR,
  O_TRUNC,
  O_CREAT,
);
const call = (name, ...args) => fc.tuple(fc.constant(name), ...args);

const calls = fc.oneof(
  call('mkdir', path, oneOf(undefined, 0o700, { mode: '750' })),
  call('rmdir', path),
  call('unlink', path),
  call('rename', path, path),
  call('link', path, path),
  call('symlink', target, path),
  call('readlink', path, oneOf(undefined, 'buffer')),
  call('stat', path, oneOf(undefined, { bigint: true })),
  call('lstat', path),
  call('access', path, oneOf(undefined, 1, 6)),
  call('chmod', path, oneOf(0o700, 0o755)),
  call('truncate', path, oneOf(undefined, 3, 9000)),
  call('readFile', path, fc.record({ flag, encoding: oneOf('utf8', 'hex') })),
  call('writeFile', path, data, fc.record({ flag, mode: oneOf(0o666, 0o700) })),
  call('appendFile', path, data),
  call('readdir', path, oneOf(undefined, 'buffer', { withFileTypes: true })),
  call('copyFile', path, path, oneOf(0, COPYFILE_EXCL)),
  call('realpath', path),
);

const APIS = {
  synchronous: (fs, name) => fs[`${name}Sync`].native ?? fs[`${name}Sync`],
  callback: (fs, name) => promisify(fs[name].native ?? fs[name]),
  promise: (fs, name) => fs.promises[name],
};

async function populate({ promises }, root) {
  await promises.mkdir(`${root}/dir`);
  await promises.writeFile(`${root}/file`, 'file');
  await promises.writeFile(`${root}/dir/file`, 'inner');
  await promises.symlink('dir', `${root}/link`);
  await promises.symlink('loop', `${root}/loop`);
  await promises.symlink('new', `${root}/dangling`);
}

const onSsd = () => ({
  device: ssdRamdisk(),
  ssd: new SimulatedSsd(DEFAULT_SSD_MODEL),
  cacheBytes: 8192,
  capacity: 2 ** 21,
});

it.each([
  ['synchronous', 'bdio', () => ({})],
  ['callback', 'buffered', () => ({ cacheBytes: 8192 })],
  ['promise', 'bdr', onSsd],
])('agrees with node:fs on random calls by path: %s API, %s mode', async (api, mode, options) => {
  const property = fc.asyncProperty(fc.array(calls, { maxLength: 30, size: 'max' }), async (program) => {
    const { top, root, ours } = await twins({ mode, ...options() });
    await Promise.all([populate(nodeFs, root), populate(ours, root)]);
    for (const [name, ...given] of program) {
      const args = given.map((arg) => (typeof arg === 'string' ? arg.replace(/^@/, root) : arg));
      // Node destroys the target before it finds that the source is a directory; the engine looks first.
      if (name === 'copyFile' && nodeFs.existsSync(args[0]) && nodeFs.statSync(args[0]).isDirectory()) continue;
      const expected = await outcome(() => APIS[api](nodeFs, name)(...args));
      expect(await outcome(() => APIS[api](ours, name)(...args))).toEqual(expected);
    }
    expect(await treeOf(ours, root)).toEqual(await treeOf(nodeFs, root));
    nodeFs.rmSync(top, { recursive: true });
  });
  await fc.assert(property, { seed: Number(process.env.BDIO_SEED ?? 1), numRuns: Number(process.env.BDIO_RUNS ?? 50) });
});
