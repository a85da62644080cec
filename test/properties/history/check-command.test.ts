import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkHistoryFile } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { checkHistory } from '../../../properties/history/check.js';
import { historyToJsonl } from '../../../properties/history/jsonl.js';
import { readHistory } from '../../../properties/history/read-jsonl.js';
import { renderCheck } from '../../../report/check.js';
import { lanes } from '../../../report/html/lanes.js';
import { simulate, tamper } from './simulator.js';
import { bdio, cliPath, root, scratch, start } from '../../support/cli.js';

const manual = readFileSync(join(root, 'docs/reference/histories.md'), 'utf8');
const example = /```jsonl\n(.*?)```/s.exec(manual)[1];
const HEADER = '{"format":"bdio-history","version":1}';

function saved(contents) {
  const file = join(scratch(), 'race.jsonl');
  writeFileSync(file, contents);
  return file;
}
const jsonl = (...lines) => [HEADER, ...lines.map((line) => JSON.stringify(line))].join('\n');

describe('bdio check', () => {
  it("prints what the manual shows for the manual's example", async () => {
    const [, command, output] = /```console\n\$ bdio (.*?)\n(.*?)```/s.exec(manual);
    const result = await bdio(command.split(' '), { cwd: join(saved(example), '..') });
    expect(result).toEqual({ status: 1, stdout: output, stderr: '' });
  });

  it('passes it at the default level, from standard input, as JSON', async () => {
    const { child, done } = start(process.execPath, [cliPath, 'check', '-', '--json', '-']);
    child.stdin.end(example);
    const { status, stdout } = await done;
    expect([status, JSON.parse(stdout)]).toMatchObject([0, { verdict: 'pass', operations: 4, failures: [] }]);
  });

  it('exits with 3 when there is nothing to judge, and with 2 for a missing file', async () => {
    expect(await bdio(['check', saved(HEADER)])).toMatchObject({
      status: 3,
      stdout: expect.stringContaining('nothing to judge'),
    });
    const { status, stderr } = await bdio(['check', join(scratch(), 'none')]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('cannot read')]);
  });

  it('shows only the calls that matter', async () => {
    const noise = Array.from({ length: 200 }, (_, n) => ({ op: 'write', start: n, end: n, position: 9, hex: 'ff' }));
    const history = jsonl(
      { op: 'write', start: 1, end: 2, position: 0, text: 'x', client: 'writer' },
      ...noise,
      { op: 'sync', start: 300, end: 301 },
      { op: 'powerLoss', start: 302 },
      { op: 'read', start: 303, end: 304, position: 0, length: 1, hex: '00', error: null, note: 'after reboot' },
    );
    const [failure] = (await checkHistoryFile(saved(history))).failures;
    expect(failure).toMatchObject({ rule: 'CRASH-KEEPS-SYNCED', failingStep: 4, shrunkFrom: 204 });
    expect(failure.steps.map(({ line }) => line)).toEqual([2, 203, 204, 205]);
    expect(failure.bytes.expectedRuns[0].step).toBe(1);
  });

  it('names the earlier read that fixed what a later one contradicts', async () => {
    const history = jsonl(
      { op: 'write', start: 0, end: 2, position: 0, text: 'one' },
      { op: 'write', start: 1, end: 3, position: 0, text: 'TWO' },
      { op: 'read', start: 4, end: 5, position: 0, length: 3, text: 'one' },
      { op: 'read', start: 6, end: 7, position: 0, length: 3, text: 'TWO' },
    );
    const [{ rule, bytes, steps }] = (await checkHistoryFile(saved(history))).failures;
    expect([rule, bytes.expected, bytes.found]).toEqual(['HIST-READS-AGREE', 'what line 4 found', 'byte 0 of line 3']);
    expect(steps.map(({ line }) => line)).toEqual([2, 3, 4, 5]);
  });

  it('shows each client apart, under its own name', async () => {
    const history = jsonl(
      { op: 'write', client: '<log>', start: 0, end: 1, position: 0, text: 'x' },
      { op: 'write', client: 1, start: 2, end: 3, position: 0, text: 'y' },
      { op: 'read', client: 2, start: 4, end: 5, position: 0, length: 1, text: 'x' },
    );
    const report = await checkHistoryFile(saved(history));
    expect(renderCheck(report).match(/client \S+/g)).toEqual(['client <log>', 'client 1', 'client 2']);
    expect(lanes(report.failures[0]).source.match(/(?<=>)Client [^<]+/g)).toEqual([
      'Client 1',
      'Client 2',
      'Client &#60;log&#62;',
    ]);
  });

  it("keeps a file's name from steering the terminal", async () => {
    const report = await checkHistoryFile(saved(jsonl({ op: 'size', start: 0, end: 1, size: 1, file: '\x1b[2J' })));
    expect(renderCheck(report)).toContain('file \\x1b[2J');
  });

  it('gives a saved history the verdict that it had, and can show each failure', async () => {
    const file = saved('');
    const rules = new Set();
    for (let seed = 0; seed < 400; seed++) {
      const world = [{ floating: true }, { crashes: true, faults: true }, { device: true }][seed % 3];
      const history = tamper(seed, simulate(seed, { grain: 'bytes', calls: 12, clients: 3, ...world }));
      writeFileSync(file, historyToJsonl(history));
      const report = await checkHistoryFile(file, { level: 'atomic' });
      if (report.reason?.includes('nothing to judge')) continue;
      const { verdict, violation } = checkHistory(history, { level: 'atomic' });
      expect([report.verdict, report.failures[0]?.rule]).toEqual([verdict, violation?.rule]);
      expect(renderCheck(report).includes('  <- ')).toBe(verdict === 'fail');
      rules.add(violation?.rule);
    }
    expect(rules.size).toBeGreaterThan(6);
  });
});

describe('the history reader', () => {
  it.each([
    ['CRLF and a byte order mark', `\ufeff${example.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${example}`, 'utf16le')],
    ['UTF-16, big end first', Buffer.from(`\ufeff${example}`, 'utf16le').swap16()],
  ])('reads %s', async (_, contents) => {
    const { failures } = await checkHistoryFile(saved(contents), { level: 'linearizable' });
    expect(failures[0].message).toMatch(/^line 5 found/);
  });

  it('does not care where the pieces of its input end', async () => {
    const text = example.replaceAll('\n', '\r\n');
    expect(await readHistory(text.split(''))).toEqual(await readHistory([example]));
  });

  const call = { start: 0, end: 1, position: 0 };
  const device = '{"format":"bdio-history","version":1,"subject":"device"}\n';
  const sizedDevice = `${device}{"op":"initial","size":1}\n`;
  const initial = { op: 'initial', size: 1 };

  it.each([
    ['', 'it is empty'],
    [Buffer.from('{"\xe9"}', 'latin1'), 'not UTF-8'],
    ['{"op":"sync"}', 'line 1: a history begins with'],
    [HEADER.replace('1', '2'), 'has version 2'],
    [`${HEADER}\n\n{"op":`, 'line 3: expected one whole JSON object'],
    [`${HEADER}\n${HEADER}`, 'line 2: a second header'],
    [jsonl({ op: 'constructor' }), '"op" must be one of'],
    [jsonl({ op: 'sync', start: 0, ended: 1 }), 'unknown field "ended"'],
    [jsonl({ op: 'sync' }), '"start" must be a number, but is missing'],
    [jsonl({ op: 'sync', start: 2, end: 1 }), 'before it starts'],
    [jsonl({ op: 'sync', start: 0, error: '' }), '"error" is empty'],
    [jsonl({ op: 'size', start: 0, end: 1 }), '"size" is missing'],
    [jsonl({ op: 'write', ...call, position: -1 }), '"position" must be an offset'],
    [jsonl({ op: 'write', ...call }), 'the bytes are missing'],
    [jsonl({ op: 'write', ...call, hex: 'abc' }), 'pairs of hexadecimal digits'],
    [jsonl({ op: 'write', ...call, base64: 'a b' }), 'must be base64'],
    [jsonl({ op: 'write', ...call, hex: '61', text: 'a' }), 'given twice'],
    [jsonl({ op: 'write', ...call, text: 'a', count: 2 }), 'counted 2 bytes'],
    [jsonl({ op: 'write', ...call, text: 'a', position: 2 ** 53 - 1 }), 'reaches past'],
    [jsonl({ op: 'read', ...call, length: 1, text: 'ab' }), 'returned 2 bytes'],
    [
      jsonl({ op: 'sync', start: 0, end: 2 }, { op: 'powerLoss', start: 1 }),
      'line 2: the call returns after the power',
    ],
    [jsonl(initial, initial), 'already has an initial size'],
    [jsonl({ op: 'contents', position: 0, text: 'a' }), 'needs an "initial" line'],
    [jsonl(initial, { op: 'contents', position: 0, text: 'ab' }), 'past the size'],
    [`${device}{"op":"sync","start":0}`, 'needs an "initial" line'],
    [`${sizedDevice}{"op":"truncate","start":0,"size":0}`, 'never changes size'],
    [sizedDevice + JSON.stringify({ op: 'write', ...call, text: 'ab' }), "past the device's end"],
  ])('refuses %j', async (contents, message) => {
    await expect(checkHistoryFile(saved(contents))).rejects.toThrow(message);
  });
});
