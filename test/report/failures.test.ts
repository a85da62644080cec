import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { verifyPage, writeHtmlReport } from '../../api/io/html.js';
import { withProgress } from '../../cli/progress.js';
import { renderJunit } from '../../report/junit.js';
import { renderReport } from '../../report/terminal.js';
import { overflowOf, useBrowser } from '../support/browser.js';
import { bdio, cliPath, scratch, start } from '../support/cli.js';
import { lacks } from '../support/tools.js';

const WIDTHS = [390, 1280];
const texts = (page, selector) => page.locator(selector).allInnerTexts();
const jsonl = (...lines) =>
  [{ format: 'bdio-history', version: 1 }, ...lines].map((line) => JSON.stringify(line)).join('\n');
const STALE_READ = jsonl(
  { op: 'write', client: 1, start: 0, end: 1, position: 0, text: 'old' },
  { op: 'write', client: 1, start: 2, end: 3, position: 0, text: 'NEW' },
  { op: 'read', client: 2, start: 4, end: 5, position: 0, length: 3, text: 'old' },
);

const failure = (rule, more = {}) => {
  const about = { property: 'device/faults', target: 'disk', shrunkFrom: 0, deterministic: true };
  return { ...about, rule, message: `it broke ${rule}`, signature: `${rule} bdRead`, setup: [], steps: [], ...more };
};
const property = (id, verdict, more = {}) => ({ id, target: 'disk', verdict, runs: 1, operations: 1, ...more });
const REPORT = {
  verdict: 'fail',
  seed: 1,
  operations: 2,
  seconds: 1.5,
  level: 'regular',
  properties: [
    property('device/faults', 'fail', { seconds: 1.25, signatures: ['DEV-ZEROS bdRead'] }),
    property('device/discard', 'skipped', { reason: 'it has no discard' }),
  ],
  failures: [failure('PORT-RESULT', { known: true }), failure('DEV-COUNT', { related: [failure('DEV-ZEROS')] })],
  edges: {},
  calls: { bdRead: 2 },
  leftOut: ['device/byte-range', 'files/names', 'files/sizes', 'stack/modes', 'DEV-CAPACITY'],
  unseenRaces: ['weak memory orders'],
  cutShort: ['--bail ended it at the first failure'],
  untested: ['disk: discard'],
  warnings: [],
  coverage: [{ file: 'disk.c', lines: 40, missed: [] }],
};

it('JUnit counts skips on the suite alone, and times every case', () => {
  const xml = renderJunit({ ...REPORT, reason: 'why' });
  expect(xml).toContain('<testsuites name="bdio" tests="4" failures="2" errors="0" time="1.500">');
  expect(xml).toMatch(/<testsuite [^>]*skipped="2"/);
  expect([...xml.matchAll(/<testcase [^>]*time="(.*?)"/g)].map(([, time]) => +time)).toEqual([1.25, 0, 0, 0]);
});

it('names a kind that options left out whole only once', () => {
  expect(renderReport(REPORT)).toContain('Left out by options: device/byte-range, files/*, stack/*, DEV-CAPACITY\n');
});

it('writes progress to a log in plain lines, ever more rarely', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => void (write.mockRestore(), vi.useRealTimers()));
  await withProgress(async (show) => {
    for (let second = 0; second < 80; second++, vi.advanceTimersByTime(1000)) show(`${second} s`);
  });
  expect(write.mock.calls.flat()).toEqual(['3 s\n', '9 s\n', '21 s\n', '45 s\n', '75 s\n']);
});

describe.skipIf(lacks('chromium'))('a page', () => {
  const open = useBrowser();
  const openAt = (file, width) => open(file, { viewport: { width, height: 800 } });

  it.each(WIDTHS)('says all that the terminal does, and links a property to its finding, at %d px', async (width) => {
    const file = join(scratch(), 'report.html');
    writeHtmlReport(file, verifyPage(REPORT, 'bdio verify'));
    const page = await openAt(file, width);
    const said = [
      '1 distinct failure, 1 known failure',
      'Level: regular',
      'files/*',
      'Could not see: weak memory orders',
      'Cut short: --bail ended it',
      '2 bdRead',
      'it has no discard',
      'Not offered, so not tested',
      'disk.c: all 40 lines reached',
      'Also failed, most likely for the same cause',
      'PORT-RESULT bdRead',
    ];
    for (const text of [await page.innerText('main'), renderReport(REPORT)])
      expect(said.filter((words) => !text.includes(words))).toEqual([]);
    await page.locator('tr:has-text("device/faults") a').click();
    expect([await texts(page, ':target h2'), await overflowOf(page)]).toEqual([['DEV-COUNT'], 0]);
  });

  it("states the explorer's bounds", async () => {
    const file = join(scratch(), 'report.html');
    await bdio(['explore', '--protocol', 'paper', 'r2-truncate', '--html', file]);
    const page = await open(file);
    expect(await page.innerText('header')).toContain('A pass holds within these bounds only');
    expect(await page.locator('tr:has-text("r2-truncate") a').getAttribute('href')).toBe('#finding-1');
  });

  it('has a command that the keyboard selects, and that works from any folder', async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, '-a b.jsonl'), STALE_READ);
    await bdio(['check', '--html', 'report.html', '--', '-a b.jsonl'], { cwd });
    const page = await openAt(join(cwd, 'report.html'), 390);
    await page.locator('.command').focus();
    await page.keyboard.press('Control+A');
    const command = await page.evaluate(() => getSelection().toString());
    const script = `bdio() { "${process.execPath}" "${cliPath}" "$@"; }\n${command}`;
    expect(await start('sh', ['-c', script], { cwd: '/' }).done).toMatchObject({ status: 1, stderr: '' });
  });

  it('gives no command for a history from standard input', async () => {
    const file = join(scratch(), 'report.html');
    const { child, done } = start(process.execPath, [cliPath, 'check', '-', '--html', file]);
    child.stdin.end(STALE_READ);
    await done;
    const page = await open(file);
    expect(await page.locator('.command').count()).toBe(0);
    expect(await page.innerText('.card')).toContain('save it to a file');
  });
});
