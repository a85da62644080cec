import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { replay, verify } from 'bdio-spec';
import { describe, expect, it } from 'vitest';
import { root, scratch, withoutCoverage } from '../../support/cli.js';
import { lacks } from '../../support/tools.js';
import { writeMutant } from './mutants.mjs';
import { driverOf, LOCKLESS, namesBothLines, RACES } from './races.mjs';

withoutCoverage();

const overlapping = { seed: 1, jobs: 1, timeout: 30_000, only: ['device/interleavings'] };

describe.skipIf(lacks('cc', 'objcopy', 'readelf'))('races in C drivers', () => {
  it.each(RACES.filter(({ inTests }) => inTests))('finds $name, with both lines', async (race) => {
    const { file, cflags, marked } = driverOf(race, scratch());
    const { failures } = await verify({ c: [file] }, { ...overlapping, cflags, bail: true, out: false });
    const [{ message, steps, deterministic }] = failures;
    expect(namesBothLines(message, marked), message).toBe(true);
    expect(message).toContain(race.variable);
    expect(steps.length).toBeLessThanOrEqual(6);
    expect(deterministic).toBe(true);
  });

  it('passes racy statistics, with one warning that names the counter', async () => {
    const { file, cflags } = driverOf(LOCKLESS.at(-1), scratch());
    const report = await verify({ c: [file] }, { ...overlapping, cflags, runs: 150, out: false });
    expect(report.verdict).toBe('pass');
    expect(report.warnings).toEqual([
      expect.stringMatching(/^data race on transfers of struct disk: .*publication\.c:\d+/),
    ]);
  });

  it('passes a seqlock without a warning', async () => {
    const { file } = driverOf({ fixture: 'seqlock' }, scratch());
    const report = await verify({ c: [file] }, { ...overlapping, runs: 150, out: false });
    expect(report).toMatchObject({ verdict: 'pass', warnings: [] });
  });

  it('replays a schedule that was saved before accesses were points, and shows where locks are released', async () => {
    const edits = [
      ['down_write', 'down_read'],
      ['up_write', 'up_read'],
    ];
    const { file } = writeMutant({ example: 'paged-ramdisk', edits }, scratch());
    const { failures } = await replay(join(root, 'test/fixtures/counterexamples/c-freed-page-v1.json'), { c: [file] });
    expect(failures[0]!.message).toContain('heap-use-after-free');
    expect(failures[0]!.timeline!.map(({ text }) => text)).toContain('releases lock disk->pages_in_use');
  });

  it('takes a driver whose own names clash with the wider header, and warns of a min() that Linux refuses', async () => {
    const own =
      'struct list_head { int own; }; static long least(long a, size_t b) { return min(a, b); }\nstruct ramdisk {';
    const folder = scratch();
    const { file, source } = writeMutant({ example: 'ramdisk', edits: [['struct ramdisk {', own]] }, folder);
    writeFileSync(file, `${source}\nlong (*keep)(long, size_t) = least;\n`);
    const report = await verify({ c: [file] }, { ...overlapping, runs: 5, out: false });
    expect(report).toMatchObject({ verdict: 'pass', warnings: [expect.stringContaining('use min_t()')] });
  });
});
