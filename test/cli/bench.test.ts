import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished, vi } from 'vitest';
import { bdio, cliPath, root, scratch, start } from '../support/cli.js';
import { findTool, lacks } from '../support/tools.js';

const QUICK = ['--size', '2M', '--time', '2ms', '--rounds', '2', '--files', '200'];
const TRACE = '0,8,4096,r,0.1\n1,900000000,512,w,0.2\n';

const port = (readPosition) => `
export default {
  kind: 'device',
  name: '<i>mine</i>',
  create({ capacity }: { capacity: number }) {
    const ram = new Uint8Array(capacity);
    return {
      bdRead: (iter, position, length) => iter.copyToUser(ram, ${readPosition}, length),
      bdWrite: (iter, position, length) => iter.copyFromUser(ram, position, length),
    };
  },
};`;

function folderWith(files) {
  const cwd = scratch();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  return cwd;
}

it('counts a trace, from a file or a pipe, and prints only JSON with --json -', async () => {
  const cwd = folderWith({ 'mine.spc': TRACE });
  const trace = { format: 'spc', reads: 1, writes: 1, bytesRead: 4096, bytesWritten: 512 };
  const { stdout } = await bdio(['bench', 'trace', 'mine.spc', '--dry-run', '--json', '-'], { cwd });
  expect(JSON.parse(stdout)).toEqual({ version: 1, trace });
  const script = 'gzip < mine.spc | "$0" "$1" bench trace /dev/stdin --dry-run';
  const piped = await start('sh', ['-c', script, process.execPath, cliPath], { cwd }).done;
  expect(piped.stdout).toBe('spc trace: 1 read of 4,096 bytes, 1 write of 512 bytes\n');
});

it.each([
  [['trace', 'bad.spc'], 'bad.spc, line 3: the opcode is "\\x1b[2J"'],
  [['trace', 'empty.spc'], 'nothing to replay'],
  [['random', '--dry-run'], '--dry-run goes with'],
  [['--device', 'bad.spc'], 'cannot load bad.spc'],
  [['--cache', 'lots'], 'Expected a size'],
])('exits with 2 on %j', async (args, message) => {
  const cwd = folderWith({ 'bad.spc': `${TRACE}0,0,512,\x1b[2J,0\n`, 'empty.spc': '0,0,0,r,0' });
  expect(await bdio(['bench', ...args], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

it('exits with 1 when a port reads wrong data', async () => {
  const cwd = folderWith({ 'port.ts': port('0') });
  const { status, stderr } = await bdio(['bench', 'desktop', '--device', 'port.ts', ...QUICK], { cwd });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/a read of \d+ bytes at \d+ went wrong: byte \d+/)]);
});

it('runs the commands of the manual', async () => {
  const manual = readFileSync(join(root, 'docs/guides/bench.md'), 'utf8');
  const [, block] = /```sh\n(.*?)```/s.exec(manual);
  const cwd = folderWith({ 'mine.spc': TRACE, 'my-ramdisk.ts': port('position') });
  for (const line of block.trim().split('\n')) {
    const args = line.replace(/#.*/, '').trim().split(/ +/).slice(1);
    const { status, stdout, stderr } = await bdio([...args, ...QUICK], { cwd });
    expect([line, status, stderr]).toEqual([line, 0, '']);
    expect(stdout).toMatch(args.includes('--dry-run') ? /^spc trace/ : /ops\/s +± +MB\/s +p50 µs +p99 µs +copies/);
  }
  expect(JSON.parse(readFileSync(join(cwd, 'out.json'), 'utf8'))).toMatchObject({ version: 1, trace: { reads: 1 } });
});

it.skipIf(lacks('/dev/shm'))('removes its files on tmpfs when it is interrupted', async () => {
  const { child, done } = start(process.execPath, [
    cliPath,
    'bench',
    'desktop',
    '--size',
    '1M',
    '--time',
    '20s',
    '--rounds',
    '999',
  ]);
  const folder = await vi.waitFor(
    () => {
      const name = readdirSync('/dev/shm').find((each) => each.startsWith(`bdio-bench-${child.pid}-`));
      expect(name).toBeDefined();
      return `/dev/shm/${name}`;
    },
    { timeout: 30_000 },
  );
  child.kill('SIGINT');
  expect([(await done).status, existsSync(folder)]).toEqual([130, false]);
});

it.skipIf(lacks('chromium'))("draws charts that a browser shows, with a port's name as text", async () => {
  const cwd = folderWith({ 'port.ts': port('position') });
  const args = [
    'sequential',
    '--device',
    'port.ts',
    '--level',
    'block',
    '--request-size',
    '512,64K',
    '--html',
    'out.html',
    '--json',
    '-',
  ];
  const { comparisons } = JSON.parse((await bdio(['bench', ...args, ...QUICK], { cwd })).stdout);
  const browser = await chromium.launch({ executablePath: findTool('chromium') });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.setContent(readFileSync(join(cwd, 'out.html'), 'utf8'));
  expect(await page.locator('i').count()).toBe(0);
  expect(await page.locator('h3').first().textContent()).toBe('sequential read, block level | <i>mine</i>');
  expect(await page.locator('svg').count()).toBe(2 + 4);
  const widths = await page
    .locator('svg:has(rect)')
    .first()
    .locator('rect')
    .evaluateAll((bars) => bars.map((bar) => bar.getBBox().width));
  const rates = comparisons[0].rows.map((row) => row.megabytesPerSecond);
  const scale = Math.max(...widths) / Math.max(...rates);
  expect(widths).toEqual(rates.map((rate) => expect.closeTo(rate * scale, 0)));
});
