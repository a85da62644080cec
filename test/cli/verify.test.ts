import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { bdio, cliPath, root, scratch, start, withoutCoverage } from '../support/cli.ts';
import { findingsOf, ramdiskModule } from '../support/ports.ts';

withoutCoverage();

const STACK_FRAME = /\n\s+at .*:\d+:\d+/;
const quick = ['--seed', '1', '--runs', '30', '--only', 'byte-range', '--jobs', '1'];

describe('a port that takes its process down', () => {
  it.each([
    ['loops for ever', 'for (;;);', 'PORT-NO-HANG', /blocked its process/],
    ['exits', 'process.exit(0)', 'PORT-NO-CRASH', /ended the process with status 0/],
    [
      'leaves a rejection',
      "Promise.reject(new Error('stray'))",
      'PORT-NO-CRASH',
      /nothing caught: Error: stray \(at .*disk.mjs:\d+\)/,
    ],
  ])('gets a verdict and its step when it %s', async (_, statement, rule, message) => {
    const cwd = scratch();
    const port = ramdiskModule(cwd, `if (length > 0) { ${statement} }`);
    const { status, stdout, stderr } = await bdio(
      ['verify', port, ...quick, '--bail', '--timeout', '500ms', '--json', '-'],
      { cwd },
    );
    const report = JSON.parse(stdout);
    expect([status, findingsOf(report)]).toEqual([1, [`${rule}: bdWrite`]]);
    expect(report.failures[0].message).toMatch(message);
    expect(stderr).not.toMatch(STACK_FRAME);
    expect((await bdio(['replay', report.failures[0].replayFile, '--timeout', '500ms'], { cwd })).status).toBe(1);
  });
});

it('finds the same with one job and with three, and keeps what a port prints out of the JSON', async () => {
  const cwd = scratch();
  const port = ramdiskModule(
    cwd,
    "if (length === 513) { console.log('noise'); return 1; } if (length === 7) throw new Error('seven')",
  );
  const reportWith = async (jobs) =>
    JSON.parse(
      (
        await bdio(
          [
            'verify',
            port,
            '--seed',
            '4',
            '--runs',
            '200',
            '--only',
            'byte-range,bad-address,discard',
            '--jobs',
            jobs,
            '--json',
            '-',
          ],
          { cwd },
        )
      ).stdout,
    );
  const [one, three] = [await reportWith('1'), await reportWith('3')];
  expect(one.failures.length).toBeGreaterThan(1);
  const untimed = (report) => JSON.stringify(report, (key, value) => (key === 'seconds' ? 0 : value), 1);
  expect(untimed(three)).toBe(untimed(one));
});

it('goes from init to a failure to a fix, as the manual says', async () => {
  const cwd = scratch();
  expect((await bdio(['init', 'device'], { cwd })).stdout).toContain('bdio verify ramdisk.ts');
  const path = join(cwd, 'ramdisk.ts');
  const right = readFileSync(path, 'utf8');
  writeFileSync(path, right.replace('capacity - position', 'capacity - position - 1'));
  expect(await bdio(['init', 'device'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('exists already'),
  });
  const failed = await bdio(['verify', 'ramdisk.ts', ...quick, '--junit', 'out/junit.xml'], { cwd });
  expect(failed.status).toBe(1);
  expect(readFileSync(join(cwd, 'out/junit.xml'), 'utf8')).toMatch(/failures="1"[^]*<failure type="DEV-/);
  const again = /Again: {2}bdio (.*)/.exec(failed.stdout)[1].split(' ');
  expect((await bdio([...again, '--in-process'], { cwd })).status).toBe(1);
  writeFileSync(path, right);
  expect(await bdio(again, { cwd })).toMatchObject({ status: 0, stdout: expect.stringMatching(/^PASS/) });
});

it('on Ctrl-C cleans up and reports what was done', async () => {
  const [folder, temporary] = [scratch(), scratch()];
  const run = start(
    process.execPath,
    [cliPath, 'verify', '--dir', folder, '--time', '100s', '--jobs', '1', '--json', '-'],
    { env: { TMPDIR: temporary } },
  );
  const hasRunFiles = () => readdirSync(folder, { recursive: true }).some((name) => /\/\d{3,}-a$/.test(name));
  await vi.waitFor(() => expect(hasRunFiles()).toBe(true), { timeout: 60_000, interval: 5 });
  run.child.kill('SIGINT');
  const { status, stdout } = await run.done;
  expect([status, readdirSync(folder), readdirSync(temporary)]).toEqual([3, [], []]);
  expect(JSON.parse(stdout)).toMatchObject({ verdict: 'inconclusive', interrupted: true });
  expect(JSON.parse(stdout).operations).toBeGreaterThan(0);
});

it('leaves no looping worker behind when it is killed', async () => {
  const cwd = scratch();
  const port = ramdiskModule(
    cwd,
    "process.getBuiltinModule('fs').writeFileSync('pid', String(process.pid)); for (;;);",
  );
  const run = start(process.execPath, [cliPath, 'verify', port, ...quick, '--timeout', '100s'], {
    cwd,
    env: { TMPDIR: cwd },
  });
  const pid = await vi.waitFor(() => /\d+/.exec(readFileSync(join(cwd, 'pid'), 'utf8'))[0], { timeout: 60_000 });
  run.child.kill('SIGKILL');
  await expect.poll(() => existsSync(`/proc/${pid}/fd/2`), { timeout: 30_000 }).toBe(false);
});

describe('wrong usage', () => {
  const stored = readFileSync(join(root, 'test/fixtures/counterexamples/device-v1.json'), 'utf8');
  it.each([
    [['verify', 'missing.ts'], '', /missing.ts does not exist/],
    [['verify', 'x.mjs'], 'export const a = 1', /no default export \(it exports a\)/],
    [['verify', 'x.mjs'], 'export default { kind: "device" }', /is no port: name is missing/],
    [['verify', 'x.mjs'], 'export default {{', /could not be loaded/],
    [['verify', 'x.mjs'], 'process.exit(0)', /could not be started: it ended the process/],
    [['verify', 'x.json'], '{}', /use --block/],
    [['verify', '--fs', 'no-such-package'], '', /no such package/],
    [['verify', '--dir', 'missing'], '', /missing does not exist/],
    [['verify', '--dir', '.', '--fs', 'memfs'], '', /give one target/],
    [['verify', '--sed', '1'], '', /unknown option '--sed'/],
    [['verify', '--time', 'soon'], '', /Expected a time/],
    [['verify', '--known', 'x.json'], '[]', /no list of known failures/],
    [['init', 'toaster'], '', /no kind of port/],
    [['replay', 'x.json'], stored.slice(0, 200), /not valid JSON/],
    [['replay', 'x.json'], '{}', /is no counterexample/],
    [['replay', 'x.json'], stored.replace('"version": 1', '"version": 2'), /from a newer bdio/],
    [
      ['replay', 'x.json'],
      stored.replace('"length": 2', '"length": -2'),
      /step 1: length must be a whole number, 0 or more, not -2/,
    ],
    [['replay', 'x.json'], stored.replace('"position"', '"offset"'), /step 1: it has an unknown field 'offset'/],
    [['replay', 'x.json', '--dir', '.'], stored, /it is for a device port/],
  ])('%j names its cause', async (words, contents, cause) => {
    const cwd = scratch();
    for (const name of ['x.mjs', 'x.json']) writeFileSync(join(cwd, name), contents);
    const { status, stdout, stderr } = await bdio(words, { cwd });
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toMatch(cause);
    expect(stderr).not.toMatch(STACK_FRAME);
    expect(existsSync(join(cwd, 'missing'))).toBe(false);
  });
});
