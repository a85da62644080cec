import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { surveyTrace } from '../../bench/traces/survey.js';
import { bdio, scratch } from '../support/cli.js';
import { lacks } from '../support/tools.js';

async function record(...command) {
  const cwd = scratch();
  writeFileSync(join(cwd, 'in'), Buffer.alloc(300_000, 'secret'));
  const run = await bdio(['bench', 'record', '--out', 'my trace', '--', ...command], { cwd });
  return { ...run, cwd, ...(await surveyTrace(join(cwd, 'my trace'))) };
}

describe.skipIf(lacks('strace', 'fio', 'sqlite3'))('bdio bench record', () => {
  it("agrees with dd's counts, and holds none of the data", async () => {
    const { stderr, summary, cwd } = await record('dd', 'if=in', 'of=out', 'ibs=1000', 'obs=3000');
    expect(stderr).toMatch(/^300\+0 .*\n100\+0 /);
    expect(summary).toMatchObject({ reads: 300, writes: 100, bytesRead: 300_000, bytesWritten: 300_000 });
    expect(readFileSync(join(cwd, 'my trace'), 'utf8')).not.toContain('secret');
  });

  it("follows a shell's children, and passes on its status", async () => {
    const { status, summary } = await record('sh', '-c', 'cp --reflink=never in a; cat in | cat >> a; exit 5');
    expect([status, summary.bytesRead, summary.bytesWritten]).toEqual([5, 600_000, 600_000]);
  });

  it.each(['sync', 'pvsync2', 'libaio'])("agrees with fio's counts for its %s engine", async (engine) => {
    const job = ['--name=j', '--filename=in', '--size=256k', '--rw=randrw', '--bsrange=512-8k', `--ioengine=${engine}`];
    const { stdout, summary } = await record('fio', ...job, '--output-format=json');
    const [{ read, write }] = JSON.parse(stdout).jobs;
    expect(summary).toMatchObject({
      reads: read.total_ios,
      writes: write.total_ios,
      bytesRead: read.io_bytes,
      bytesWritten: write.io_bytes,
    });
  });

  it("agrees with sqlite3's count of the pages that it wrote", async () => {
    const sql =
      'pragma journal_mode=off; pragma cache_size=5; create table t(a); insert into t values (zeroblob(99999))';
    const { stdout, summary } = await record('sqlite3', 'x.db', sql, '.stats');
    const pages = Number(/Page cache writes: +(\d+)/.exec(stdout)[1]);
    expect(summary).toMatchObject({ writes: pages, bytesWritten: pages * 4096 });
  });

  it('leads from sqlite3 to a replay of its database and its journal', async () => {
    const { stderr, cwd } = await record('sqlite3', 'x.db', 'create table t(a); insert into t values (1)');
    expect(stderr).toContain("Next: bdio bench trace 'my trace'");
    const { status, stdout } = await bdio(['bench', 'trace', 'my trace', '--rounds', '1'], { cwd });
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/BDIO's speed.*Flushes, replayed.*Files: 2, replayed in 2/s),
    ]);
  });

  it('keeps an earlier trace when it cannot record', async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, 't'), 'earlier');
    const args = ['bench', 'record', '--out', 't', '--', './absent'];
    expect(await bdio(args, { cwd })).toMatchObject({ status: 2, stderr: expect.stringContaining('not run ./absent') });
    const bare = await bdio(args, { cwd, env: { PATH: cwd } });
    expect(bare).toMatchObject({ status: 2, stderr: expect.stringContaining('needs strace') });
    expect(readFileSync(join(cwd, 't'), 'utf8')).toBe('earlier');
  });
});
