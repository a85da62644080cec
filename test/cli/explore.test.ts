import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { explore } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { codeBlocks, userProject } from '../support/manual.js';
import { bdio, cliPath, root, scratch, start } from '../support/cli.js';

const example = 'examples/scenarios/readahead-over-two-pages.json';

/** With no coverage, which would double the time of a long search. */
async function report(...args) {
  const { status, stdout, stderr } = await bdio(['explore', ...args, '--json', '-'], { env: { NODE_V8_COVERAGE: '' } });
  return { status, text: stderr, ...JSON.parse(stdout) };
}

function scenarioFile(contents) {
  const path = join(scratch(), 'my scenario.json');
  writeFileSync(path, typeof contents === 'string' || Buffer.isBuffer(contents) ? contents : JSON.stringify(contents));
  return path;
}

describe('bdio explore', () => {
  it("shows each of the paper's races once, and passes the benign cases", async () => {
    const { status, verdict, failures, scenarios, text } = await report('--protocol', 'paper');
    expect([status, verdict]).toEqual([1, 'fail']);
    expect(failures.map(({ race }) => race)).toEqual(['R1', 'R2', 'R3', 'R4', 'R5', 'M1', 'M2']);
    expect(scenarios.filter(({ id, verdict }) => id.startsWith('ok-') && verdict !== 'pass')).toEqual([]);
    expect(text).toContain('Again:  bdio explore --protocol paper --scenario r2-truncate');
  });

  it('searches every usual scenario to its end under strict', async () => {
    const { status, protocol, scenarios, states } = await report();
    expect([status, protocol]).toEqual([0, 'strict']);
    expect(scenarios.every(({ verdict }) => verdict === 'pass')).toBe(true);
    expect(states).toBeGreaterThan(2_000_000);
  });

  it.each(['paper', 'minimal', 'strict', 'concurrent'])(
    'shows R6 under %s without the write lock',
    async (protocol) => {
      const { failures } = await explore({ protocol, without: ['write-lock'], scenarios: ['R6'] });
      expect(failures.map(({ race }) => race)).toEqual(['R6']);
    },
  );

  it('calls a search that it cut short inconclusive', async () => {
    expect(await report('any-calls', '--max-states', '1000')).toMatchObject({
      status: 3,
      text: expect.stringContaining('Not searched to the end: any-calls (stopped at the limit of 1000 states)'),
    });
    expect(await report('--large', '--time', '1ms')).toMatchObject({ status: 3, verdict: 'inconclusive' });
  });

  it('reports what was done at Ctrl-C', async () => {
    const { child, done } = start(process.execPath, [cliPath, 'explore', 'new-block', 'large-three-clients']);
    const handlesSignal = () => /SigCgt:\s*\w*[2367abef]$/m.test(readFileSync(`/proc/${child.pid}/status`, 'utf8'));
    const rssKiB = () => Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]);
    await expect.poll(() => handlesSignal() && rssKiB() > 120_000, { timeout: 60_000 }).toBe(true);
    child.kill('SIGINT');
    expect(await done).toMatchObject({ status: 3, stdout: expect.stringMatching(/ok +new-block.*\(interrupted\)/s) });
  });

  it('runs as its manual says', async () => {
    const lines = ['guides/explore.md', 'guides/reading.md'].flatMap((page) =>
      codeBlocks(page, 'sh').join('').trim().split('\n'),
    );
    // The whole searches, the example scenario and the site have tests of their own.
    const quick = lines.filter((line) => !/# exit|examples|^bdio docs/.test(line));
    const { shell } = userProject();
    const statuses = [];
    for (const line of quick) statuses.push((await shell(line)).status);
    expect(statuses).toEqual([1, 0, 0, 0, 0, 1]);
  });

  it('lists what can be asked for', async () => {
    const { stdout } = await bdio(['explore', '--list']);
    expect(stdout).toMatch(/fill-lock +\. +\. +x +x .*read-count.*r1-stale-page +R1.*large-mmap/s);
  });

  it.each([
    [['--protocol', 'toString'], 'toString is no protocol. The protocols: paper, minimal, strict, concurrent'],
    [['--without', 'post-invalidate'], 'the protocol strict has no such ingredient'],
    [['--with', 'magic'], '--with magic is no ingredient'],
    [['--with', 'unwritten', '--without', 'unwritten'], 'unwritten is given to both'],
    [['r9'], 'r9 is no scenario and no file'],
    [['missing.json'], 'missing.json does not exist'],
    [[example, `./${example}`], 'two scenarios have the id readahead-over-two-pages'],
    [['--max-states', '9000000000'], '--max-states must be from 1 to 400,000,000'],
  ])('refuses %j', async (args, message) => {
    expect(await bdio(['explore', ...args])).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  });
});

describe("a user's scenario", () => {
  it('is the one that the manual shows, and fails under paper only', async () => {
    expect(readFileSync(join(root, 'docs/guides/explore.md'), 'utf8')).toContain(
      readFileSync(join(root, example), 'utf8'),
    );
    expect(await report(example, '--protocol', 'paper')).toMatchObject({
      status: 1,
      failures: [{ replayCommand: expect.stringContaining(example) }],
    });
    expect(await report('--scenario', example)).toMatchObject({ status: 0 });
  });

  it.each(['utf8', 'utf16le'])('may be %s with a byte order mark', async (encoding) => {
    const path = scenarioFile(Buffer.from(`\ufeff${readFileSync(join(root, example), 'utf8')}`, encoding));
    expect((await explore({ scenarios: [path] })).scenarios).toMatchObject([{ id: 'my scenario', verdict: 'pass' }]);
  });

  it('may append until the file is full', async () => {
    const scenario = {
      id: 'full',
      files: [{ size: 1 }],
      clients: [[{ op: 'append' }, { op: 'append' }, { op: 'fsync' }]],
    };
    expect((await explore({ scenarios: [scenario] })).verdict).toBe('pass');
  });

  it('cannot steer the terminal with its title', async () => {
    const path = scenarioFile({
      version: 1,
      id: '\x1b[2J',
      title: '\x1b]0;x\x07',
      clients: [[{ op: 'truncate' }], [{ op: 'read' }]],
    });
    const { stdout } = await bdio(['explore', '--protocol', 'paper', path]);
    expect(stdout).toContain('\\x1b]0;x\\x07');
    expect(stdout).not.toContain('\x1b');
  });

  const write = { op: 'write' };
  it.each([
    ['{', 'is not valid JSON'],
    ['null', 'an object with "version": 1'],
    [{ version: 2 }, 'has version 2; this release reads version 1'],
    [{}, 'clients is missing: it must be a list of 1 to 4 items'],
    [{ clients: [[write]], mode: 'bdr' }, "has an unknown field 'mode'"],
    [{ clients: [[write], ['read']] }, "clients[1][0] must be an object, not 'read'"],
    [{ clients: [[{ op: 'pwrite' }]] }, 'clients[0][0].op must be one of read, write'],
    [
      { clients: [[{ op: 'read', position: 4096 }]] },
      'clients[0][0].position must be a whole number from 0 to 1, not 4096',
    ],
    [{ clients: [[{ op: 'read', position: 1, length: 2 }]] }, 'clients[0][0] passes the end of the last page'],
    [{ clients: [[{ op: 'truncate', length: 1 }]] }, 'has a length, which only read, write, append can take'],
    [{ clients: [[write]], device: 'mirror' }, 'a mirror has no byte write'],
    [{ clients: [[write]], pages: 3 }, 'pages must be a whole number from 1 to 2'],
    [{ clients: [[write]], modes: ['direct'] }, 'modes[0] must be one of buffered, bdio, bdr'],
    [{ clients: [[write]], checks: [] }, 'checks must be a list of 1 to 5 items'],
    [{ clients: [Array(6).fill(write)] }, '6 calls may write; the explorer tells at most 5 writes apart'],
    [{ machine: 'mirror', clients: [[{ op: 'read' }]] }, 'must be one of write, flush'],
  ])('is refused with the cause: case %#', async (contents, message) => {
    const path = scenarioFile(typeof contents === 'string' ? contents : { version: 1, ...contents });
    await expect(explore({ scenarios: [path] })).rejects.toThrow(message);
  });

  it('may be as large as the limits say', async () => {
    const any = { op: ['read', 'write', 'append', 'truncate', 'store', 'prefetch', 'fsync'] };
    const clients = Array.from({ length: 4 }, () => [any, ...Array(15).fill({ op: 'read' })]);
    const scenario = {
      id: 'widest',
      pages: 2,
      modes: ['bdio', 'bdr', 'buffered'],
      checks: ['reads', 'monotonic', 'untorn'],
      clients,
    };
    expect((await explore({ scenarios: [scenario], maxStates: 5000 })).verdict).toBe('inconclusive');
  });
});
