import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, vi } from 'vitest';
import { bdio, cliPath, root, scratch, start, withoutCoverage } from '../support/cli.js';
import { cannotMount, inSandbox } from '../support/mount.js';
import { lacks } from '../support/tools.js';

withoutCoverage();

const BDIO = `'${process.execPath}' '${cliPath}'`;
const QUICK = ['--seed', '1', '--runs', '20', '--jobs', '1'];
const PATIENTLY = { timeout: 30_000, interval: 20 };
const shell = (script, cwd) => start('bash', ['-c', script], { cwd }).done;

/** A folder with a correct port that runs `onRead` in each read. */
function withPort(onRead = '') {
  const folder = scratch();
  const source = `
    import fs from 'node:fs';
    import { ramdisk } from 'bdio-spec';
    export default { kind: 'device', name: 'sound', create(env) {
      const device = ramdisk().create(env);
      return { ...device, bdRead(...args) { ${onRead}; return device.bdRead(...args); } };
    } };`;
  writeFileSync(join(folder, 'port.mjs'), source);
  return folder;
}

const reportIn = (folder) => JSON.parse(readFileSync(join(folder, 'report.json'), 'utf8'));

it.each(['2>&1 | head -1', '2> /dev/full'])('passes a port that prints, under %s', async (redirection) => {
  const cwd = withPort("console.log('a line'); process.stderr.write('another\\n')");
  const script = `${BDIO} verify port.mjs ${QUICK.join(' ')} --json report.json ${redirection}; exit \${PIPESTATUS[0]}`;
  expect((await shell(script, cwd)).status).toBe(0);
  expect(reportIn(cwd).verdict).toBe('pass');
  expect(existsSync(join(cwd, 'bdio-failures'))).toBe(false);
});

it('does not blame a port for a worker that was killed from outside', async () => {
  const cwd = withPort("if (!fs.existsSync('killed')) fs.writeFileSync('killed', ''), process.kill(process.pid, 9)");
  const { status, stdout } = await bdio(['verify', 'port.mjs', ...QUICK], { cwd });
  expect([status, stdout]).toEqual([3, expect.stringContaining('killed by SIGKILL')]);
});

it('names a full standard output, and ends with status 2', async () => {
  expect(await shell(`${BDIO} explain > /dev/full`, root)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^bdio: cannot write to standard output: ENOSPC.*\n$/),
  });
});

it.each(['SIGHUP', 'SIGTERM'])('leaves nothing behind and blames nobody when its group gets %s', async (signal) => {
  const cwd = withPort("fs.writeFileSync('running', '')");
  const TMPDIR = scratch();
  const args = [
    process.execPath,
    cliPath,
    'verify',
    'port.mjs',
    '--time',
    '60s',
    '--jobs',
    '1',
    '--json',
    'report.json',
  ];
  const { child, done } = start('setsid', args, { cwd, env: { TMPDIR } });
  await vi.waitUntil(() => existsSync(join(cwd, 'running')), PATIENTLY);
  process.kill(-child.pid!, signal);
  expect((await done).status).toBe(3);
  expect([reportIn(cwd).failures, readdirSync(TMPDIR)]).toEqual([[], []]);
});

it.each([
  ['--json', 'port.mjs/report.json', 'ENOTDIR'],
  ['--junit', '.', 'it is a folder'],
  ['--html', '/proc/none/report.html', 'ENOENT'],
])('refuses %s %s before the run', async (flag, path, cause) => {
  const cwd = withPort("fs.writeFileSync('running', '')");
  const args = ['verify', 'port.mjs', ...QUICK, '--json', 'new/folder/report.json', flag, path];
  expect(await bdio(args, { cwd, timeout: 20_000 })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(cause),
  });
  expect(readdirSync(cwd)).toEqual(['port.mjs']);
});

it('writes the other reports when one fails at the end', async () => {
  const cwd = withPort();
  const args = ['verify', 'port.mjs', ...QUICK, '--json', '/dev/full', '--junit', 'a.xml', '--html', 'a.html'];
  expect(await bdio(args, { cwd })).toMatchObject({ status: 2, stderr: expect.stringContaining('/dev/full: ENOSPC') });
  expect(readdirSync(cwd).sort()).toEqual(['a.html', 'a.xml', 'port.mjs']);
});

describe('a history', () => {
  const HEADER = '{"format":"bdio-history","version":1}\n';
  const SOUND = `${HEADER}{"op":"size","size":0,"start":0,"end":1}\n`;
  const deep = `${'['.repeat(100_000)}${']'.repeat(100_000)}`;

  it.each([
    ['that is gzipped', gzipSync(SOUND), 0, 'PASS'],
    ['whose gzip is cut short', gzipSync(SOUND).subarray(0, 30), 2, 'its gzip data is damaged'],
    ['packed with zstd', Buffer.from('28b52ffd0000', 'hex'), 2, 'packed with zstd'],
    ['with a deeply nested line', `${HEADER}{"op":"sync","start":${deep}}`, 2, 'line 2: "start" must be a number'],
  ])('%s is read, or refused with the cause', async (_, contents, status, words) => {
    const path = join(scratch(), 'history');
    writeFileSync(path, contents);
    const result = await bdio(['check', path]);
    expect([result.status, result.stdout + result.stderr]).toEqual([status, expect.stringContaining(words)]);
  });
});

describe.skipIf(lacks('root'))('on a full disk', () => {
  const FILL = 'cat /dev/zero > small/filler 2> /dev/null || true';
  const withSmallDisk = (work) =>
    inSandbox(async (box) => {
      await box.shell(`mount -t tmpfs -o size=256K tmpfs '${box.folder('small')}'`);
      await work(box);
    });

  it.each(['port.mjs', join(root, 'examples/c/ramdisk.c')])('TMPDIR is named as the cause, for %s', (target) =>
    withSmallDisk(async (box) => {
      await box.shell(FILL);
      const options = { cwd: withPort(), env: { TMPDIR: box.path('small') } };
      expect(await bdio(['verify', target, ...QUICK], options)).toMatchObject({
        status: 2,
        stderr: `bdio: the folder for temporary files, ${box.path('small')}, is full: set TMPDIR to another\n`,
      });
    }),
  );

  it('an earlier report is kept', () =>
    withSmallDisk(async (box) => {
      await box.shell(`echo earlier > small/report.html; ${FILL}`);
      const args = ['verify', 'port.mjs', ...QUICK, '--html', box.path('small/report.html')];
      expect((await bdio(args, { cwd: withPort() })).status).toBe(2);
      expect(await box.shell('cat small/report.html; ls small')).toBe('earlier\nfiller\nreport.html\n');
    }));
});

describe.skipIf(cannotMount())('on a mount whose daemon takes a write and never answers', () => {
  async function hanging(box, writes = 0) {
    const daemon = box.start(process.execPath, [
      join(import.meta.dirname, 'fixtures/hanging-daemon.mjs'),
      box.folder(),
      `${writes}`,
    ]);
    await vi.waitUntil(() => daemon.output.stdout.includes('ready'), PATIENTLY);
    mkdirSync(box.path('tmp'));
    const verify = (timeout) =>
      box.bdio(['verify', '--dir', 'mnt', '--timeout', timeout], {
        env: { ...process.env, TMPDIR: box.path('tmp') },
        timeout: 25_000,
      });
    return { daemon, verify };
  }

  it('the call is named', () =>
    inSandbox(async (box) => {
      expect(await (await hanging(box)).verify('1s').done).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/write.* of \S+probe-a did not return within 1 s/),
      });
    }));

  it('a run that has begun still ends with its report', () =>
    inSandbox(async (box) => {
      expect(await (await hanging(box, 100)).verify('1s').done).toMatchObject({
        status: 3,
        stdout: expect.stringContaining('the target has stopped answering: '),
      });
    }));

  it('Ctrl-C ends the run', () =>
    inSandbox(async (box) => {
      const { daemon, verify } = await hanging(box);
      const { child, done } = verify('60s');
      await vi.waitUntil(() => daemon.output.stdout.includes('hung'), PATIENTLY);
      child.kill('SIGINT');
      expect([(await done).status, readdirSync(box.path('tmp'))]).toEqual([3, []]);
    }));
});
