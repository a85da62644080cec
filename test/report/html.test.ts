import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { verifyPage, writeHtmlReport } from '../../api/io/html.js';
import { overflowOf, PHONE, useBrowser } from '../support/browser.js';
import { bdio, root, scratch } from '../support/cli.js';
import { lacks } from '../support/tools.js';

const HOSTILE = `<script>alert(1)</script><img src=x onerror=alert(2)>"'&amp;]]>\x1b[31m\u202e`;
const AS_TEXT = `<script>alert(1)</script><img src=x onerror=alert(2)>"'&amp;]]>\\x1b[31m\\u202e`;
const HOSTILE_FILE = `<img src=x onerror=alert(3)>"'\x1b[2J`;

function fileIn(folder, name, contents) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

/** The engine, with a BDIO layer that takes a run for one block longer than get_block said. */
const OVERRUNNING_STACK = `
  import { createStack } from '${pathToFileURL(join(root, 'dist/reference/stack.js')).href}';
  const overrun = (mapping) => (inode, block, most) => {
    const run = mapping.lookup(inode, block, most);
    return { ...run, blockCount: Math.min(most, run.blockCount + 1) };
  };
  export default {
    kind: 'stack',
    name: 'overrunning',
    create: (env) => createStack({ ...env, mapping: { ...env.mapping, lookup: overrun(env.mapping) } }),
  };`;

const OVERRUN = {
  format: 'bdio-counterexample',
  version: 1,
  property: 'stack/byte-range',
  port: 'overrunning',
  rule: 'FILE-READ-LAST-WRITE',
  kind: 'stack',
  setup: {
    capacity: 65536,
    mode: 'bdio',
    blockSize: 1024,
    maxRunBlocks: 3,
    files: [{ name: 'a', length: 0 }],
    descriptors: [{ fd: 0, file: 'a', access: 'read-write' }],
  },
  steps: [
    { op: 'write', fd: 0, position: 0, length: 6000, data: 1 },
    { op: 'read', fd: 0, position: 1000, length: 4000 },
  ],
};

describe.skipIf(lacks('chromium'))('--html', () => {
  const open = useBrowser();
  const texts = (page, selector) => page.locator(selector).allInnerTexts();

  it('of replay shows the bytes on a ruler with its edges, the rule and the command', async () => {
    const folder = scratch();
    const files = [
      fileIn(folder, 'overrun.json', JSON.stringify(OVERRUN)),
      fileIn(folder, 'stack.mjs', OVERRUNNING_STACK),
    ];
    const html = join(folder, 'new folder', 'report.html');
    expect(await bdio(['replay', ...files, '--html', html])).toMatchObject({ status: 1 });
    const page = await open(html, PHONE);
    expect(await texts(page, '.tick')).toEqual(['1,000', '3,072\nextent, block', '4,096\npage, block', '5,000']);
    expect(await texts(page, '.run.wrong')).toEqual([expect.stringMatching(/^poison.*\n1,024 bytes$/)]);
    expect(await texts(page, '.lanes tbody tr')).toEqual([
      expect.stringMatching(/pwrite.*6000 wrote what was expected/),
      expect.stringMatching(/pread.*wrong/),
    ]);
    expect(await texts(page, '.rule code')).toEqual(['FILE-READ-LAST-WRITE']);
    expect(await page.locator('.command').inputValue()).toContain(`bdio replay ${files.join(' ')}`);
    expect(await overflowOf(page)).toBe(0);
  });

  it('of check has a lane for each client, and says which write the wrong bytes came from', async () => {
    const folder = scratch();
    const lines = [
      { format: 'bdio-history', version: 1 },
      { op: 'write', client: 1, start: 0, end: 1, position: 0, text: 'old', file: HOSTILE },
      { op: 'write', client: 1, start: 2, end: 9, position: 0, text: 'NEW', file: HOSTILE },
      { op: 'read', client: 2, start: 3, end: 4, position: 0, length: 3, text: 'NEW', file: HOSTILE },
      { op: 'read', client: 3, start: 5, end: 6, position: 0, length: 3, text: 'old', file: HOSTILE },
    ];
    const history = fileIn(folder, `${HOSTILE_FILE}.jsonl`, lines.map((line) => JSON.stringify(line)).join('\n'));
    const { status, stdout } = await bdio([
      'check',
      history,
      '--level',
      'linearizable',
      '--html',
      join(folder, 'report.html'),
    ]);
    expect([status, stdout.includes('\x1b')]).toEqual([1, false]);
    const page = await open(join(folder, 'report.html'));
    expect(await texts(page, '.lanes th')).toEqual(['Client 1', 'Client 2', 'Client 3']);
    expect(await texts(page, '.lanes td:has(.tag:text("found"))')).toEqual(['line 2 returns → 3 wrote what was found']);
    expect(await page.locator('.lanes tr:has(.culprit) td:first-child.busy').count()).toBe(2);
    expect(await page.locator('.message').innerText()).toContain(AS_TEXT);
    expect(await page.locator('script, img').count()).toBe(0);
  });

  it('of explore has a lane for each actor, and a link to each finding', async () => {
    const folder = scratch();
    const scenario = {
      version: 1,
      id: HOSTILE,
      title: HOSTILE,
      modes: ['bdr'],
      files: [{ size: 2, holes: [0] }],
      clients: [[{ op: 'write' }], [{ op: 'read' }]],
    };
    const file = fileIn(folder, `${HOSTILE_FILE}.json`, JSON.stringify(scenario));
    await bdio(['explore', '--protocol', 'paper', file, 'R2', '--html', join(folder, 'report.html')]);
    const page = await open(join(folder, 'report.html'), PHONE);
    expect(await texts(page, '#finding-1 .lane')).toEqual(['client 1', 'client 2', 'flusher']);
    expect(await texts(page, '#finding-1 h2')).toEqual([AS_TEXT]);
    await page.getByRole('link', { name: 'R2' }).click();
    expect(await page.locator(':target .command').inputValue()).toBe(
      'bdio explore --protocol paper --scenario r2-truncate',
    );
    expect([await page.locator('script, img').count(), await overflowOf(page)]).toEqual([0, 0]);
  });

  it("keeps a port's name, file and errors as text, as do JUnit and the terminal", async () => {
    const folder = scratch();
    const source = `const text = ${JSON.stringify(HOSTILE)};
      export default { kind: 'device', name: text, create: () => ({ bdRead() { throw new Error(text); }, bdWrite: () => text }) };`;
    const [html, junit] = [join(folder, 'report.html'), join(folder, 'report.xml')];
    const options = [
      '--only',
      'byte-range',
      '--runs',
      '20',
      '--jobs',
      '1',
      '--seed',
      '1',
      '--out',
      join(folder, HOSTILE_FILE),
    ];
    const { status, stdout, stderr } = await bdio([
      'verify',
      fileIn(folder, `${HOSTILE_FILE}.mjs`, source),
      ...options,
      '--html',
      html,
      '--junit',
      junit,
    ]);
    expect(status).toBe(1);
    expect(stdout).toContain(AS_TEXT);
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
    const page = await open(html, PHONE);
    expect(await page.title()).toBe(`FAIL: ${AS_TEXT}`);
    expect((await texts(page, '.message')).join()).toContain(`it threw Error: ${AS_TEXT}`);
    expect([await page.locator('script, img').count(), await overflowOf(page)]).toEqual([0, 0]);
    const parsed = await page.evaluate(
      (xml) => {
        const tree = new DOMParser().parseFromString(xml, 'application/xml');
        return {
          strays: tree.querySelectorAll('parsererror, script, img').length,
          text: tree.documentElement.textContent,
        };
      },
      readFileSync(junit, 'utf8'),
    );
    expect(parsed).toEqual({ strays: 0, text: expect.stringContaining(AS_TEXT) });
  });
});

describe('a report', () => {
  const failure = {
    property: 'p',
    target: 't',
    rule: 'DEV-COUNT',
    message: 'm',
    shrunkFrom: 1,
    setup: [],
    steps: [],
    deterministic: true,
  };
  const report = {
    verdict: 'fail',
    seed: 1,
    operations: 1,
    seconds: 1,
    properties: [],
    failures: [],
    edges: {},
    untested: [],
    warnings: [],
  };

  function written(changes) {
    const path = join(scratch(), 'report.html');
    writeHtmlReport(path, verifyPage({ ...report, ...changes }, 'bdio verify'));
    return { bytes: statSync(path).size, source: readFileSync(path, 'utf8') };
  }

  it.each([1, 20_000])('stays under 2 MB, and keeps its first finding, with texts of %d characters', (length) => {
    const text = '\u2028'.repeat(length);
    const many = (make, count = 5000) => Array.from({ length: count }, (_, index) => make(index));
    const runs = many((index) => ({ start: index, length: 1, origin: 'write', label: text, step: index }), 64);
    const huge = {
      ...failure,
      message: text,
      setup: many(() => text),
      steps: many((index) => ({ op: text, text, result: text, client: index % 40 })),
      timeline: many((index) => ({ step: 1 + (index % 100), kind: ['call', 'point', 'return'][index % 3], text })),
      failingStep: 50,
      bytes: { place: text, offset: 30, expected: text, found: text, expectedRuns: runs, foundRuns: runs },
      replayCommand: text,
      historyFile: text,
      deterministic: false,
    };
    const { bytes, source } = written({
      failures: many(() => huge),
      properties: many(() => ({ id: text, target: text, verdict: 'skipped', runs: 0, operations: 0, reason: text })),
      warnings: many(() => text),
      coverage: many(() => ({ file: text, lines: 9, missed: [{ line: 1, text }] })),
      reason: text,
    });
    expect(bytes).toBeLessThan(2_000_000);
    expect(source).toMatch(/id="finding-1".*4,900 more steps not shown.*more findings did not fit/s);
  });

  it('puts steps that ran alone, a call with no answer and a power loss in their order', () => {
    const steps = [
      { op: 'first', text: '', result: 'ok' },
      { op: 'second', text: '', client: 1 },
      { op: 'powerLoss', text: '', client: 2, result: 'ok' },
      { op: 'last', text: '', result: '1' },
    ];
    const timeline = [2, 3].map((step) => ({ step, kind: 'call', text: '' }));
    const { source } = written({ failures: [{ ...failure, steps, timeline }] });
    expect(source.slice(source.indexOf('<tbody>'))).toMatch(/first.*second.*no answer.*powerLoss.*last/s);
  });
});
