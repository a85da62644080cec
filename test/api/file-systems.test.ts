import fs, { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { replay, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { bdio, scratch, withoutCoverage } from '../support/cli.ts';
import { findingsOf, opsOf } from '../support/ports.ts';
import { lacks } from '../support/tools.ts';

withoutCoverage();

const quick = { seed: 1, runs: 40, out: false, jobs: 1, skip: ['long-runs'] };

describe('no false alarm', () => {
  it('on the temporary folder, which is left empty', async () => {
    const dir = scratch();
    expect(await verify({ dir }, { ...quick, skip: [] })).toMatchObject({ verdict: 'pass', failures: [] });
    expect(readdirSync(dir)).toEqual([]);
  });

  it.skipIf(lacks('/dev/shm'))('on tmpfs', async () => {
    expect(await verify({ dir: scratch('/dev/shm') }, { ...quick, profile: 'posix' })).toMatchObject({
      verdict: 'pass',
    });
  });

  it("through Node's calls where there is no C compiler, and it says what those leave out", async () => {
    const args = ['verify', '--dir', scratch(), '--runs', '3', '--skip', 'long-runs', '--json', '-'];
    const report = JSON.parse((await bdio(args, { env: { CC: 'no-such-compiler' } })).stdout);
    expect(report).toMatchObject({ verdict: 'pass', warnings: [expect.stringContaining('leaves out mappings')] });
    expect(report.calls).not.toHaveProperty('mapRead');
  });

  it('around a --remount command, which is found out if it loses data or fails', async () => {
    const dir = scratch();
    const run = (remount) => verify({ dir }, { ...quick, runs: 30, bail: true, only: ['remount'], remount });
    expect((await run('true')).calls.remount).toBeGreaterThan(0);
    expect(opsOf((await run(`truncate -c -s 0 '${dir}'/*/*/*`)).failures[0])).toContain('remount');
    expect(await run('exit 7')).toMatchObject({ verdict: 'inconclusive', reason: expect.stringContaining('status 7') });
  });

  it('on node:fs, through both of its APIs', async () => {
    const report = await verify({ fs: 'node:fs' }, quick);
    expect(report.verdict).toBe('pass');
    expect(new Set(report.properties.map(({ target }) => target))).toEqual(new Set(['node:fs', 'node:fs (promises)']));
  });

  it('on an object with only the calls that are required, in their plainest form', async () => {
    const plain = (method) => (fd, buffer, offset, length, position) => {
      if (typeof offset !== 'number' || (position !== null && !(position >= 0))) throw new TypeError('unsupported');
      return method(fd, buffer, offset, length, position);
    };
    const { closeSync, fstatSync, mkdirSync } = fs;
    const openSync = (path, flags) => fs.openSync(path, flags.toLowerCase());
    const report = await verify(
      {
        fs: { openSync, closeSync, fstatSync, mkdirSync, readSync: plain(fs.readSync), writeSync: plain(fs.writeSync) },
      },
      quick,
    );
    expect(report).toMatchObject({
      verdict: 'pass',
      untested: expect.arrayContaining(['fs: numeric flags', 'fs: readv and writev']),
    });
  });

  it("on Node's refusal of an empty vector, while calls overlap", async () => {
    const file = join(scratch(), 'empty-vector.json');
    const setup = {
      capacity: 512,
      files: [{ name: 'a', length: 0 }],
      descriptors: [{ fd: 0, file: 'a', access: 'read-write' }],
    };
    const steps = [1, 2].map((client) => ({ op: 'read', fd: 0, position: 0, length: 0, segments: [], client }));
    fs.writeFileSync(file, JSON.stringify({ format: 'bdio-counterexample', version: 1, kind: 'files', setup, steps }));
    expect((await replay(file, { dir: scratch() })).verdict).toBe('pass');
  });

  it('on a full disk, which gives no verdict', async () => {
    let writes = 0;
    const writeSync = (...parts) => {
      if (++writes > 100) throw Object.assign(new Error('no space left'), { code: 'ENOSPC' });
      return fs.writeSync(...parts);
    };
    expect(await verify({ fs: { ...fs, promises: undefined, writeSync } }, quick)).toMatchObject({
      verdict: 'inconclusive',
      failures: [],
    });
  });
});

it('shows a race between real threads, but not beside a failure that always replays', async () => {
  const racy = (shortensReads) => {
    let busy = 0;
    const open = async (...parts) => {
      const handle = await fs.promises.open(...parts);
      const read = handle.read.bind(handle);
      handle.read = async (...request) => {
        const overlaps = busy++ > 0;
        const { bytesRead } = await read(...request).finally(() => busy--);
        return { bytesRead: overlaps || (shortensReads && bytesRead > 20_000) ? 0 : bytesRead };
      };
      return handle;
    };
    return verify({ fs: { ...fs.promises, open } }, { ...quick, only: ['byte-range', 'interleavings'] });
  };
  expect((await racy(false)).failures).toMatchObject([{ deterministic: false }]);
  expect((await racy(true)).failures.filter(({ deterministic }) => !deterministic)).toEqual([]);
});

describe('published packages', () => {
  it('memfs has four bugs in its descriptors, and passes without them', async () => {
    const report = await verify({ fs: 'memfs' }, { ...quick, runs: 400, only: ['descriptors'], out: scratch() });
    expect(findingsOf(report)).toEqual(
      expect.arrayContaining([
        'FILE-ACCESS-MODE: pwrite',
        'FILE-ACCESS-MODE: ftruncate',
        'FILE-ACCESS-MODE: pread',
        'FILE-READ-COUNT: pwrite read',
      ]),
    );
    const { replayFile } = report.failures.at(-1);
    expect([(await replay(replayFile)).verdict, (await replay(replayFile, { fs: 'node:fs' })).verdict]).toEqual([
      'fail',
      'pass',
    ]);
    expect(
      (
        await verify(
          { fs: 'memfs' },
          { ...quick, runs: 100, without: ['read-only', 'write-only', 'O_APPEND', 'link', 'mkdir'] },
        )
      ).verdict,
    ).toBe('pass');
  });

  it('@zenfs/core loses an overwrite, and brings data back after a truncation', async () => {
    const { fs: zenfs } = await import('@zenfs/core');
    const { failures } = await verify(
      { fs: { ...zenfs, promises: undefined } },
      { ...quick, runs: 300, only: ['byte-range'] },
    );
    const ruleOf = (ops) => failures.find((failure) => opsOf(failure) === ops)?.rule;
    expect([ruleOf('pwrite pwrite pread'), ruleOf('ftruncate ftruncate pread')]).toEqual([
      'FILE-READ-LAST-WRITE',
      'FILE-ZEROS',
    ]);
  });
});
