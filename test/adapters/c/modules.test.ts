import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { bioShape } from '../../../adapters/c/bio-shape.js';
import { buildDriver } from '../../../adapters/c/build.js';
import { bdio, root, scratch, withoutCoverage } from '../../support/cli.js';
import { lacks } from '../../support/tools.js';
import { writeMutant } from './mutants.mjs';

withoutCoverage();

const EXAMPLE = join(root, 'examples/c/bio-ramdisk.c');
const WORKER = join(root, 'test/adapters/c/fixtures/races/bio-worker.c');
const quick = { seed: 1, jobs: 1, out: false, timeout: 30_000 } as const;
const passedOf = ({ properties }) => properties.filter(({ verdict }) => verdict === 'pass').map(({ id }) => id);

it('shapes every bio as the block layer could', () => {
  const seen = new Set();
  for (const logicalBlockSize of [512, 4096]) {
    for (let nth = 1; nth < 400; nth++) {
      const range = { position: nth * 4096, length: Math.min(2 ** 23, logicalBlockSize * nth ** (1 + (nth % 2))) };
      const { vectors, skipped, flags } = bioShape(range, true, { logicalBlockSize, features: nth % 3 === 0 ? 1 : 0 });
      expect(vectors.length).toBeLessThanOrEqual(256);
      expect(vectors.reduce((sum, { length }) => sum + length, 0)).toBeGreaterThanOrEqual(skipped + range.length);
      expect(vectors.every(({ offset, length }) => length > 0 && (offset + length) % logicalBlockSize === 0)).toBe(
        true,
      );
      expect(nth % 3 === 0 || !flags.includes('REQ_FUA')).toBe(true);
      if (vectors.some(({ offset }) => offset > 0)) seen.add('offsets');
      if (vectors.some(({ length }) => length > 4096)) seen.add('several pages');
      if (skipped > 0) seen.add('split');
      for (const flag of flags) seen.add(flag);
    }
  }
  expect([...seen]).toEqual(expect.arrayContaining(['offsets', 'several pages', 'split', 'REQ_FUA', 'REQ_PREFLUSH']));
});

describe.skipIf(lacks('cc', 'objcopy'))('a kernel module', () => {
  it('passes with both interfaces, at the size that its parameter gives', async () => {
    const report = await verify({ c: [EXAMPLE] }, { ...quick, runs: 25, moduleArgs: 'size-kb=8388608' });
    expect(report).toMatchObject({ verdict: 'pass', warnings: [] });
    expect(passedOf(report)).toEqual(
      expect.arrayContaining(['byte-range', 'block-interface', 'discard', 'large-offsets'].map((id) => `device/${id}`)),
    );
    expect(Object.keys(report.calls!)).toEqual(expect.arrayContaining(['discard', 'trim', 'writeBlocks', 'bdRead']));
  });

  it('passes with submit_bio alone, a worker and large blocks, and is not said to have a byte interface', async () => {
    const report = await verify({ c: [WORKER] }, { ...quick, runs: 40, moduleArgs: 'block_size=4096' });
    expect(report).toMatchObject({ verdict: 'pass', warnings: [] });
    expect(passedOf(report)).toEqual([
      'device/block-interface',
      'device/contents',
      'device/churn',
      'device/streams',
      'device/interleavings',
    ]);
    expect(report.untested.join()).toContain('bdRead');
    expect(report.calls!.flush).toBeGreaterThan(0);
  });

  it.each([
    [
      ['&vector, 1, vector.bv_len', '&(struct bio_vec){ vector.bv_page, vector.bv_len, 0 }, 1, vector.bv_len'],
      /The bio that \w+ \d+ bytes at \d+ has vectors of/,
    ],
    [['\trcu_barrier();\n', ''], /still to run after module_exit: rcu_barrier is missing/],
    [['size_kb * 2);', 'size_kb * 2); *(volatile int *)disk->private_data = 1;'], /null pointer.*bio-ramdisk\.c:\d+/],
  ])('fails with %j', async (edit, message) => {
    const { file } = writeMutant({ example: 'bio-ramdisk', edits: [edit] }, scratch());
    const { failures } = await verify(
      { c: [file] },
      { ...quick, bail: true, only: ['device/discard', 'device/block-interface'] },
    );
    expect(failures[0]!.message).toMatch(message);
  });

  it('is told all that the headers lack, and which parameters it has', async () => {
    const folder = scratch();
    const file = join(folder, 'queued.c');
    writeFileSync(join(folder, 'own.h'), '#include <linux/blk-mq.h>\n');
    const body = 'static struct blk_mq_ops ops = { 0 }; static zs_handle_t handle;';
    const start = 'static int start(void) { blk_mq_start_request(NULL); return lzo_compress(LZO_BEST); }';
    writeFileSync(file, `#include "own.h"\n${body}\n${start}\nmodule_init(start);\n`);
    await expect(buildDriver([file], scratch(), {})).rejects.toThrow(
      /have: LZO_BEST, blk_mq_start_request, lzo_compress, struct blk_mq_ops, zs_handle_t\.\n.*--vm/,
    );
    await expect(buildDriver([EXAMPLE], scratch(), { moduleArgs: 'size=1' })).rejects.toThrow(
      'bio-ramdisk.c has no parameter for size=1. It has: size_kb',
    );
  });
});

describe.skipIf(lacks('cc', 'clang', 'llvm-cov'))('clang under the name cc', () => {
  it('gives the coverage of both builds', async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, 'cc'), '#!/bin/sh\nexec clang "$@"\n', { mode: 0o755 });
    const args = [
      'verify',
      EXAMPLE,
      '--coverage',
      '--runs=30',
      '--seed=1',
      '--jobs=1',
      '--only=device/interleavings',
      '--json=-',
    ];
    const { stdout } = await bdio(args, { cwd, env: { CC: join(cwd, 'cc') } });
    const { verdict, warnings, coverage } = JSON.parse(stdout);
    expect({ verdict, warnings }).toEqual({ verdict: 'pass', warnings: [] });
    const missed = coverage[0].missed.map(({ text }) => text);
    expect(missed).toContain('bio_io_error(bio);');
    expect(missed).not.toContain('get_page(page);');
  });
});

describe.skipIf(lacks('cc', 'rustc'))('a Rust driver', () => {
  it('starts from bdio init, and shows the text and line of a panic', async () => {
    const cwd = scratch();
    const [, build] = /Next: (.*) && bdio verify libramdisk\.a/.exec((await bdio(['init', 'rust'], { cwd })).stdout)!;
    const source = readFileSync(join(cwd, 'ramdisk.rs'), 'utf8');
    const fault = 'assert!(length != 512, "a length of {}", length); ptr::copy_nonoverlapping(buffer,';
    writeFileSync(join(cwd, 'ramdisk.rs'), source.replace('ptr::copy_nonoverlapping(buffer,', fault));
    execFileSync('sh', ['-c', build!], { cwd });
    const line = source.split('\n').findIndex((text) => text.includes('copy_nonoverlapping(buffer,')) + 1;
    const only = ['device/byte-range', 'device/block-interface'];
    const report = await verify({ c: [join(cwd, 'libramdisk.a')] }, { ...quick, runs: 20, only });
    expect(passedOf(report)).toEqual(['device/byte-range']);
    expect(report.failures[0]!.message).toContain(`it panicked at ramdisk.rs:${line}: a length of 512`);
  });
});
