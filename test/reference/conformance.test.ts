import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ssdRamdisk } from '../../adapters/devices/ssd-ramdisk.js';
import { REFERENCE_SUBJECTS } from '../../api/targets/reference.js';
import { verify } from '../../api/commands/verify.js';
import { volumePort } from '../../reference/files-port.js';
import { root, scratch, start, withoutCoverage } from '../support/cli.js';

withoutCoverage();

const portNamed = (name) => REFERENCE_SUBJECTS.find(({ port }) => port.name === name).port;
const rulesBrokenBy = async (port, only, more = {}) => {
  const report = await verify(port, {
    only: [only],
    runs: 3000,
    seed: 1,
    level: 'atomic',
    bail: true,
    out: false,
    ...more,
  });
  return report.failures.map(({ rule }) => rule);
};
const soak = (...args) =>
  start(process.execPath, [join(root, 'scripts/measure/soak.mjs'), ...args], { cwd: scratch() }).done;

it.for(REFERENCE_SUBJECTS.map(({ port }) => port.name))('%s passes every property', async (name) => {
  const runs = name === 'engine' ? 100 : 15;
  const report = await verify(portNamed(name), { runs, seed: 1, level: 'atomic', skip: ['*/long-runs'], out: false });
  expect(report.failures).toEqual([]);
  expect(report.verdict).toBe('pass');
});

it('passes a seeded share of the soak', async () => {
  const { status, stdout } = await soak('--schedules', '500', '--power-losses', '100', '--jobs', '1');
  expect(stdout).toContain('pass  stack/interleavings: 500 schedules');
  expect(stdout).toMatch(/pass {2}files\/power-loss: 1\d\d power losses/);
  expect(status).toBe(0);
});

it('refuses a soak of no length', async () => {
  expect(await soak('--schedules', '0')).toMatchObject({ status: 2, stderr: expect.stringContaining('--schedules') });
});

it("loses synced data once the store's flush is taken out", async () => {
  const port = portNamed('ssd-volume-bdr');
  // The volume is made durable first, or the verdict would only be that it is gone.
  async function create(env) {
    let flushes = true;
    const flush = () => (flushes ? env.ssd.flush() : Promise.resolve());
    const files = await port.create({ ...env, ssd: { ...env.ssd, flush } });
    const syncFolder = async () => {
      await files.syncFolder();
      flushes = false;
    };
    return { ...files, syncFolder };
  }
  const rules = await rulesBrokenBy({ ...port, create }, 'files/power-loss', { bail: false, runs: 60 });
  expect(rules).toContain('CRASH-KEEPS-SYNCED');
});

it('keeps synced data with the smallest pages and blocks', async () => {
  const port = volumePort('tiny', { device: ssdRamdisk(), mode: 'bdr', pageSize: 512, cacheBytes: 0 });
  const report = await verify(port, { only: ['files/power-loss'], runs: 150, seed: 1, level: 'atomic', out: false });
  expect(report.verdict).toBe('pass');
});

it.for(['fill', 'inode'])('fails without the %s lock', async (kind) => {
  const port = portNamed('engine');
  const open = { shared: () => () => {}, exclusive: () => () => {} };
  const create = (env) => port.create({ ...env, lock: (name) => (name.startsWith(kind) ? open : env.lock(name)) });
  expect(await rulesBrokenBy({ ...port, create }, 'stack/interleavings')).toContainEqual(
    expect.stringMatching(/^(HIST|SPLIT)-/),
  );
});
