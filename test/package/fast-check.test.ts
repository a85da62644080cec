import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ramdisk as referenceDisk, referenceStack, UsageError, verify } from 'bdio-spec';
import * as model from 'bdio-spec/fast-check';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import files from '../../examples/files.ts';
import mapping from '../../examples/mapping.ts';
import { root, scratch, start, withoutCoverage } from '../support/cli.ts';
import { ramdisk } from '../support/ports.ts';

withoutCoverage();

const PLANTED = `import { ramdisk, referenceStack, ssdRamdisk } from 'bdio-spec';
const { default: paperStack } = await import('./paper-stack.ts');
const engine = referenceStack();
const below = (change) => ({ ...engine, create: (env) => engine.create({ ...env, ...change(env) }) });
const bugs = {
  // A read that crosses a page edge goes on at the start of the same page.
  'byte-ranges': below(({ device }) => ({ device: { ...device, async bdRead(iter, at, length) {
    const head = await device.bdRead(iter, at, Math.min(length, 4096 - (at % 4096)));
    return head + (await device.bdRead(iter, at - (at % 4096), length - head));
  } } })),
  // The right bytes, in one request too many.
  'split-boundaries': below(({ device }) => ({ device: { ...device, async bdRead(iter, at, length) {
    const head = await device.bdRead(iter, at, Math.min(length, 4096 - (at % 4096)));
    return head === length ? head : head + (await device.bdRead(iter, at + head, length - head));
  } } })),
  // The paper's lock-free read, which is right for one call at a time.
  'bdr-consistency': paperStack,
};
export const stack = bugs[process.env.BUG];
export const devices = [ramdisk(), ssdRamdisk()];
`;

/** The package as it is installed, in a project that has a copy of fast-check of its own. */
function project() {
  const cwd = scratch();
  const [modules, installed] = [join(cwd, 'node_modules'), join(cwd, 'node_modules/bdio-spec')];
  mkdirSync(installed, { recursive: true });
  for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(installed, name), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(installed, 'node_modules'));
  for (const name of ['fast-check', 'pure-rand'])
    cpSync(join(root, 'node_modules', name), join(modules, name), { recursive: true });
  symlinkSync(join(root, 'node_modules/vitest'), join(modules, 'vitest'));
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  const suites = join(root, 'examples/fast-check');
  for (const name of readdirSync(suites))
    writeFileSync(join(cwd, name), `${readFileSync(join(suites, name), 'utf8')}\nfc.configureGlobal({ seed: 1 });`);
  for (const name of ['stack.ts', 'paper-stack.ts']) cpSync(join(root, 'examples', name), join(cwd, name));
  writeFileSync(join(cwd, 'ports.ts'), PLANTED);
  return cwd;
}

it.each([
  ['byte-ranges', 'FILE-'],
  ['split-boundaries', 'SPLIT-CUTS'],
  ['bdr-consistency', 'HIST-'],
])('the suite %s shrinks a planted bug to at most six commands, on both devices', async (suite, rule) => {
  const { status, stderr } = await start(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', suite], {
    cwd: project(),
    env: { BUG: suite, NO_COLOR: '1' },
  }).done;
  const commands = [...stderr.matchAll(/^Counterexample: (.*)/gm)].map(([, line]) => line.match(/ {2}fd \d/g).length);
  expect([status, stderr.match(/^ FAIL /gm)?.length, commands.length > 0], stderr).toEqual([1, 2, true]);
  expect(Math.max(...commands), stderr).toBeLessThanOrEqual(6);
  expect(stderr).toContain(`Rule ${rule}`);
});

const runOn = (kind, port, options = {}) =>
  fc.check(
    fc.asyncProperty(fc.commands(model[`${kind}Commands`](options), { maxCommands: 40, size: 'max' }), (commands) =>
      fc.asyncModelRun(() => model[`${kind}Setup`](port, options), commands),
    ),
  );

const changed = (port, change) => ({
  ...port,
  async create(env) {
    const instance = await port.create(env);
    return Object.assign(instance, change(instance));
  },
});

describe.each([
  ['device', ramdisk(), () => ({ bdWrite: (_, __, length) => Math.min(length, 1) })],
  ['mapping', mapping, () => ({ release() {} })],
  ['stack', referenceStack(), () => ({ ftruncate() {} })],
  ['files', files, () => ({ ftruncate() {} })],
])('the commands for a %s', (kind, port, bug) => {
  const options = { capacity: 2 ** 18 };

  it('pass a correct port, and shrink the failure of a faulty one', async () => {
    expect((await runOn(kind, port, options)).errorInstance).toBeNull();
    const { errorInstance } = await runOn(kind, changed(port, bug), options);
    expect(errorInstance).toBeInstanceOf(model.SpecViolation);
    expect(errorInstance.failure.steps.length).toBeLessThanOrEqual(3);
  });

  it.each([1, 3])('come as whole programs for %i clients, which verify takes', async (clients) => {
    const programs = model[`${kind}Programs`]({ clients });
    const run = (target) =>
      verify(target, { seed: 1, out: false, bail: true, only: ['own/*'], properties: [{ id: 'mine', programs }] });
    expect(await run(port)).toMatchObject({ verdict: 'pass', properties: [{ id: 'own/mine', runs: 100 }] });
    expect((await run(changed(port, bug))).failures).toMatchObject([{ property: 'own/mine' }]);
  });
});

it('what a command of your own applies to the model is then expected of the port', async () => {
  const { model: spec, real } = await model.deviceSetup(referenceDisk());
  await real.perform({ op: 'bdWrite', position: 0, length: 4 });
  expect((await real.perform({ op: 'bdRead', position: 0, length: 4 })).data).toEqual(model.payload(1, 4));
  spec.apply({ op: 'discard', position: 0, length: 2 });
  await expect(real.perform({ op: 'bdRead', position: 0, length: 4 })).rejects.toThrow(
    /applied to the model[^]*DEV-ZEROS/,
  );
});

it("verify reports a fast-check property's counterexample", async () => {
  const property = fc.property(fc.nat(), (value) => value < 10);
  expect(await verify(ramdisk(), { seed: 1, only: ['own/*'], properties: [{ id: 'small', property }] })).toMatchObject({
    verdict: 'fail',
    failures: [{ property: 'own/small', setup: ['counterexample: [10]'] }],
  });
});

it.each([
  [() => model.deviceCommands({ capacty: 1 }), /unknown field 'capacty'/],
  [() => model.deviceCommands({ only: ['read'] }), /only takes some of bdRead/],
  [() => model.deviceSetup(mapping), /is a mapping port, not a device port/],
  [() => model.deviceSetup(ramdisk(), { capacity: 2 ** 30 }), /capacity must be a multiple of 512 from 512 to 262144/],
  [async () => (await model.filesSetup(files)).real.perform({ op: 'fstat', fd: 7 }), /its descriptor is not open/],
  [() => verify(ramdisk(), { properties: [{ id: 'none' }] }), /needs either programs or property/],
  [() => verify(ramdisk(), { properties: [{ id: 'x', programs: model.filesPrograms() }] }), /are for a files port/],
])('refuses wrong usage %#', async (attempt, message) => {
  const error = await (async () => attempt())().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toMatch(message);
});
