import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { verifyPage, writeHtmlReport } from '../../api/io/html.js';
import { withProgress } from '../../cli/progress.js';
import { describeThrown } from '../../properties/run/observation.js';
import { sectorFates } from '../../properties/run/sector-fates.js';
import { showRun } from '../../properties/show.js';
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

it("never gives a frame inside Node as the user's line", () => {
  const frames = ['async node:internal/fs/promises:9:1', 'open (node:internal/fs/utils:3:1)', 'read (/my/port.js:7:2)'];
  const error = Object.assign(new Error('no'), { stack: ['Error: no', ...frames].join('\n    at ') });
  expect(describeThrown(error)).toBe('Error: no (at /my/port.js:7)');
});

it('says that a sanitizer stopped a call', () => {
  const program = { kind: 'device', setup: { capacity: 512 }, steps: [{ op: 'flush' }] };
  const execution = { violation: { rule: 'C-MEMORY-SAFE', step: 1 }, results: [], timeline: [] };
  expect(showRun(program, execution).steps[0].ending).toBe('stopped by a sanitizer');
});

it('tells the sectors of a torn write apart, and only the last flushed write of each', () => {
  const write = (step, sector, count) => ({
    origin: { step },
    position: 512 * sector,
    bytes: new Uint8Array(512 * count).fill(1),
  });
  const torn = write(3, 4, 4);
  const kept = [{ ...write(3, 5, 1), origin: torn.origin }];
  const fates = sectorFates({ flushed: [write(1, 0, 3), write(2, 0, 1)], cached: [torn], inFlight: [], kept });
  const brief = ({ runs }) =>
    runs.map(({ step, firstSector, sectorCount }) => `${step}: ${firstSector}+${sectorCount}`);
  expect(Object.values(fates).map(brief)).toEqual([['1: 1+2', '2: 0+1'], ['3: 5+1'], ['3: 4+1', '3: 6+2']]);
});

/** Zeroes a sector before it writes it. Its reads go wrong in a way for each length. */
const ERASING_DISK = `export default {
  kind: 'device', name: 'erasing', durable: true,
  create: ({ ssd }) => ({
    bdRead(iter, position, length) {
      if (length === 1) throw new Error('no');
      return length === 2 ? 'two' : length === 3 ? iter.copyToUser(new Uint8Array(2), 0, 2) : new Promise(() => {});
    },
    readBlocks: (target, position) => ssd.readBlocks(target, position),
    async writeBlocks(bytes, position) {
      await ssd.writeBlocks(new Uint8Array(bytes.length), position);
      await ssd.writeBlocks(bytes, position);
    },
    flush: () => ssd.flush(),
  }),
};`;

async function replayed(steps, more = {}, flags = []) {
  const cwd = scratch();
  const header = {
    format: 'bdio-counterexample',
    version: 1,
    property: 'device/power-loss',
    port: 'erasing',
    rule: '',
  };
  writeFileSync(join(cwd, 'disk.mjs'), ERASING_DISK);
  writeFileSync(
    join(cwd, 'case.json'),
    JSON.stringify({ ...header, kind: 'device', setup: { capacity: 4096 }, steps, ...more }),
  );
  const { stdout, stderr } = await bdio(['replay', 'case.json', 'disk.mjs', '--html', 'report.html', ...flags], {
    cwd,
  });
  return { text: stdout + stderr, file: join(cwd, 'report.html') };
}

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

  it('shows what a power loss met and did, and who never finished writing', async () => {
    const sector = { op: 'writeBlocks', position: 512, length: 512 };
    const steps = [
      { ...sector, data: 1 },
      { op: 'flush' },
      { ...sector, data: 2, client: 1 },
      { op: 'powerLoss', survivors: 1, client: 2 },
      { op: 'readBlocks', position: 512, length: 512 },
    ];
    const { text, file } = await replayed(steps, { schedule: [3, 4] });
    const facts =
      /In flight\s+step 3, writeBlocks\s+Flushed\s+sector 1 \(SSD bytes 512 to 1023\): data from step 1\s+Unflushed, survived\s+sector 1 .*: zeros from step 3, on its way to the SSD\s+Unflushed, lost\s+nothing/;
    expect(text).toMatch(facts);
    expect(text).not.toMatch(/powerLoss.*ok/);
    for (const width of WIDTHS) {
      const page = await openAt(file, width);
      expect(await texts(page, '.lanes tbody tr')).toEqual([
        expect.stringMatching(/^1 .* wrote what was expected$/),
        expect.stringMatching(/^2 flush → ok$/),
        expect.stringMatching(/^3 .* cut off by the power loss unfinished: its value was allowed too$/),
        expect.stringMatching(facts),
        expect.stringMatching(/^5 .* wrong bytes$/),
      ]);
      expect([await page.locator('.ruler [class*=hue]').count(), await overflowOf(page)]).toEqual([0, 0]);
    }
  });

  it.each([
    [1, 'threw or crashed breaks PORT-NO-CRASH'],
    [2, 'returned no valid result breaks PORT-RESULT'],
    [3, '→ 2 returned too little'],
    [4, 'no answer breaks PORT-NO-HANG'],
  ])('says how a read of %d ended: %s', async (length, words) => {
    const steps = [{ op: 'bdRead', position: 0, length }, { op: 'flush' }];
    const { file } = await replayed(steps, {}, length === 4 ? ['--timeout', '1s'] : []);
    const page = await open(file);
    expect(await texts(page, '.lanes tbody tr')).toEqual([expect.stringContaining(words), '2 flush never ran']);
  });

  async function checked(...lines) {
    const cwd = scratch();
    writeFileSync(join(cwd, 'calls.jsonl'), jsonl(...lines));
    const { stdout } = await bdio(['check', 'calls.jsonl', '--html', 'report.html'], { cwd });
    return { stdout, page: await open(join(cwd, 'report.html')) };
  }

  it("shows the bytes of appends that collide, by line, with a lane for each of a client's overlapping calls", async () => {
    const { stdout, page } = await checked(
      { op: 'write', client: '1', start: 0, end: 3, position: 'append', text: 'aaaa' },
      { op: 'write', client: '1', start: 1, end: 4, position: 'append', text: 'bbbb' },
      { op: 'read', client: 1, start: 5, end: 6, position: 0, length: 8, text: 'bbbb\0\0\0\0' },
    );
    expect(stdout).toContain('Line 4 found zeros at offset 4 of file f, where line 2 should have written.');
    expect(await texts(page, '.run.wrong')).toEqual(['zeros\n4 bytes']);
    expect(await texts(page, '.lanes th')).toEqual(['Client 1', 'Client "1"', 'Client "1"']);
    expect(await texts(page, '.step-number')).toEqual(['line 2', 'line 3', 'line 4']);
  });

  it('does not take a read that fixed the value for a write', async () => {
    const { page } = await checked(
      { op: 'write', client: 1, start: 0, end: 3, position: 0, text: 'aaaa' },
      { op: 'write', client: 2, start: 1, end: 4, position: 0, text: 'bbbb' },
      { op: 'read', client: 1, start: 5, end: 6, position: 0, length: 4, text: 'bbbb' },
      { op: 'read', client: 2, start: 7, end: 8, position: 0, length: 4, text: 'aaaa' },
    );
    expect(await texts(page, 'td:has(.tag:text("expected"))')).toEqual(['line 4 returns → 4 saw what was expected']);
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
